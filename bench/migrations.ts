/** Diffing a schema of 200 tables, and rebuilding a SQLite table of a million rows. */

import { migrateUp, newMigration } from "../migrate.ts";
import * as s from "../schema.ts";
import { sqliteDatabase } from "../sqlite.ts";
import { compare, expect, inProcess } from "./measure.ts";

async function inFolder<T>(work: (dir: string) => Promise<T>): Promise<T> {
  const dir = await Deno.makeTempDir();
  return await work(dir).finally(() => Deno.remove(dir, { recursive: true }));
}

function schema(size: number) {
  const columns = Object.fromEntries(
    Array.from({ length: 15 }, (_, i) => [`c${i}`, s.string(size).default(`${size}`)]),
  );
  return Array.from(
    { length: 200 },
    (_, i) =>
      s.table(`t${i}`, { id: s.id(), next: s.foreign(`t${(i + 1) % 200}`), ...columns }, {
        indexes: [["c0", "c1"]],
      }),
  );
}

async function diffTime(dir: string): Promise<number> {
  await newMigration({ dir, tables: schema(10) }, "first");
  const start = performance.now();
  expect(await newMigration({ dir, tables: schema(20) }, "second") !== undefined, "a change");
  return performance.now() - start;
}

async function rebuild(dir: string, rows: number): Promise<{ time: number; peak: number }> {
  const database = sqliteDatabase(`${dir}/app.db`);
  const table = (
    fallback: number,
  ) => [s.table("t", { id: s.id(), text: s.text().unique(), n: s.int().default(fallback) })];
  await newMigration({ dir, tables: table(1) }, "first");
  await migrateUp({ dir, database });
  await database.query(
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < $1) INSERT INTO t (text) SELECT printf('%0100d', i) FROM n",
    [rows],
  );
  await newMigration({ dir, tables: table(2) }, "second");
  const start = performance.now();
  await migrateUp({ dir, database });
  const time = performance.now() - start;
  expect((await database.query("SELECT sum(n) AS total FROM t"))[0].total === rows, "the rows");
  await database.close();
  const [, peak] = /VmHWM:\s*(\d+)/.exec(await Deno.readTextFile("/proc/self/status"))!;
  return { time, peak: Number(peak) / 1024 };
}

const [rows] = Deno.args;
if (rows) console.log(JSON.stringify(await inFolder((dir) => rebuild(dir, Number(rows)))));
else {
  await compare(
    "Declare, diff and write 200 tables, with every column changed",
    "ms",
    ["new"],
    () => inFolder(diffTime),
  );
  for (
    const [title, unit, key] of [["Rebuild: time", "ms", "time"], [
      "Rebuild: peak memory of the process",
      "MiB",
      "peak",
    ]] as const
  ) {
    await compare(
      title,
      unit,
      ["100000", "1000000"],
      async (rows) =>
        (await inProcess<{ time: number; peak: number }>(import.meta.url, [rows]))[key],
    );
  }
}

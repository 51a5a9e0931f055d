// One file: shared by processes, opened again, restored, migrated and tidied up.

import { assertEquals, assertGreater, assertRejects } from "@std/assert";
import { existsSync } from "node:fs";
import { migrateUp, newMigration } from "../../migrate.ts";
import { GapError, Signal } from "../../mod.ts";
import * as s from "../../schema.ts";
import { listen, sees, values } from "../support/listeners.ts";
import { spawn } from "../support/process.ts";
import { range } from "../support/property.ts";
import { connectSqlite, storeTest } from "../support/stores.ts";
import { becomes, delay } from "../support/wait.ts";

const on = ({ broker }, options) =>
  new Signal({ name: "numbers", broker, timeout: 60_000, ...options });
const call = (more) => ({
  name: "numbers",
  epoch: "1",
  signal: new AbortController().signal,
  ...more,
});

storeTest("sqlite", "a listener hears other processes, which end by themselves", async (server) => {
  const connection = await server.connect();
  const numbers = on(connection);
  const seen = values(numbers.subscribe({ after: await numbers.cursor() }), 200);
  await using writers = new AsyncDisposableStack();
  const allow = [`--allow-read=${server.path}`, `--allow-write=${server.path}`];
  const ends = [["a", ["-A"]], ["b", allow]].map(async ([name, flags]) => {
    const args = ["run", "--quiet", ...flags, "tests/sqlite/writer.ts", server.path, name];
    const writer = writers.use(spawn(Deno.execPath(), args));
    return [(await writer.exited).code, writer.output];
  });
  assertEquals(await Promise.all(ends), [[0, ""], [0, ""]]);
  for (const name of ["a", "b"]) {
    assertEquals((await seen).filter(([from]) => from === name).map(([, n]) => n), range(100));
  }
  assertEquals((await connection.broker.read(call(), 0, 1)).lives, []);
});

storeTest("sqlite", "a restart gives no gap, and a restored backup does", async ({ path }) => {
  async function opened(work) {
    await using connection = connectSqlite(path);
    return await work(on(connection, { history: 5 }));
  }
  const kept = await opened((numbers) => numbers.cursor());
  await opened((numbers) => numbers.send("kept"));
  await Deno.copyFile(path, `${path}.backup`);
  const lost = await opened(async (numbers) => {
    assertEquals(await values(numbers.subscribe({ after: kept }), 1), ["kept"]);
    await numbers.send("lost");
    return await numbers.cursor();
  });
  await Deno.rename(`${path}.backup`, path);
  await opened(async (numbers) => {
    // The record that now has the cursor's number is dropped, so only the life can tell.
    await Promise.all(range(10_200).map((n) => numbers.topic("other").send(n)));
    await assertRejects(() => numbers.recent({ after: lost }), GapError, "loss of data");
  });
});

storeTest("sqlite", "a broker does not open a closed database again", async (server) => {
  const connection = await server.connect();
  const numbers = on(connection, { onError() {} });
  await using client = listen(numbers, await numbers.cursor());
  await numbers.send("1");
  await sees(client, ["1"]);
  await connection.close();
  await assertRejects(() => numbers.send("no"), Error, "the database is closed");
  await delay(100);
  assertEquals(existsSync(`${server.path}-wal`), false);
  await connection.database.query("SELECT 1");
  await on(await server.connect()).send("2");
  await sees(client, ["1", "2"]);
});

storeTest("sqlite", "migrations run beside the broker's tables", async (server) => {
  const connection = await server.connect();
  const numbers = on(connection);
  await using client = listen(numbers, await numbers.cursor());
  for (const [n, text] of [s.text(), s.text().nullable()].entries()) {
    const tables = [s.table("notes", { text })];
    const config = { tables, database: connection.database, dir: `${server.folder}/migrations` };
    await newMigration(config, `step ${n}`);
    await Promise.all([migrateUp(config), numbers.send(n)]);
  }
  await connection.database.query("INSERT INTO notes VALUES (NULL)");
  await sees(client, ["0", "1"]);
});

storeTest("sqlite", "keys and empty logs expire, and reads renew the logs", async (server) => {
  const connection = await server.connect();
  const { database: { query }, broker } = connection;
  const numbers = on(connection);
  for (const n of range(2)) {
    await numbers.send(n, { key: "k" });
    await query("UPDATE aldis_keys SET expires_at = expires_at - 300000");
  }
  assertEquals((await numbers.recent()).length, 2);
  await becomes(() => query("SELECT * FROM aldis_keys"), []);

  const age = (hours) =>
    query("UPDATE aldis_logs SET expires_at = expires_at - $1", [hours * 3.6e6]);
  const epoch = async (epoch) => (await broker.read(call({ name: "empty", epoch }), 0, 1)).epoch;
  for (const offered of ["1", "2", "3"]) {
    assertEquals(await epoch(offered), "1");
    await age(47);
  }
  await age(2);
  assertEquals(await epoch("4"), "4");
  assertEquals((await numbers.recent()).length, 2);
});

Deno.test("sqlite: a log remembers 100,000 dropped topics, and owns up to the rest", async () => {
  await using connection = connectSqlite(":memory:");
  const { broker } = connection;
  const topics = (n) => range(1000).map((i) => `${1000 * n + i}`);
  await broker.append(call(), range(115).map((n) => `[1,5,${JSON.stringify(topics(n))},0]`), 0);
  const dropped = async (topic) => {
    const query = { topics: [`"${topic}"`], after: 0, until: 115, limit: 1, backwards: false };
    return (await broker.select(call(), query)).dropped;
  };
  assertEquals([await dropped(15_000), await dropped(114_999)], [16, 115]);
  assertGreater(await dropped(0), 0);
  assertEquals(await connection.database.query("SELECT count(*) AS n FROM aldis_dropped"), [
    { n: 100_000 },
  ]);
});

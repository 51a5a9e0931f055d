/** The engines' own shells, as writers that know nothing of Aldis. */

import { Signal } from "../../mod.ts";
import { spawn } from "../support/process.ts";
import { findProgram } from "../support/programs.ts";
import { openInstance, startEngine } from "../transactions/engines.ts";

const SHELLS = { sqlite: "sqlite3", postgres: "psql" };
const engineAt = (url) => url.startsWith("postgres:") ? "postgres" : "sqlite";

/** Runs a file of SQL, and stops at its first error. */
export function startShell(url, file) {
  const args = engineAt(url) === "postgres"
    ? [url, "-XqAt", "-v", "ON_ERROR_STOP=1", "-f", file]
    : ["-bail", url, ".timeout 30000", "PRAGMA foreign_keys = ON", `.read ${file}`];
  return spawn(findProgram(SHELLS[engineAt(url)]), args);
}

export async function shell(url, sql) {
  const file = await Deno.makeTempFile();
  await Deno.writeTextFile(file, `${sql};\n`);
  const process = startShell(url, file);
  const { success } = await process.exited;
  await Deno.remove(file);
  if (!success) throw new Error(process.output);
  return process.output.trim();
}

export const text = (value) => value === null ? "NULL" : `'${value.replaceAll("'", "''")}'`;

/** A call of `aldis_send`. Its arguments are SQL, and `from` may repeat it for rows. */
export const sendSql = (engine, values, from = "") =>
  engine === "postgres"
    ? `SELECT count(aldis_send(${values})) ${from}`
    : `INSERT INTO aldis_send (signal, topic, value) SELECT ${values} ${from}`;

/** Rows whose `n` counts from 1, on either engine. */
export const counting = (count) =>
  `FROM (WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < ${count}) SELECT n FROM r) AS r`;

/** Declares a test for each engine. It gets an empty store, with one instance on it. */
export function writerTest(name, run, engines = Object.keys(SHELLS)) {
  for (const engine of engines) {
    const ignore = !findProgram(SHELLS[engine]) || (engine === "postgres" && !findProgram(engine));
    Deno.test(`${engine}: ${name}`, { ignore }, async (t) => {
      await using store = await startEngine(engine);
      await using one = await openInstance(store.url);
      await run(
        { ...one, engine, store, url: store.url, shell: (sql) => shell(store.url, sql) },
        t,
      );
    });
  }
}

/** Gives a function that tells what `topics` have had since its last call, as sorted topics. */
export async function topicsOf(signal, topics) {
  const source = Signal.merge({ signal, named: signal.topic(...topics) });
  let after = await source.cursor();
  return async () => {
    const messages = await source.recent({ after });
    after = messages.at(-1)?.id ?? after;
    return messages.map(({ topic }) => topic ?? "default").sort();
  };
}

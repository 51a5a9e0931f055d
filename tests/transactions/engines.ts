/** Both engines behind one face, and every way to hold a transaction on them. */

import { Signal } from "../../mod.ts";
import { postgresDatabase } from "../../postgres.ts";
import { sqliteBroker, sqliteDatabase } from "../../sqlite.ts";
import { findProgram } from "../support/programs.ts";
import { connectPostgres, startPostgres } from "../support/stores/postgres.ts";

async function byHand(run, transaction, work) {
  await run("BEGIN");
  try {
    await work(transaction, run);
    await run("COMMIT");
  } catch (error) {
    await run("ROLLBACK");
    throw error;
  }
}

const own = ({ database }, work) => database.transaction((one) => work(one, one.query));
const onPg = (client, work) => byHand((...args) => client.query(...args), client, work);

/** Each has a kind of client, and runs `work(transaction, query)` in a transaction. */
const WAYS = {
  "transaction on npm:postgres": ["postgres", own],
  "transaction on pg.Pool": ["pg.Pool", own],
  "transaction on pg.Client": ["pg.Client", own],
  "sql.begin": ["postgres", ({ client }, work) => client.begin((sql) => work(sql, sql.unsafe))],
  "sql.reserve": ["postgres", async ({ client }, work) => {
    using sql = await client.reserve();
    await byHand(sql.unsafe, sql, work);
  }],
  "BEGIN on a client of pg.Pool": ["pg.Pool", async ({ client }, work) => {
    const lent = await client.connect();
    await onPg(lent, work).finally(() => lent.release());
  }],
  "BEGIN on pg.Client": ["pg.Client", ({ client }, work) => onPg(client, work)],
};

export const ENGINES = { sqlite: ["transaction"], postgres: Object.keys(WAYS) };

function openSqlite(path) {
  const database = sqliteDatabase(path);
  return { database, broker: sqliteBroker(database), close: () => database.close(), run: own };
}

async function openPostgres(url, way = ENGINES.postgres[0], options) {
  const [kind, run] = WAYS[way];
  const connection = await connectPostgres(url, { kind, ...options });
  return { ...connection, database: postgresDatabase(connection.client), run };
}

/** An instance of an application. */
export async function openInstance(url, way, options) {
  const parts = url.startsWith("postgres:")
    ? await openPostgres(url, way, options)
    : openSqlite(url);
  return {
    ...parts,
    transact: (work) => parts.run(parts, work),
    signal: (name, more) => new Signal({ name, broker: parts.broker, timeout: 60_000, ...more }),
    [Symbol.asyncDispose]: parts.close,
  };
}

/** An empty database. */
export async function startEngine(engine, options) {
  if (engine === "sqlite") {
    const folder = await Deno.makeTempDir();
    const remove = () => Deno.remove(folder, { recursive: true });
    return { url: `${folder}/app.db`, [Symbol.asyncDispose]: remove };
  }
  const server = await startPostgres(options);
  return Object.assign(server, { url: server.env.DATABASE_URL });
}

/** Declares a test for each engine. It gets `({ url, ways }, t)`. */
export function engineTest(name, run, engines = Object.keys(ENGINES)) {
  for (const engine of engines) {
    const ignore = engine === "postgres" && !findProgram(engine);
    Deno.test(`${engine}: ${name}`, { ignore }, async (t) => {
      await using store = await startEngine(engine);
      await run({ ...store, ways: ENGINES[engine] }, t);
    });
  }
}

export const recent = async (signal) => (await signal.recent()).map(({ value }) => value);

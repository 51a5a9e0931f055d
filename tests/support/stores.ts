/** Real Redis and Postgres servers and Deno KV and SQLite files, each in a folder of its own. */

import { findProgram, PROGRAMS } from "./programs.ts";
import { startKv } from "./stores/kv.ts";
import { connectPostgres, startPostgres } from "./stores/postgres.ts";
import { connectRedis, startRedis } from "./stores/redis.ts";
import { connectSqlite, startSqlite } from "./stores/sqlite.ts";
import { eventually } from "./wait.ts";

export {
  connectPostgres,
  connectRedis,
  connectSqlite,
  startKv,
  startPostgres,
  startRedis,
  startSqlite,
};

export const SERVERS = {
  redis: startRedis,
  postgres: startPostgres,
  kv: startKv,
  sqlite: startSqlite,
};

/** Declares a test that gets `(server, t)`, or is skipped where the server's program is missing. */
export function storeTest(kind, name, run, options) {
  const ignore = kind in PROGRAMS && !findProgram(kind);
  Deno.test(`${kind}: ${name}`, { ignore }, async (t) => {
    await using server = await SERVERS[kind](options);
    await run(server, t);
  });
}

/** Waits until `call` stops failing, as it does once a client has reconnected. */
export const recovered = (call) => eventually(async () => void await call());

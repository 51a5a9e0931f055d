/** Real Redis and Postgres servers and Deno KV files, each in a folder of its own. */

import { findProgram } from "./programs.ts";
import { startKv } from "./stores/kv.ts";
import { connectPostgres, startPostgres } from "./stores/postgres.ts";
import { connectRedis, startRedis } from "./stores/redis.ts";
import { eventually } from "./wait.ts";

export { connectPostgres, connectRedis, startKv, startPostgres, startRedis };

export const SERVERS = { redis: startRedis, postgres: startPostgres, kv: startKv };

/** Declares a test that gets `(server, t)`, or is skipped where the server's program is missing. */
export function storeTest(kind, name, run, options) {
  Deno.test(`${kind}: ${name}`, { ignore: kind !== "kv" && !findProgram(kind) }, async (t) => {
    await using server = await SERVERS[kind](options);
    await run(server, t);
  });
}

/** Waits until `call` stops failing, as it does once a client has reconnected. */
export const recovered = (call) => eventually(async () => void await call());

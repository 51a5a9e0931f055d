/** Real Redis and Postgres servers and Deno KV files, each in a folder of its own. */

import { kvBroker, kvStore } from "../../kv.ts";
import { postgresBroker } from "../../postgres.ts";
import { redisBroker, redisStore } from "../../redis.ts";
import { freePort } from "./net.ts";
import { spawn, started } from "./process.ts";
import { findProgram } from "./programs.ts";
import { eventually } from "./wait.ts";

/** Gives a server `start`, `crash`, and a disposal that closes what `connect` opened. */
async function manage(folder, launch, crashSignal, parts) {
  const closers = [];
  let process;
  const server = {
    ...parts,
    folder,
    start: async () => void (process = await launch()),
    crash: () => process?.stop(crashSignal),
    signal: (name) => Deno.kill(process.pid, name),
    async connect(...args) {
      const connection = await parts.connect(...args);
      closers.push(connection.close);
      return connection;
    },
    async [Symbol.asyncDispose]() {
      for (const close of closers) await close();
      await server.crash();
      await Deno.remove(folder, { recursive: true });
    },
  };
  await server.start();
  return server;
}

export async function connectRedis(url, { pool } = {}) {
  const { createClient, createClientPool } = await import("redis");
  const options = { url, socket: { reconnectStrategy: 20 } };
  // A pool that can shrink leaves a timer behind when it is destroyed.
  const client = pool
    ? createClientPool(options, { minimum: 3, maximum: 3 })
    : createClient(options);
  const parts = { client, broker: redisBroker(client), store: redisStore(client) };
  await client.connect();
  return { ...parts, close: () => client.destroy() };
}

export async function startRedis({ durable = true } = {}) {
  const [folder, port] = [await Deno.makeTempDir(), freePort()];
  const args = [
    "--bind",
    "127.0.0.1",
    "--port",
    `${port}`,
    "--dir",
    folder,
    "--save",
    "",
    "--appendonly",
    durable ? "yes" : "no",
  ];
  const launch = () => {
    const process = spawn(findProgram("redis"), [...args, "--appendfsync", "always"]);
    return started(process, () => process.output.includes("Ready to accept"));
  };
  const urlAt = (port) => `redis://127.0.0.1:${port}`;
  const key = (name) => `aldis:log:${name}`;
  return manage(folder, launch, "SIGKILL", {
    port,
    env: { REDIS_URL: urlAt(port) },
    async connect({ through = port, pool } = {}) {
      const connection = await connectRedis(urlAt(through), { pool });
      const send = (...args) => connection.client.sendCommand(args);
      return {
        ...connection,
        empty: () => send("FLUSHALL"),
        size: async (name) =>
          (await send("XRANGE", key(name), "-", "+")).flatMap(([, [, text]]) => text.split("\n"))
            .length,
        trim: (name, keep) => send("XTRIM", key(name), "MAXLEN", `${keep}`),
        connections: async () => (await send("CLIENT", "LIST")).trim().split("\n").length,
        async backUp(name) {
          await send("COPY", key(name), "backup", "REPLACE");
          return () => send("COPY", "backup", key(name), "REPLACE");
        },
      };
    },
  });
}

export async function connectPostgres(url, options) {
  const { default: postgres } = await import("postgres");
  const sql = postgres(url, { max: 4, backoff: 0.02, onnotice() {}, ...options });
  return { sql, broker: postgresBroker(sql), close: () => sql.end({ timeout: 1 }) };
}

export async function startPostgres() {
  const [folder, port] = [await Deno.makeTempDir(), freePort()];
  const initdb = await Deno.realPath(findProgram("postgres"));
  // Postgres refuses to run as root.
  const user = Deno.uid() === 0 ? { uid: 65534, gid: 65534 } : {};
  if (user.uid) await Deno.chown(folder, user.uid, user.gid);
  const options = { ...user, cwd: folder };
  const init = spawn(initdb, [
    "-D",
    "data",
    "-U",
    "aldis",
    "-A",
    "trust",
    "-E",
    "UTF8",
    "--no-locale",
    "--no-sync",
  ], options);
  if (!(await init.exited).success) throw new Error(init.output);
  const launch = () => {
    const args = ["-D", "data", "-h", "127.0.0.1", "-p", `${port}`, "-k", "", "-F"];
    const process = spawn(initdb.replace(/initdb$/, "postgres"), args, options);
    return started(process, () => process.output.includes("ready to accept connections"));
  };
  const urlAt = (port) => `postgres://aldis@127.0.0.1:${port}/postgres`;
  // SIGQUIT is a crash of every process, after which the server recovers from its log.
  return manage(folder, launch, "SIGQUIT", {
    port,
    env: { DATABASE_URL: urlAt(port) },
    async connect({ through = port, ...options } = {}) {
      const connection = await connectPostgres(urlAt(through), options);
      const { sql } = connection;
      const count = async (query) => Number((await query)[0].count);
      return {
        ...connection,
        empty: () => sql`DROP TABLE aldis_logs, aldis_messages`,
        size: (name) => count(sql`SELECT count(*) FROM aldis_messages WHERE name = ${name}`),
        trim: (name, keep) =>
          sql`DELETE FROM aldis_messages m USING aldis_logs l WHERE m.name = ${name} AND l.name = m.name AND sequence <= head - ${keep}`,
        connections: () =>
          count(sql`SELECT count(*) FROM pg_stat_activity WHERE usename = 'aldis'`),
        async backUp(name) {
          const [{ head }] = await sql`SELECT head FROM aldis_logs WHERE name = ${name}`;
          return () => sql`UPDATE aldis_logs SET head = ${head} WHERE name = ${name}`;
        },
      };
    },
  });
}

export async function startKv() {
  const folder = await Deno.makeTempDir();
  return manage(folder, () => {}, undefined, {
    env: { KV_PATH: `${folder}/kv` },
    async connect() {
      const kv = await Deno.openKv(`${folder}/kv`);
      const list = (...prefix) => Array.fromAsync(kv.list({ prefix }));
      const remove = async (entries) => {
        for (const { key } of entries) await kv.delete(key);
      };
      return {
        kv,
        broker: kvBroker(kv),
        store: kvStore(kv),
        close: () => kv.close(),
        empty: async () => remove(await list("aldis")),
        size: async (name) => (await list("aldis", "log", name)).length,
        trim: async (name, keep) =>
          remove((await list("aldis", "log", name)).reverse().slice(keep)),
        async backUp(name) {
          const { key, value } = await kv.get(["aldis", "log", name]);
          return () => kv.set(key, value);
        },
      };
    },
  });
}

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

/** A real Redis server, and clients of it. */

import { redisBroker, redisStore } from "../../../redis.ts";
import { freePort } from "../net.ts";
import { spawn, started } from "../process.ts";
import { findProgram } from "../programs.ts";
import { manage } from "./manage.ts";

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

/** A real Redis server, and clients of it. */

import { redisBroker, redisStore } from "../../../redis.ts";
import { reservePort } from "../ports.ts";
import { spawn, started } from "../process.ts";
import { findProgram } from "../programs.ts";
import { manage } from "./manage.ts";

/** Literal specifiers, so that `deno cache` finds them for the oldest Deno. */
export const loadNodeRedis = () => import("redis");
export const loadIoredis = () => import("npm:ioredis@6.2.0");

/** `client` comes from `npm:redis`, or from `npm:ioredis` with `ioredis`. */
export async function connectRedis(url, { pool, ioredis, ...more } = {}) {
  if (ioredis) {
    const { Redis } = await loadIoredis();
    return await adapt(new Redis(url, { lazyConnect: true, retryStrategy: () => 20, ...more }));
  }
  const { createClient, createClientPool } = await loadNodeRedis();
  const options = { url, socket: { reconnectStrategy: 20 }, ...more };
  // A pool that can shrink leaves a timer behind when it is destroyed.
  return await adapt(
    pool ? createClientPool(options, { minimum: 3, maximum: 3 }) : createClient(options),
  );
}

/** Connects a client of either library, and makes its broker and its store. */
export async function adapt(client) {
  const parts = { client, broker: redisBroker(client), store: redisStore(client) };
  await client.connect();
  const close = () => client.destroy ? client.destroy() : client.disconnect();
  let closing;
  return { ...parts, close: () => closing ??= Promise.resolve(close()) };
}

/** What the suites do to a store behind its broker's back. `send` takes a key and a command. */
export function tools(send, sendToAll) {
  const key = (name) => `aldis:log:${name}`;
  const onLog = (name, command, ...args) => send(key(name), [command, key(name), ...args]);
  return {
    empty: () => sendToAll(["FLUSHALL"]),
    size: async (name) =>
      (await onLog(name, "XRANGE", "-", "+")).flatMap(([, [, text]]) => text.split("\n")).length,
    trim: (name, keep) => onLog(name, "XTRIM", "MAXLEN", `${keep}`),
    traces: async (name) =>
      (await sendToAll(["KEYS", "aldis:*"])).flat().filter((key) => key.endsWith(`:${name}`))
        .length,
    connections: async () =>
      (await sendToAll(["CLIENT", "LIST"])).flatMap((list) => list.trim().split("\n")).length,
    /** Of the stream alone, which leaves its index ahead of it. */
    async backUp(name) {
      const backup = `backup{${key(name)}}`;
      await onLog(name, "COPY", backup, "REPLACE");
      return () => send(backup, ["COPY", backup, key(name), "REPLACE"]);
    },
  };
}

export function launchRedis(folder, port, args, { config = [], ready = "Ready to accept" } = {}) {
  const place = ["--bind", "127.0.0.1", "--port", `${port}`, "--dir", folder];
  const process = spawn(findProgram("redis"), [...config, ...place, ...args]);
  return started(process, () => process.output.includes(ready));
}

export async function startRedis({ durable = true, args = [] } = {}) {
  const [folder, port] = [await Deno.makeTempDir(), reservePort()];
  const saving = ["--save", "", "--appendonly", durable ? "yes" : "no", "--appendfsync", "always"];
  const urlAt = (port) => `redis://127.0.0.1:${port}`;
  return manage(folder, () => launchRedis(folder, port, [...saving, ...args]), "SIGKILL", {
    port,
    env: { REDIS_URL: urlAt(port) },
    async connect({ through = port, ...options } = {}) {
      const connection = await connectRedis(urlAt(through), options);
      const { client } = connection;
      const send = (...args) => options.ioredis ? client.call(...args) : client.sendCommand(args);
      return {
        ...connection,
        ...tools((_key, args) => send(...args), async (args) => [await send(...args)]),
        send,
      };
    },
  });
}

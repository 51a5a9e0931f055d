/** Acknowledged sends a second, and the time from a send to an SSE client of another instance. */

import { Router, Signal, sse } from "../mod.ts";
import { listen } from "../tests/support/net.ts";
import { startKv, startPostgres, startRedis, startSqlite } from "../tests/support/stores.ts";
import { compare, expect, median } from "./measure.ts";

const TEXT = "x".repeat(100);

await using redis = await startRedis({ durable: false });
await using postgres = await startPostgres();
await using kv = await startKv();
await using sqlite = await startSqlite();
const servers = { redis, postgres, kv, sqlite };
const stores = {
  redis: await redis.connect(),
  postgres: await postgres.connect(),
  kv: await kv.connect(),
  sqlite: await sqlite.connect(),
};
type Kind = keyof typeof stores;

let logs = 0;

async function sendsEachSecond(name: string, tasks: number, each: number): Promise<number> {
  const key = `bench:${logs++}`;
  const { client } = stores.redis;
  const signal = name === "bare XADD"
    ? undefined
    : new Signal<string>({ name: key, broker: stores[name as Kind].broker });
  const send = signal
    ? () => signal.send(TEXT)
    : () => client.sendCommand(["XADD", key, "MAXLEN", "~", "11024", "*", "m", TEXT]);
  const start = performance.now();
  await Promise.all(Array.from({ length: tasks }, async () => {
    for (let i = 0; i < each; i++) await send();
  }));
  const elapsed = performance.now() - start;
  const stored = signal
    ? Number((await signal.cursor()).split("-")[1])
    : (await client.xInfoStream(key))["entries-added"];
  expect(stored === tasks * each, `the count of ${name}`);
  return tasks * each / elapsed * 1000;
}

async function latency(kind: string): Promise<number> {
  const name = `bench:${logs++}`;
  const sender = new Signal<string>({ name, broker: stores[kind as Kind].broker });
  const receiver = new Signal<string>({
    name,
    broker: (await servers[kind as Kind].connect()).broker,
  });
  await using server = listen(new Router().get("/", (request) => sse(request, receiver)));
  const reader = (await fetch(server.origin)).body!.pipeThrough(new TextDecoderStream())
    .getReader();
  await reader.read();
  const times: number[] = [];
  for (let i = 0; i < 200; i++) {
    const start = performance.now();
    const sent = sender.send(`${i}`);
    expect((await reader.read()).value!.includes(`data: ${i}\n`), "the event");
    times.push(performance.now() - start);
    await sent;
  }
  await reader.cancel();
  return median(times);
}

const kinds = Object.keys(stores);
await compare(
  "Sends from 1,000 tasks",
  "/s",
  ["bare XADD", ...kinds],
  (name) => sendsEachSecond(name, 1000, 50),
);
await compare(
  "Sends from one task",
  "/s",
  ["bare XADD", ...kinds],
  (name) => sendsEachSecond(name, 1, 3000),
);
await compare("From a send to a client of another instance", "ms", kinds, latency);

/** Server CPU time for each delivery, and memory for each idle listener. */

import { numbersIn, openListeners } from "./listeners.ts";
import { compare, expect, isQuick } from "./measure.ts";
import { startServer } from "./server.ts";

/** Listeners that count the messages they get. The first also checks their text and order. */
async function openAudience(name: string, port: number, count: number) {
  const counts = new Array<number>(count).fill(0);
  let [sample, total, goal, onGoal] = ["", 0, 0, () => {}];
  const listeners = await openListeners(count, (index) => ({
    port,
    topic: 0,
    isSocketIo: name === "socket.io",
    bufferSize: count > 1000 ? 1024 : 16_384,
    onRead(messages, bytes) {
      if (index === 0) sample += new TextDecoder().decode(bytes);
      counts[index] += messages;
      if ((total += messages) >= goal) onGoal();
    },
  }));

  return {
    async deliver(messages: number, send: () => Promise<unknown>): Promise<void> {
      goal += messages * count;
      await Promise.all([new Promise<void>((resolve) => onGoal = resolve), send()]);
    },
    [Symbol.dispose]() {
      listeners[Symbol.dispose]();
      const numbers = numbersIn(sample);
      expect(
        counts.every((n) => n === goal / count) && numbers.length === goal / count &&
          numbers.every((n, i) => n === i),
        "the events",
      );
    },
  };
}

const start = (name: string) => startServer(import.meta.resolve("./sse_servers.ts"), [name]);

async function cpuForEachDelivery(
  name: string,
  listeners: number,
  burst: number,
  rounds: number,
  query = "",
): Promise<number> {
  await using server = await start(name);
  using clients = await openAudience(name, server.port, listeners);
  const send = async () => (await fetch(`${server.origin}/send?count=${burst}${query}`)).text();
  let used = 0;
  for (const times of [Math.ceil(rounds / 2), rounds]) {
    const before = await server.cpu();
    for (let i = 0; i < times; i++) await clients.deliver(burst, send);
    used = await server.cpu() - before;
  }
  return used / (rounds * burst * listeners);
}

async function memoryForEachListener(name: string): Promise<number> {
  await using server = await start(name);
  const before = await server.usage();
  using clients = await openAudience(name, server.port, 10_000);
  await clients.deliver(1, async () => (await fetch(`${server.origin}/send?count=1`)).text());
  return ((await server.usage()).rss - before.rss) / 10_000;
}

const ALL = ["aldis", "bare loop", "socket.io", "better-sse", "hono"];
// The peers take a write for each message, so fewer bursts give them as much work.
const bursts = (name: string) => ALL.indexOf(name) < 2 ? 60 : 4;

await compare(
  "SSE, one message at a time to 1,000 listeners: CPU for each delivery",
  "µs",
  ALL,
  (name) => cpuForEachDelivery(name, 1000, 1, 100),
);
await compare(
  "SSE, bursts of 50",
  "µs",
  ALL,
  (name) => cpuForEachDelivery(name, 1000, 50, bursts(name)),
);
if (isQuick) Deno.exit();
await compare(
  "SSE, bursts of 50 with each send awaited",
  "µs",
  ALL,
  (name) => cpuForEachDelivery(name, 1000, 50, bursts(name), "&awaited"),
);
await compare("SSE, resident memory for each of 10,000 idle listeners", "bytes", [
  "bare loop",
  "aldis",
], memoryForEachListener);
for (const name of ["aldis", "bare loop"]) {
  await compare(
    `SSE, ${name}: CPU for each delivery, by listeners`,
    "µs",
    ["1000", "10000"],
    (count) => cpuForEachDelivery(name, Number(count), 1, 100_000 / Number(count)),
  );
}

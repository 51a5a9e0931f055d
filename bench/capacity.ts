/** The highest steady rate of messages at which 99% of deliveries take under 100 ms. */

import { startRedis } from "../tests/support/stores.ts";
import { numbersIn, openListeners } from "./listeners.ts";
import { compare, expect, isQuick } from "./measure.ts";
import { startServer } from "./server.ts";
import type { Pace } from "./sse_servers.ts";

const MAX_DELAY = 100;
const WARM_TIME = 1500;
const MEASURED_TIME = 2000;

interface Scene {
  readonly listeners: number;
  readonly topics: number;
  /** More than one share Redis, the listeners and the sending. */
  readonly instances: number;
}

/** Whether new servers keep up with `rate` messages a second. A delay counts from when one was due. */
async function keepsUp(name: string, scene: Scene, rate: number): Promise<boolean> {
  const { listeners, topics, instances } = scene;
  await using running = new AsyncDisposableStack();
  const env = instances > 1 ? running.use(await startRedis({ durable: false })).env : {};
  const servers = await Promise.all(Array.from(
    { length: instances },
    async () =>
      running.use(await startServer(import.meta.resolve("./sse_servers.ts"), [name], env)),
  ));

  const first = Math.ceil(rate * WARM_TIME / 1000);
  const count = first + Math.ceil(rate * MEASURED_TIME / 1000);
  let [start, inTime, sample] = [0, 0, ""];
  running.use(
    await openListeners(listeners, (index) => {
      const topic = index % topics;
      let next = topic;
      return {
        // Half of the messages are sent on another instance than their listener's.
        port: servers[(index >> 1) % instances].port,
        topic,
        isSocketIo: name === "socket.io",
        bufferSize: topics > 1 ? 4096 : 65_536,
        onRead(messages, bytes) {
          if (index === 0) sample += new TextDecoder().decode(bytes);
          const oldestInTime = (Date.now() - MAX_DELAY - start) * rate / 1000;
          for (; messages > 0; messages--, next += topics) {
            if (next >= first && next > oldestInTime) inTime++;
          }
        },
      };
    }),
  );

  start = Date.now() + 100;
  await Promise.all(servers.map(async ({ origin }, offset) => {
    const pace: Pace = { start, rate, count, topics, offset, step: instances };
    await (await fetch(`${origin}/pace`, { method: "POST", body: JSON.stringify(pace) })).text();
  }));
  const end = start + count * 1000 / rate + MAX_DELAY;
  await new Promise((resolve) => setTimeout(resolve, end - Date.now()));
  expect(numbersIn(sample).every((number, i) => number === i * topics), `the order of ${name}`);
  return inTime >= 0.99 * (count - first) * listeners / topics;
}

/** Doubles or halves until the limit lies between two rates, and then narrows it to 9%, or 41% if quick. */
async function highestRate(holds: (rate: number) => Promise<boolean>, guess: number) {
  let [low, high] = [0, Infinity];
  for (let rate = guess; high / low > (isQuick ? 1.5 : 1.1) && rate >= 1;) {
    if (await holds(rate)) low = rate;
    else high = rate;
    rate = low === 0 ? high / 2 : high === Infinity ? low * 2 : Math.sqrt(low * high);
  }
  return low;
}

/** Each contender's search begins at its rate in `rates`, and later where the last one ended. */
function compareRates(title: string, scene: Scene, rates: Record<string, number>): Promise<void> {
  return compare(title, "/s", Object.keys(rates), async (name) => {
    rates[name] = await highestRate((rate) => keepsUp(name, scene, rate), rates[name] || 1);
    return rates[name] * scene.listeners / scene.topics;
  });
}

await compareRates(
  "Capacity with 1,000 listeners of one topic: deliveries",
  { listeners: 1000, topics: 1, instances: 1 },
  { "socket.io": 50, ...!isQuick && { "better-sse": 50, hono: 50 }, aldis: 3000 },
);
if (isQuick) Deno.exit();
await compareRates(
  "Capacity with 5,000 topics on two instances and Redis: messages",
  { listeners: 5000, topics: 5000, instances: 2 },
  { "socket.io": 10_000, aldis: 20_000 },
);

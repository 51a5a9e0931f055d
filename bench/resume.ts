/** 2,000 clients resume at once, each about 5,000 messages behind, while the server goes on sending. */

import { Router, serve, Signal, sse } from "../mod.ts";
import { range } from "../tests/support/property.ts";
import { sendRaw } from "../tests/support/net.ts";
import { startApp } from "../tests/support/process.ts";
import { connectRedis, startRedis } from "../tests/support/stores.ts";
import { expect } from "./measure.ts";

const [CLIENTS, BEHIND, SPREAD] = [2000, 5000, 200];
const END_OF_MESSAGE = "!".charCodeAt(0);

async function runServer(): Promise<void> {
  const url = Deno.env.get("REDIS_URL");
  const broker = url ? (await connectRedis(url)).broker : undefined;
  const open = () => new Signal<string>({ name: "resume", broker, history: 100_000 });
  const filler = open();
  await Promise.all(range(BEHIND + SPREAD).map((n) => filler.send(`${`${n}`.padEnd(99, ".")}!`)));
  const ids = (await filler.recent()).slice(0, SPREAD).map(({ id }) => id);
  // With a broker, the clients come to an instance that has just started.
  const signal = broker ? open() : filler;
  const seen = { stall: 0, rss: 0, failed: 0 };
  let last = performance.now();
  setInterval(() => {
    seen.stall = Math.max(seen.stall, performance.now() - last);
    seen.rss = Math.max(seen.rss, Deno.memoryUsage().rss);
    last = performance.now();
    signal.topic("other").send("meanwhile").catch(() => seen.failed++);
  }, 10);
  serve(
    new Router()
      .get("/ids", () => Response.json(ids))
      .get("/seen", () => Response.json(seen))
      .get("/listen", (request) => sse(request, signal)),
    { hostname: "127.0.0.1" },
  );
}

async function resume(port: number, id: string, expected: number): Promise<void> {
  using connection = await sendRaw(port, `GET /listen?lastEventId=${id}`);
  const buffer = new Uint8Array(65_536);
  let count = 0;
  for (let size; count < expected && (size = await connection.read(buffer));) {
    const bytes = buffer.subarray(0, size);
    for (let at = -1; (at = bytes.indexOf(END_OF_MESSAGE, at + 1)) !== -1;) count++;
  }
  expect(count === expected, `${count} of ${expected} messages`);
}

async function measure(title: string, env = {}): Promise<void> {
  await using server = await startApp(import.meta.url, { args: ["serve"], env });
  const get = async (path: string) => (await fetch(server.origin + path)).json();
  const ids = await get("/ids");
  const start = performance.now();
  await Promise.all(
    range(CLIENTS).map((n) =>
      resume(server.port, ids[n % SPREAD], BEHIND + SPREAD - 1 - n % SPREAD)
    ),
  );
  const seconds = ((performance.now() - start) / 1000).toFixed(1);
  const { stall, rss, failed } = await get("/seen");
  console.log(
    `  ${title.padEnd(10)}${seconds} s in all, longest stall ${Math.round(stall)} ms, ` +
      `peak ${Math.round(rss / 1e6)} MB, ${failed} sends failed`,
  );
}

if (Deno.args[0] === "serve") await runServer();
else {
  console.log("\n2,000 clients resume at once, 5,000 messages behind");
  await measure("memory");
  await using redis = await startRedis({ durable: false });
  await measure("redis", redis.env);
}

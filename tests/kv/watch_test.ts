// Wake-ups: what they cost while nothing happens, and what happens when they stop.

import { assertEquals, assertLess } from "@std/assert";
import { FakeTime } from "@std/testing/time";
import { kvBroker } from "../../kv.ts";
import { Signal } from "../../mod.ts";
import { relay } from "../support/net.ts";
import { spawn } from "../support/process.ts";
import { range } from "../support/property.ts";
import { storeTest } from "../support/stores.ts";
import { remoteKvTest } from "../support/stores/kv.ts";
import { eventually } from "../support/wait.ts";
import { HOUR, logOn, records } from "./logs.ts";

const realTimeout = setTimeout;
const moment = () => new Promise((resolve) => realTimeout(resolve, 3));

/** A fake clock. After each second it waits for what that set off, with a call of its own to `kv`. */
function clockFor(kv, usage = { calls: 0 }) {
  const time = new FakeTime();
  return {
    async until(check) {
      const end = performance.now() + 20_000;
      while (!await check()) {
        if (performance.now() > end) throw new Error(`Never became true: ${check}`);
        await moment();
      }
    },
    async pass(seconds) {
      for (const _ of range(seconds)) {
        time.tick(1000);
        for (let calls = -1; calls !== usage.calls;) {
          calls = usage.calls;
          await moment();
          await kv.get(["clock"]);
          usage.calls -= Number(usage.calls > calls);
        }
      }
    },
    [Symbol.dispose]: () => time[Symbol.dispose](),
  };
}

/** Watches the logs "0", "1" and so on, and counts the wake-ups of each. */
function watchAll(kv, count) {
  const wakes = range(count).map(() => 0);
  const stops = range(count).map((n) => kvBroker(kv).watch(`${n}`, () => wakes[n]++));
  return Object.assign(wakes, { [Symbol.dispose]: () => stops.forEach((stop) => stop()) });
}

remoteKvTest("900 idle signals make one call in 30 seconds", async (server) => {
  const { mock } = server;
  const [{ kv }, { broker }] = [await server.connect(), await server.connect()];
  using clock = clockFor(kv, mock.usage);
  const stop = new AbortController();
  const signals = range(900).map((n) => new Signal({ name: `${n}`, broker: kvBroker(kv) }));
  const next = signals.map((one) => one.subscribe({ signal: stop.signal }).next().catch(() => {}));
  await Promise.all(signals.map((signal) => signal.cursor()));
  await clock.until(() => mock.watches.size === 100);
  await clock.pass(10);

  mock.usage.calls = 0;
  await clock.pass(90);
  assertEquals(mock.usage.calls, 3);

  await new Signal({ name: "777", broker }).send("wake up");
  assertEquals((await next[777]).value.value, "wake up");
  stop.abort();
  await clock.until(() => mock.watches.size === 0);
});

remoteKvTest("a stream that goes deaf is replaced, though another is busy", async (server) => {
  const { mock } = server;
  const { kv, broker } = await server.connect();
  using clock = clockFor(kv, mock.usage);
  using wakes = watchAll(kv, 9);
  await clock.until(() => mock.watches.size === 1);
  const [deaf] = mock.watches;
  using stack = new DisposableStack();
  stack.defer(broker.watch("busy", () => {}));
  await clock.pass(5);

  deaf.isMute = true;
  wakes.fill(0);
  await logOn(broker, "3").append(records(1));
  for (const _ of range(7)) {
    await logOn(broker, "busy").append(records(1));
    await clock.pass(5);
  }
  await clock.until(() => !mock.watches.has(deaf) && mock.watches.size === 2);
  assertEquals([...wakes], [0, 0, 0, 1, 0, 0, 0, 0, 0]);
});

remoteKvTest(
  "more logs than the server has streams for leave room for requests",
  async (server) => {
    const { kv, broker } = await server.connect();
    // `Deno.serve` allows a connection 200 streams.
    using wakes = watchAll(kv, 2000);
    await eventually(() => server.mock.watches.size > 100 && wakes.every((count) => count > 0));
    wakes.fill(0);
    for (const name of ["0", "1999"]) await logOn(broker, name).append(records(1));
    await eventually(() => wakes[0] > 0 && wakes[1999] > 0);
    assertLess(server.mock.watches.size, 200);

    wakes[Symbol.dispose]();
    await eventually(() => server.mock.watches.size === 0);
    // A probe may be on its way.
    await logOn(broker, "0").append(records(1));
  },
);

remoteKvTest("only the log that changed is woken, also by its deletion", async (server) => {
  const { kv, broker } = await server.connect();
  using clock = clockFor(kv, server.mock.usage);
  for (const n of range(3)) await logOn(broker, `${n}`).append(records(1));
  using wakes = watchAll(kv, 3);
  await clock.until(() => `${wakes}` === "1,1,1");
  await logOn(broker, "0").append(records(1));
  await clock.until(() => `${wakes}` === "2,1,1");
  await logOn(broker, "1").delete();
  await clock.pass(4);
  await clock.until(() => `${wakes}` === "2,2,1");

  // In one message with a change, a deletion looks like a key that was left out.
  const { key, value } = await kv.get(["aldis", "log", "0"]);
  await kv.atomic().set(key, value).delete(["aldis", "log", "2"]).commit();
  await clock.pass(4);
  await clock.until(() => `${wakes}` === "3,2,2");
});

remoteKvTest("the probe renews empty logs, and wakes nobody for that", async (server) => {
  const { kv, list } = await server.connect();
  using clock = clockFor(kv, server.mock.usage);
  for (const n of range(3)) {
    const state = { epoch: "1", trimmed: 0, head: 0, expires: Date.now() + 30 * HOUR };
    await kv.set(["aldis", "log", `${n}`], state, { expireIn: 30 * HOUR });
  }
  using wakes = watchAll(kv, 2);
  await clock.until(() => wakes.every((count) => count > 0));
  await clock.pass(2);
  await clock.until(async () => (await list("aldis", "probe")).length > 0);
  server.mock.expire(40 * HOUR);
  assertEquals((await list("aldis")).map(({ key }) => key[2]), ["0", "1"]);
  assertEquals([...wakes], [1, 1]);
});

remoteKvTest("reconnectingKv replaces a silent connection in 45 seconds", async (server) => {
  await using network = relay(server.port);
  const far = await server.connect({ through: network.port, reconnects: true });
  const near = await server.connect();
  using clock = clockFor(near.kv, server.mock.usage);
  const [ours, theirs] = [far, near].map(({ broker }) =>
    new Signal({ name: "chat", broker, onError() {} })
  );
  const subscription = ours.subscribe({ after: await ours.cursor() });
  const first = subscription.next();
  await clock.pass(4);

  network.silence();
  await theirs.send("in the silence");
  await clock.pass(44);
  assertEquals(network.traffic.connections, 2);
  assertEquals((await first).value.value, "in the silence");
  await ours.send("after it");
  assertEquals((await subscription.next()).value.value, "after it");
  await subscription.return();

  // The calls that were stuck end once their connection does.
  const { calls } = server.mock.usage;
  network.cut();
  network.restore();
  await clock.until(() => server.mock.usage.calls > calls);
  await new Promise((resolve) => realTimeout(resolve, 500));
});

storeTest(
  "kv",
  "a file's watcher hears of another process, long before an idle poll",
  async (server) => {
    const { kv } = await server.connect();
    using clock = clockFor(kv);
    using wakes = watchAll(kv, 12);
    await clock.until(() => wakes.every((count) => count > 0));
    await clock.pass(10);

    const script = `const kv = await Deno.openKv(Deno.env.get("KV_PATH"));
    await kv.set(["aldis", "log", "11"], { epoch: "1", trimmed: 1, head: 1 });`;
    const writer = spawn(Deno.execPath(), ["eval", "--unstable-kv", script], { env: server.env });
    assertEquals((await writer.exited).code, 0);
    await clock.pass(6);
    await clock.until(() => wakes[11] === 2);
  },
);

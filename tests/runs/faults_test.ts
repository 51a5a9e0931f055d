// Runs whose producer dies or pauses, and whose store fails.

import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { spy, stub } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";
import { memoryBroker } from "../../internal/broker/memory.ts";
import { Router } from "../../mod.ts";
import { Runs } from "../../runs.ts";
import { fakeClock } from "../support/clock.ts";
import { listen } from "../support/net.ts";
import { check, fc, range } from "../support/property.ts";
import { delay, turn } from "../support/wait.ts";
import { endless, outcome, tokens } from "./suite.ts";

/** `link.mode` is `up`, `down`, `mute` (calls happen, and fail all the same) or `paused`. */
function instanceOn(store, options) {
  const link = { mode: "up", calls: 0 };
  const through = (method) => async (...args) => {
    link.calls++;
    while (link.mode === "paused") await delay(500);
    if (link.mode === "down") throw new Error("down");
    const result = await store[method](...args);
    if (link.mode === "mute") throw new Error("no answer");
    return result;
  };
  const broker = { ...store, append: through("append"), read: through("read") };
  return Object.assign(new Runs({ name: "a", broker, onError() {}, ...options }), { link });
}

const paced = (count, pace) =>
  async function* () {
    for (const n of range(count)) yield await delay(pace).then(() => n);
  };

Deno.test("a silent producer's run is lost within 30 seconds, and it cannot write after that", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [producer, reader] = [instanceOn(store, { timeout: 600_000 }), instanceOn(store)];
  const quiet = endless(["quiet"]);
  await producer.start("read", paced(1000, 1000));
  await producer.start("unread", quiet);
  let seen;
  outcome(reader.get("read")).then((all) => seen = all);
  await clock.pass(60_000);
  producer.link.mode = "paused";
  await clock.pass(14_000);
  assertEquals([seen, await reader.status("unread")], [undefined, "running"]);
  await clock.pass(16_000);
  assertEquals([seen.at(-1), await instanceOn(store).status("unread")], ["RunError lost", "lost"]);
  producer.link.mode = "up";
  await clock.pass(400_000);
  assertEquals([await outcome(reader.get("read")), quiet.signal.aborted], [seen, true]);
});

Deno.test("a quiet run outlives its ttl, and a dead one leaves nothing", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [producer, reader] = range(2).map(() => instanceOn(store, { ttl: 1000 }));
  await producer.start("a", endless(["token"]));
  await clock.pass(200_000);
  assertEquals(await reader.status("a"), "running");
  producer.link.mode = "down";
  await clock.pass(45_000);
  assertEquals(await reader.status("a"), undefined);
  await clock.pass(60_000);
});

Deno.test("stop ends the run of a producer that does not answer", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [producer, other] = range(2).map(() => instanceOn(store));
  await producer.start("a", paced(1000, 100));
  producer.link.mode = "down";
  const stopping = other.stop("a");
  await clock.pass(4000);
  assertEquals([await stopping, await other.status("a")], [true, "stopped"]);
  producer.link.mode = "up";
  await clock.pass(2000);
  assertEquals(await outcome(other.get("a")), []);
});

Deno.test("short outages and lost answers lose and double nothing", async () => {
  const fault = fc.tuple(fc.nat(1), fc.constantFrom("up", "down", "mute", "paused"), fc.nat(1500));
  await check(
    fc.asyncProperty(fc.array(fault, { maxLength: 8, size: "max" }), async (faults) => {
      using clock = fakeClock();
      const store = memoryBroker();
      const instances = range(2).map(() => instanceOn(store));
      await instances[0].start("a", paced(40, 100));
      const reading = Promise.all(instances.map((runs) => outcome(runs.get("a"))));
      for (const [i, mode, time] of faults) {
        instances[i].link.mode = mode;
        await clock.pass(time);
      }
      for (const { link } of instances) link.mode = "up";
      for (const _ of range(3)) await clock.pass(4000);
      assertEquals(await reading, [range(40), range(40)]);
    }),
    40,
  );
});

Deno.test("tokens that the store loses are written again", async () => {
  using clock = fakeClock();
  let store = memoryBroker();
  const appends = [];
  const broker = {
    ...store,
    append: (...args) => (appends.push(args), store.append(...args)),
    read: (...args) => store.read(...args),
  };
  const runs = new Runs({ name: "a", broker });
  await runs.start("a", paced(20, 100));
  await clock.pass(1000);
  store = memoryBroker();
  for (const args of appends.slice(0, -3)) await store.append(...args);
  await clock.pass(3000);
  assertEquals(await outcome(new Runs({ name: "a", broker: store }).get("a")), range(20));
});

Deno.test("a start that fails runs only if it was stored all the same", async () => {
  using clock = fakeClock();
  for (const [mode, calls, status] of [["down", 0, undefined], ["mute", 1, "done"]]) {
    const runs = instanceOn(memoryBroker());
    await runs.start("other", endless([]));
    const produce = spy(() => tokens([1]));
    runs.link.mode = mode;
    await assertRejects(() => runs.start("a", produce), Error, 'Cannot send to the run "a"');
    runs.link.mode = "up";
    await clock.pass(1000);
    assertEquals([produce.calls.length, await runs.status("a")], [calls, status]);
    await Promise.all([runs.stop("other"), clock.pass(100)]);
  }
});

Deno.test("a start can be repeated at once after it has failed", async () => {
  using clock = fakeClock();
  for (const [mode, isNew] of [["down", true], ["mute", false]]) {
    const runs = instanceOn(memoryBroker());
    await runs.start("other", endless([]));
    const produce = spy(endless([1]));
    runs.link.mode = mode;
    await assertRejects(() => runs.start("a", produce));
    await clock.pass(100);
    await Promise.all([assertRejects(() => runs.start("a", produce)), clock.pass(4000)]);
    runs.link.mode = "up";
    const [again] = await Promise.all([runs.start("a", produce), clock.pass(1000)]);
    assertEquals([again, await runs.start("a", produce), produce.calls.length], [isNew, false, 1]);
    await Promise.all([runs.stop("a"), runs.stop("other"), clock.pass(100)]);
  }
});

Deno.test("a start that reaches the store after it was given up is lost", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  async function append(call, ...rest) {
    if (call.name.includes("late") && call.ifHead === 0) await delay(8000);
    return await store.append(call, ...rest);
  }
  const runs = instanceOn({ ...store, append });
  await runs.start("other", endless([]));
  await Promise.all([assertRejects(() => runs.start("late", endless([]))), clock.pass(9000)]);
  await clock.pass(20_000);
  assertEquals(await instanceOn(store).status("late"), "lost");
  await Promise.all([runs.stop("other"), clock.pass(100)]);
});

Deno.test("a run that was given up in an outage is lost, though its instance lives on", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const runs = instanceOn(store);
  await runs.start("quiet", endless([]));
  await runs.start("a", paced(1000, 1000));
  runs.link.mode = "down";
  for (const _ of range(4)) await clock.pass(20_000);
  runs.link.mode = "up";
  await clock.pass(10_000);
  assertEquals([await runs.status("a"), await runs.status("quiet")], ["lost", "running"]);
  await Promise.all([runs.stop("quiet"), clock.pass(100)]);
});

Deno.test("a quiet producer that was taken for dead is aborted once it is back", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [producer, quiet] = [instanceOn(store), endless([])];
  await producer.start("a", quiet);
  producer.link.mode = "down";
  await clock.pass(25_000);
  assertEquals(await instanceOn(store).status("a"), "lost");
  producer.link.mode = "up";
  await clock.pass(6000);
  assert(quiet.signal.aborted);
});

Deno.test("a reader that keeps reconnecting learns that a run is lost", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [producer, reader] = range(2).map(() => instanceOn(store));
  await producer.start("a", endless([]));
  producer.link.mode = "down";
  let seen = [];
  for (let time = 0; time < 30_000 && seen.length === 0; time += 2000) {
    const tokens = reader.get("a").subscribe();
    outcome(tokens).then((all) => seen = all);
    await clock.pass(2000);
    await tokens.return();
  }
  assertEquals(seen, ["RunError lost"]);
  producer.link.mode = "up";
  await clock.pass(6000);
});

Deno.test("an old request to stop spares a new run with the same id", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [producer, other] = range(2).map(() => instanceOn(store, { ttl: 500 }));
  for (const id of ["a", "b"]) await producer.start(id, endless([]));
  await Promise.all([other.stop("a"), clock.pass(1000)]);
  assert(await producer.start("a", endless([])));
  await Promise.all([other.stop("b"), clock.pass(100)]);
  assertEquals(await other.status("a"), "running");
  await Promise.all([producer.stop("a"), clock.pass(100)]);
});

Deno.test("readers that wake together do not ask the store for everything at once", async () => {
  const store = memoryBroker();
  let [underWay, most] = [0, 0];
  async function read(...args) {
    const page = await store.read(...args);
    most = Math.max(most, underWay += page.records.length);
    await delay(20);
    underWay -= page.records.length;
    return page;
  }
  const [producer, reader] = [instanceOn(store), instanceOn({ ...store, read })];
  const gate = Promise.withResolvers();
  for (const n of range(100)) await producer.start(n, () => gate.promise);
  const reading = Promise.all(range(100).map((n) => outcome(reader.get(n))));
  await delay(300);
  gate.resolve({ [Symbol.asyncIterator]: () => tokens(range(250)) });
  assertEquals((await reading).flat().length, 25_000);
  assertLess(most, 10_000);
});

Deno.test("tokens are still written after the clock is set back", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const runs = instanceOn(store);
  await runs.start("early", endless(["token"]));
  await turn();
  const now = Date.now;
  using _ = stub(Date, "now", () => now() - 3_600_000);
  for (const n of range(3)) await runs.start(n, paced(1000, 10 + 10 * n));
  const reading = instanceOn(store).get("early").subscribe();
  let first;
  reading.next().then(({ value }) => first = value?.value);
  await clock.pass(500);
  assertEquals(first, "token");
  await reading.return();
  await Promise.all([...["early", 0, 1, 2].map((id) => runs.stop(id)), clock.pass(100)]);
});

Deno.test("a token waits its whole time for the next, whatever other runs do", async () => {
  using time = new FakeTime();
  let now = 0;
  using _ = stub(Date, "now", () => now);
  const runs = instanceOn(memoryBroker());
  const pass = async (milliseconds) => {
    for (const _ of range(milliseconds)) now++, time.tick(1), await turn();
  };
  for (const n of range(20)) await Promise.all([runs.start(n, paced(10, 20)), pass(1)]);
  runs.link.calls = 0;
  await pass(250);
  assertLess(runs.link.calls, 130);
});

Deno.test("tokens share writes, a fast producer is held back, and quiet runs cost no calls", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [producer, reader] = range(2).map(() => instanceOn(store, { timeout: 60_000 }));
  let made = 0;
  await producer.start("fast", async function* () {
    while (made < 100_000) yield made++;
  });
  producer.link.mode = "paused";
  await clock.pass(2000);
  assertLess(made, 10_000);
  producer.link.mode = "up";
  await clock.pass(3000);
  assertEquals(await reader.status("fast"), "done");
  assertLess(producer.link.calls, 60);

  for (const n of range(200)) await producer.start(n, endless([n]));
  const reading = range(200).map((n) => outcome(reader.get(n)));
  await clock.pass(5000);
  producer.link.calls = reader.link.calls = 0;
  await clock.pass(60_000);
  assertLess(producer.link.calls + reader.link.calls, 30);
  await Promise.all([...range(200).map((n) => reader.stop(n)), ...reading, clock.pass(1000)]);
});

Deno.test("when serve stops, runs get its grace and are then ended", async () => {
  const runs = new Runs();
  const server = listen(new Router(), { grace: 1500 });
  const slow = endless(["so far"]);
  await runs.start("quick", paced(3, 30));
  await runs.start("slow", slow);
  await server.shutdown();
  assertEquals([await runs.status("quick"), await runs.status("slow")], ["done", "lost"]);
  assertEquals(await outcome(runs.get("slow")), ["so far", "RunError lost"]);
  assert(slow.signal.aborted);
});

import { assert, assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { defineView, Live, testView } from "../../live.ts";
import { html, Router, Signal, sse } from "../../mod.ts";
import { Presence } from "../../presence.ts";
import { Query } from "../../query.ts";
import { fakeClock } from "../support/clock.ts";
import { EventReader } from "../support/events.ts";
import { openPage, SECRET, tokenOf } from "../support/live.ts";
import { listen } from "../support/net.ts";
import { spawn } from "../support/process.ts";
import { range } from "../support/property.ts";
import { watch } from "../support/queries.ts";
import { ModelStore } from "../support/stores/model.ts";
import { becomes, delay, shorten, turn } from "../support/wait.ts";

/** A query of a number for each key. While `isManual`, a load ends when the test says so. */
function counters({ signal = new Signal(), ...options } = {}) {
  const world = { signal, table: {}, loads: [], errors: [], isManual: false };
  const query = new Query({
    name: "counters",
    follow: (key) => signal.topic(key),
    load(key, { signal }) {
      const value = world.table[key] ?? 0;
      const { promise, resolve, reject } = Promise.withResolvers();
      promise.catch(() => {});
      world.loads.push({ key, signal, finish: () => resolve(value), fail: reject });
      return world.isManual ? promise : value;
    },
    onError: (error) => world.errors.push(error.message),
    ...options,
  });
  const write = (key, value) => (world.table[key] = value, signal.topic(key).send());
  return Object.assign(world, { query, write });
}

const stream = (result, lastEventId, options) => {
  const headers = {
    accept: "text/event-stream",
    ...lastEventId && { "last-event-id": lastEventId },
  };
  return new EventReader(sse(new Request("http://localhost/", { headers }), result, options));
};

Deno.test("a write during a load brings one more load, shared by all who watch", async () => {
  using clock = fakeClock();
  const world = Object.assign(counters(), { isManual: true });
  const watchers = range(3).map(() => watch(world.query.of("a")));
  await turn();
  for (const n of [1, 2, 3]) await world.write("a", n);
  await world.write("another", 1);
  await clock.pass(200);
  assertEquals(world.loads.length, 1);
  world.isManual = false;
  world.loads[0].finish();
  await clock.pass(200);
  assertEquals(watchers.map(({ values }) => values), [[0, 3], [0, 3], [0, 3]]);
  assertEquals([world.loads.length, world.signal.topic("a").listeners], [2, 1]);
  watchers.forEach((watcher) => watcher.stop());
  assertEquals(world.signal.topic("a").listeners, 0);
});

Deno.test("the first change loads at once, and a steady flow is throttled and not debounced", async () => {
  using clock = fakeClock();
  const world = counters({ throttle: 100 });
  using watcher = watch(world.query.of("a"));
  await turn();
  await world.write("a", 1);
  await turn();
  assertEquals(watcher.values, [0, 1]);
  for (let n = 2; n <= 16; n++) {
    await world.write("a", n);
    await clock.pass(20);
  }
  assertEquals(watcher.values, [0, 1, 6, 11, 16]);
  await clock.pass(1000);
  assertEquals(world.loads.length, 5);
});

Deno.test("an equal result is not given again, and a slow reader gets only the newest", async () => {
  const signal = new Signal();
  let n = 0;
  const load = () => ({ at: new Date(0), tags: new Map([["n", n]]) });
  const results = new Query({ follow: () => signal, load, throttle: 0 }).of();
  using slow = results[Symbol.asyncIterator]();
  using quick = watch(results);
  await slow.next();
  for (n of [0, 1, 1, 2]) await signal.send().then(turn);
  assertEquals(quick.values.map(({ tags }) => tags.get("n")), [0, 1, 2]);
  assertEquals((await slow.next()).value.tags.get("n"), 2);
  const waiting = slow.next();
  await slow.return();
  assertEquals((await waiting).done, true);
});

Deno.test("a result that the codec cannot compare is given after every load", async () => {
  const signal = new Signal();
  let n = 0;
  const query = new Query({ follow: () => signal, load: () => new URL(`http://a/${n}`) });
  using watcher = watch(query.of());
  await turn();
  n++;
  await signal.send();
  await becomes(() => watcher.values.map(String), ["http://a/0", "http://a/1"]);
});

Deno.test("keys are compared by value, and load gets a copy", async () => {
  const keys = [];
  const query = new Query({ follow: () => new Signal(), load: (key) => keys.push(key) });
  const mine = { org: "7", since: new Date(5), filter: { a: 1, b: [2] } };
  const result = query.of(mine);
  mine.org = "8";
  await result.get();
  await query.of({ filter: { b: [2], a: 1 }, q: undefined, since: new Date(5), org: "7" }).get();
  assertEquals(keys, [{ ...mine, org: "7" }]);
  const different = [7, "7", 7n, [7], null, undefined, { $: "undefined" }, {}, new Date(7)];
  for (const key of different) await query.of(key).get();
  assertEquals(keys.slice(1), different);
  assertThrows(() => query.of({ user: { home: new URL("http://a") } }), TypeError, "at user.home");
});

Deno.test("get sees every send before it, and shares a load when there was none", async () => {
  for (const signal of [new Signal(), new Signal({ history: 0 })]) {
    const world = counters({ signal, throttle: 3_600_000 });
    const result = world.query.of("a");
    assertEquals(await Promise.all([result.get(), result.get()]), [0, 0]);
    await world.write("another", 1);
    using _ = watch(result);
    assertEquals([await result.get(), world.loads.length], [0, 1]);
    _.stop();
    for (const n of [1, 2, 3]) {
      await world.write("a", n);
      assertEquals(world.loads.length, n, "nobody waits for it");
      assertEquals(await result.get(), n);
    }
  }
});

Deno.test("get does not take a load that began before the send", async () => {
  const world = Object.assign(counters(), { isManual: true });
  const early = world.query.of("a").get();
  await turn();
  await world.write("a", 1);
  const late = world.query.of("a").get();
  world.isManual = false;
  world.loads[0].finish();
  assertEquals([await early, await late], [0, 1]);
});

Deno.test("a gap marks the result as changed", async () => {
  const world = counters();
  using watcher = watch(world.query.of("a"));
  await turn();
  world.table.a = 1;
  await world.signal.delete();
  await becomes(() => watcher.values, [0, 1]);
});

Deno.test("an idle result is freed, and reading it does not keep it from being loaded again", async () => {
  using _ = shorten({ linger: 40 });
  const world = counters();
  const result = world.query.of("a");
  await result.get();
  world.table.a = 1;
  await becomes(() => result.get(), 1);

  const program = `
    import { Signal } from "${import.meta.resolve("../../signal.ts")}";
    import { Query } from "${import.meta.resolve("../../query.ts")}";
    import { waits } from "${import.meta.resolve("../../internal/base/waits.ts")}";
    const query = new Query({ follow: () => new Signal(), load: () => ({}) });
    waits.linger = 50;
    const held = await query.of(1).get().then((value) => new WeakRef(value));
    for (let tries = 0; held.deref(); tries++) {
      if (tries > 1000) throw new Error("It is never freed");
      await new Promise((go) => setTimeout(go, 20));
      gc();
    }
    waits.linger = 3_600_000;
    await query.of(2).get();`;
  const process = spawn(Deno.execPath(), ["eval", "--v8-flags=--expose-gc", program]);
  assert((await process.exited).success, process.output);
});

Deno.test("idle results are bounded in number and in size", async () => {
  using _ = shorten({ linger: 3_600_000 });
  for (const [count, value] of [[10_001, 0], [20, "x".repeat(1_000_000)]]) {
    const loaded = [];
    const signal = new Signal();
    const query = new Query({ follow: () => signal, load: (key) => (loaded.push(key), value) });
    for (const key of [...range(count), count - 1, 0]) await query.of(key).get();
    assertEquals(loaded.slice(count), [0]);
  }
});

Deno.test("a few keys load at once, and a busy key goes to the end of the line", async () => {
  const world = Object.assign(counters({ concurrency: 2, throttle: 0 }), { isManual: true });
  const watchers = [..."abcd"].map((key) => watch(world.query.of(key)));
  const keys = () => world.loads.map(({ key }) => key).join("");
  await turn();
  assertEquals(keys(), "ab");
  await world.write("a", 1);
  for (const [i, expected] of ["abc", "abcd", "abcda", "abcda"].entries()) {
    world.loads[i].finish();
    await turn();
    assertEquals(keys(), expected);
  }
  watchers.forEach((watcher) => watcher.stop());
});

Deno.test("a load that nobody waits for is aborted, and keeps its slot until it ends", async () => {
  const world = Object.assign(counters({ concurrency: 1 }), { isManual: true });
  const [a, b] = ["a", "b"].map((key) => watch(world.query.of(key)));
  await turn();
  b.stop();
  a.stop();
  assertEquals(world.loads.map(({ signal }) => signal.aborted), [true]);
  world.table.a = 1;
  using again = watch(world.query.of("a"));
  await turn();
  assertEquals(world.loads.length, 1);
  world.isManual = false;
  world.loads[0].finish();
  await becomes(() => again.values, [1]);
  assertEquals([world.loads.map(({ key }) => key), world.errors], [["a", "a"], []]);
});

Deno.test("a load that hangs times out, and so does the wait behind it", async () => {
  using clock = fakeClock();
  const world = Object.assign(counters({ concurrency: 1 }), { isManual: true });
  const outcomes = Promise.allSettled([..."abc"].map((key) => world.query.of(key).get()));
  await clock.pass(10_000);
  const start = 'Cannot load the query "counters": ';
  const messages = (await outcomes).map(({ reason }) => reason.message);
  assertEquals(messages[0], `${start}it gave no result within 10000 ms`);
  assertEquals(messages[2], `${start}it got no turn within 10000 ms`);
  assertEquals(world.loads[0].signal.reason.name, "TimeoutError");
  assertEquals(world.errors.sort(), [messages[0], messages[2]]);
});

Deno.test("a failed load keeps the result, marks it as stale, is reported once and is retried", async () => {
  using clock = fakeClock();
  const world = counters();
  await using a = stream(world.query.of("a"));
  using b = watch(world.query.of("b"));
  await turn();
  world.isManual = true;
  await Promise.all([world.write("a", 1), world.write("b", 1)]);
  const failure = new Error("the database is down");
  const rejected = assertRejects(() => world.query.of("a").get(), Error, failure.message);
  for (const _ of range(40)) {
    await clock.pass(100);
    world.loads.forEach(({ fail }) => fail(failure));
  }
  await rejected;
  assertEquals(world.errors, ['Cannot load the query "counters": the database is down']);
  assertEquals([await a.data(), a.text.match(/:aldis (stale|live)/g).at(-1)], [
    ["0"],
    ":aldis stale",
  ]);
  assertLess(world.loads.length, 14);
  await using late = stream(world.query.of("a"));
  world.isManual = false;
  await clock.pass(6000);
  assertEquals([await a.data(), await late.data(), b.values], [["0", "1"], ["1"], [0, 1]]);
  assertEquals(a.text.match(/:aldis (stale|live)/g).length, 3);
});

Deno.test("an outage of the store marks the result as stale, and its end loads it again", async () => {
  using clock = fakeClock();
  let isDown = false;
  const through = async (run) => isDown ? await Promise.reject(new Error("down")) : run();
  const broker = new ModelStore().connect({ through });
  const world = counters({ signal: new Signal({ name: "changed", broker, onError() {} }) });
  await using page = stream(world.query.of("a"));
  const says = () => page.text.match(/(?<=:aldis )(stale|live)/g);
  await clock.pass(100);
  isDown = true;
  await assertRejects(() => world.write("a", 1));
  await clock.pass(2500);
  assertEquals([await page.data(), says()], [["0"], ["live", "stale"]]);
  assertEquals(await world.query.of("a").get(), 1);
  world.table.a = 2;
  isDown = false;
  await clock.pass(2500);
  assertEquals([await page.data(), says()], [["0", "1", "2"], ["live", "stale", "live"]]);
});

Deno.test("a store that has restarted may have lost a message unseen, so the result is loaded again", async () => {
  const store = new ModelStore();
  const open = (options) => new Signal({ name: "changed", broker: store.connect(options) });
  let hears = false;
  const world = counters({ signal: open({ hears: () => hears }) });
  using watcher = watch(world.query.of("a"));
  await becomes(() => watcher.values, [0]);
  world.table.a = 1;
  await open().topic("a").send();
  store.restart(1);
  hears = true;
  await open().topic("another").send();
  await becomes(() => watcher.values, [0, 1]);
});

Deno.test("a reconnect to another instance never gets an older result, even before the send", async () => {
  const store = new ModelStore();
  const [one, two] = range(2).map(() =>
    counters({ signal: new Signal({ name: "changed", broker: store.connect() }) })
  );
  two.table = one.table;
  await using _ = stream(two.query.of("a"));
  await becomes(() => _.data(), ["0"]);
  await using same = stream(two.query.of("a"), _.lastEventId);
  await becomes(() => same.data(), ["0"]);
  assertEquals(two.loads.length, 1);

  one.table.a = 1;
  await using first = stream(one.query.of("a"));
  await becomes(() => first.data(), ["1"]);
  await using second = stream(two.query.of("a"), first.lastEventId);
  await becomes(() => second.data(), ["1"]);
  assertEquals(second.events.map(({ event }) => event), ["message"]);
});

Deno.test("nor does a live view that joins another instance than the one that rendered it", async () => {
  const [one, two] = [counters(), counters()];
  two.table = one.table;
  const viewOn = ({ query }) =>
    defineView({
      name: "count",
      mount: () => query.of("a").get(),
      follow: (on) => on(query.of("a"), (_, n) => `joined with ${n}`),
      render: (text) => html`${text}`,
    });
  await two.query.of("a").get();
  one.table.a = 1;
  const [here, there] = [viewOn(one), viewOn(two)];
  const token = tokenOf(`${await new Live({ views: [here], secret: SECRET }).embed(here)}`);
  await using server = listen(
    new Router().mount("/live", new Live({ views: [there], secret: SECRET }).router),
  );
  const page = await openPage(server.origin);
  await (await page.join("count", token)).shows("joined with 1");
  page.socket.close();
  await page.closed;
});

Deno.test("whatever a load throws is reported", async () => {
  for (const thrown of [Object.assign(new Error(), { message: ["a"] }), undefined, Symbol()]) {
    const world = counters({ load: () => Promise.reject(thrown) });
    const [outcome] = await Promise.allSettled([world.query.of("a").get()]);
    assertEquals([outcome.reason, world.errors.length], [thrown, 1]);
  }
});

Deno.test("every loads a watched key again, with no signal", async () => {
  using clock = fakeClock();
  let n = 0;
  const query = new Query({ load: () => n++, every: 1000 });
  using watcher = watch(query.of());
  await clock.pass(2500);
  assertEquals(watcher.values, [0, 1, 2]);
  watcher.stop();
  await clock.pass(2000);
  assertEquals([n, await query.of().get()], [3, 3]);
});

Deno.test("a load runs in nobody's async context", async () => {
  const [viewer, signal, seen] = [new AsyncLocalStorage(), new Signal(), []];
  const query = new Query({ follow: () => signal, load: () => seen.push(viewer.getStore()) });
  using _ = viewer.run("ann", () => watch(query.of()));
  await turn();
  await viewer.run("bob", () => signal.send());
  await becomes(() => seen, [undefined, undefined]);
});

Deno.test("sse renders a result once for all, and a client that is behind gets the newest", async () => {
  const world = counters({ throttle: 0 });
  let renders = 0;
  const data = (n) => (renders++, html`<b>${n}</b>`);
  const unread = sse(new Request("http://localhost/"), world.query.of("a"), { data });
  await using a = stream(world.query.of("a"), undefined, { data });
  await using b = stream(world.query.of("a"), undefined, { data });
  await turn();
  for (const n of [1, 2, 3]) await world.write("a", n).then(turn);
  assertEquals([await a.data(), renders], [await b.data(), 4]);
  await using slow = new EventReader(unread);
  assertEquals(await slow.data(), ["<b>0</b>", "<b>3</b>"]);
  const snapshot = () => "";
  assertThrows(() => stream(world.query.of("a"), undefined, { snapshot }), TypeError, "snapshot");
});

Deno.test("a live view takes 200 messages in two loads at most, and hears that it is stale", async () => {
  const world = counters();
  const view = defineView({
    name: "count",
    mount: async () => ({ n: await world.query.of("a").get() }),
    follow: (on) =>
      on(world.query.of("a"), (state, n) => ({ ...state, n }), {
        onStale: (state, isStale) => ({ ...state, isStale }),
      }),
    render: ({ n, isStale }) => html`${n}${isStale && "?"}`,
  });
  await using tested = await testView(view);
  await delay(0);
  for (const n of range(200)) await world.write("a", n + 1);
  await becomes(() => tested.html, "200");
  assertLess(world.loads.length, 4);
  world.isManual = true;
  await world.write("a", 0);
  await becomes(() => (world.loads.at(-1).fail(new Error("down")), tested.html), "200?");
  world.isManual = false;
  await becomes(() => (world.loads.at(-1).finish(), tested.html), "0");
});

Deno.test("a presence's list is a query, and a crowd costs a few loads", async () => {
  const online = new Presence();
  let loads = 0;
  const members = new Query({
    follow: (room) => online.topic(room),
    load: (room) => (loads++, online.topic(room).list()),
  });
  using watcher = watch(members.of("hall"));
  await Promise.all(range(500).map((n) => online.topic("hall").join(n)));
  await becomes(() => watcher.values.at(-1)?.length, 500);
  assertLess(loads, 10);
  watcher.stop();
  await online.close();
});

Deno.test("bad options name their fault", () => {
  const [follow, load] = [() => new Signal(), () => 0];
  assertThrows(() => new Query({ follow }), TypeError, "load must be a function");
  assertThrows(() => new Query({ load }), TypeError, "follow must be a function");
  assertThrows(() => new Query({ load, follow: new Signal() }), TypeError, "but is a Signal");
  for (const name of ["throttle", "concurrency", "every", "timeout"]) {
    assertThrows(() => new Query({ follow, load, [name]: -1 }), RangeError, name);
  }
  assertThrows(() => new Query({ follow: () => {}, load }).of(), TypeError, "but gave undefined");
});

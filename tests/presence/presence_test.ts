// The rules of presence, on a store in memory that several instances share, under a fake clock.

import { assert, assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";
import { memoryBroker } from "../../internal/broker/memory.ts";
import { defineView, testView } from "../../live.ts";
import { html } from "../../mod.ts";
import { Presence } from "../../presence.ts";
import { fakeClock } from "../support/clock.ts";
import { listen, sees } from "../support/listeners.ts";
import { check, fc, range } from "../support/property.ts";
import { eventually } from "../support/wait.ts";

const data = ({ type, key, meta }) => `${type} ${key} ${meta}`;
const keys = async (room) => (await room.list()).map(({ key }) => key);

/** An instance whose link to the store can be cut, which to the others is a kill or a pause. */
function instanceOn(store, { delay = 0 } = {}) {
  const link = { isCut: false, appends: 0, records: 0 };
  const through = (method) => async (...args) => {
    if (delay) await new Promise((resolve) => setTimeout(resolve, delay));
    if (link.isCut) throw new Error("cut");
    if (method === "append") link.appends++;
    const page = await store[method](...args);
    link.records += page?.records.length ?? 0;
    return page;
  };
  const broker = { ...store, append: through("append"), read: through("read") };
  const presence = new Presence({ name: "online", broker, onError() {} });
  return Object.assign(presence.topic("room"), { link, presence });
}

Deno.test("tabs count once, and a reload within five seconds does not show", async () => {
  using clock = fakeClock();
  const online = new Presence();
  const room = online.topic("room");
  await using client = listen(room, await room.cursor(), { data });
  const tabs = [await room.join("ann", "a"), await room.join("ann", "a")];
  await online.topic("other").join(7, "b");
  assertEquals([await room.list(), await keys(online.topic("other")), await keys(online)], [
    [{ key: "ann", meta: "a" }],
    ["7"],
    [],
  ]);
  await tabs[0].leave();
  await tabs[0].leave();
  await clock.pass(60_000);
  await tabs[1].leave();
  await clock.pass(4900);
  {
    await using _ = await room.join("ann", "a");
    await room.update("ann", "typing");
    await room.update("nobody", "typing");
    await clock.pass(60_000);
  }
  await clock.pass(4900);
  assertEquals(await client.data(), ["join ann a", "update ann typing"]);
  await clock.pass(500);
  assertEquals([(await client.data()).slice(2), await room.list()], [["leave ann typing"], []]);
});

Deno.test("a dead instance's members leave within 30 seconds, and a paused one's come back", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [a, b, watcher] = range(3).map(() => instanceOn(store));
  await using client = listen(watcher, await watcher.cursor(), { data });
  await a.join("ann", 1);
  await a.join("both", 1);
  await b.join("both", 1);
  await watcher.update("ann", 2);
  await clock.pass(100_000);
  a.link.isCut = true;
  await clock.pass(14_000);
  assertEquals(await keys(instanceOn(store)), ["ann", "both"]);
  await clock.pass(16_000);
  assertEquals(await client.data(), ["join ann 1", "join both 1", "update ann 2", "leave ann 2"]);
  a.link.isCut = false;
  await clock.pass(2000);
  assertEquals((await client.data()).slice(4), ["join ann 2"]);
  a.link.isCut = b.link.isCut = watcher.link.isCut = true;
  await clock.pass(30_000);
  assertEquals(await keys(instanceOn(store)), []);
});

Deno.test("an instance that only lists, and first found nobody, sees a dead one's members leave", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [lister, dying] = [instanceOn(store), instanceOn(store)];
  assertEquals(await keys(lister), []);
  await dying.join("ann", "a");
  dying.link.isCut = true;
  assertEquals(await keys(lister), ["ann"]);
  await clock.pass(30_000);
  assertEquals(await keys(lister), []);
  await dying.close();
});

Deno.test("a join that overtakes a listener's read of an empty list is watched over", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const answer = Promise.withResolvers();
  let reads = 0;
  async function read(...args) {
    const page = await store.read(...args);
    // The third is the last of a first list.
    if (++reads === 3) await answer.promise;
    return page;
  }
  const [room, dying] = [instanceOn({ ...store, read }), instanceOn(store)];
  const listed = room.list();
  await clock.pass(100);
  await using client = listen(room, await room.cursor(), { data });
  await clock.pass(100);
  await dying.join("ann", "a");
  dying.link.isCut = true;
  await clock.pass(100);
  answer.resolve();
  assertEquals(await listed, []);
  await clock.pass(30_000);
  assertEquals(await client.data(), ["join ann a", "leave ann a"]);
  await dying.close();
});

Deno.test("meta that is too deep for its event fails no other join", async () => {
  const room = new Presence();
  const deep = range(200).reduce((inner) => [inner], 0);
  const [refused, taken] = await Promise.allSettled([room.join("ann", deep), room.join("bob", 1)]);
  assertEquals([refused.status, taken.status, await keys(room)], ["rejected", "fulfilled", [
    "bob",
  ]]);
});

Deno.test("neither a deploy nor an outage of the store shows a leave", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [old, next, watcher] = range(3).map(() => instanceOn(store));
  await using client = listen(watcher, await watcher.cursor(), { data });
  await old.join("ann", 1);
  await old.join("bob", 1);
  await old.presence.close();
  await clock.pass(3000);
  await next.join("ann", 1);
  await clock.pass(20_000);
  next.link.isCut = watcher.link.isCut = true;
  await assertRejects(() => next.join("refused", 1), Error, "cut");
  await clock.pass(120_000);
  watcher.link.isCut = false;
  await clock.pass(3000);
  next.link.isCut = false;
  await clock.pass(60_000);
  assertEquals(await client.data(), ["join ann 1", "join bob 1", "leave bob 1"]);
});

Deno.test("renewing is one write for each instance, and a new one reads only what counts", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const instances = range(3).map(() => instanceOn(store));
  const joining = Promise.all(range(900).map((n) => instances[n % 3].join(n, "here")));
  await clock.pass(2000);
  await joining;
  for (const { link } of instances) link.appends = 0;
  await clock.pass(70_000);
  for (const { link } of instances) {
    assert(link.appends >= 9 && link.appends <= 11, `${link.appends}`);
  }
  for (const n of range(6000)) await instances[0].update("0", n);
  await clock.pass(8000);
  await instances[0].update("0", "last");
  const fresh = instanceOn(store);
  assertEquals(await fresh.list(), await instances[1].list());
  assertEquals((await fresh.list()).length, 900);
  assertLess(fresh.link.records, 6000);
});

Deno.test("an instance far from the store gets its turn among busy ones", async () => {
  using clock = fakeClock();
  const store = memoryBroker();
  const [near, far] = [instanceOn(store), instanceOn(store, { delay: 100 })];
  await near.join("busy", 0);
  let hasJoined = false;
  far.join("far", 0).then(() => hasJoined = true);
  for (let n = 1; n < 300 && !hasJoined; n++) {
    near.update("busy", n);
    await clock.pass(20);
  }
  assert(hasJoined);
  await clock.pass(2000);
});

Deno.test("events always add up to the list, which ends as the seats are", async () => {
  const key = fc.constantFrom("a", "b", "c");
  const act = fc.tuple(
    fc.constantFrom("join", "join", "leave", "update", "cut", "wait", "wait"),
    fc.nat(2),
    key,
    fc.nat(30_000),
  );
  await check(
    fc.asyncProperty(fc.array(act, { maxLength: 25, size: "max" }), async (acts) => {
      using clock = fakeClock();
      const store = memoryBroker();
      const [watcher, ...instances] = range(4).map(() => instanceOn(store));
      await using client = listen(watcher, await watcher.cursor());
      const seats = [];
      for (const [name, i, key, n] of acts) {
        const room = instances[i];
        if (name === "join") room.join(key, n).then((seat) => seats.push({ key, seat }), () => {});
        else if (name === "leave") seats.splice(n % seats.length, 1)[0]?.seat.leave();
        else if (name === "update") room.update(key, n).catch(() => {});
        else if (name === "cut") room.link.isCut = !room.link.isCut;
        else await clock.pass(n);
      }
      for (const { link } of instances) link.isCut = false;
      await clock.pass(40_000);
      const told = new Map();
      for (const { type, key, meta } of (await client.data()).map((text) => JSON.parse(text))) {
        assertEquals(told.has(key), type !== "join");
        if (type === "leave") told.delete(key);
        else told.set(key, meta);
      }
      assertEquals(await instanceOn(store).list(), [...told].map(([key, meta]) => ({ key, meta })));
      assertEquals([...told.keys()].sort(), [...new Set(seats.map(({ key }) => key))].sort());
    }),
    40,
  );
});

Deno.test("a live view holds a seat while it is connected", async () => {
  const room = new Presence().topic("room");
  const view = defineView({
    name: "online",
    mount: () => keys(room),
    follow(on) {
      on.connected(() => room.join("ann"));
      on(room, () => keys(room));
    },
    render: (names) => html`${names}`,
  });
  {
    using tested = await testView(view);
    await eventually(() => tested.html === "ann");
  }
  using clock = fakeClock();
  await using client = listen(room, await room.cursor(), { data });
  await clock.pass(6000);
  assertEquals(await client.data(), ["leave ann undefined"]);
});

Deno.test("bad input is refused by name", async () => {
  const room = new Presence();
  await assertRejects(() => room.join("", 1), TypeError, "1 to 200 characters");
  await assertRejects(() => room.join("a", "x".repeat(5000)), RangeError, "the limit is 4096");
  await assertRejects(() => room.update("a", () => {}), TypeError, "it has a function");
  assertThrows(() => room.topic(null), TypeError, "must be a string");
  assertThrows(() => new Presence({ broker: memoryBroker() }), TypeError, "needs a name");
  assertThrows(() => new Presence({ name: "a", broker: {} }), TypeError, "not conditional");
  await using client = listen(room, undefined, { snapshot: () => room.list() });
  await sees(client, ["[]"]);
});

Deno.test("a number names the same topic of a presence as its digits", async () => {
  const online = new Presence();
  await using _seat = await online.topic(7).join("ann");
  assertEquals(await keys(online.topic("7")), ["ann"]);
});

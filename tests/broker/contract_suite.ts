// What the optional members of `Broker` promise, called directly.

import { assert, assertEquals, assertGreater, assertLess, assertNotEquals } from "@std/assert";
import { range } from "../support/property.ts";
import { delay, eventually } from "../support/wait.ts";

const ALL = Number.MAX_SAFE_INTEGER;
const record = (topics, value = 0) => `[1,5,${JSON.stringify(topics)},${JSON.stringify(value)}]`;
const numbers = ({ records }) => records.map(([sequence]) => sequence);

/** `client` is what `server.connect` takes. */
export async function contractSuite(server, t, client) {
  const { broker } = await server.connect(client);
  let name, count = 0, epochs = 0;
  const step = (title, run) => t.step(title, () => run(name = `contract:${count++}`));
  const call = (more) => ({
    name,
    epoch: `${++epochs}`,
    signal: new AbortController().signal,
    ...more,
  });

  async function append(records, retain = { messages: ALL, age: 0, bytes: ALL }) {
    const { batch } = broker.limits(name);
    for (let at = 0; at < records.length; at += batch) {
      await broker.append(call({ retain }), records.slice(at, at + batch), retain.messages);
    }
  }
  const ask = async (topics, query, more) =>
    broker.select(call(more), {
      topics: topics.map((topic) => topic === "*" ? topic : JSON.stringify(topic)),
      after: 0,
      until: (await broker.read(call(), 0, 1)).head,
      limit: 1000,
      backwards: false,
      ...query,
    });
  /** Follows `reached` to the end of the range. */
  async function selectAll(topics, { after = 0, until, ...query }, more) {
    const found = [];
    while (after < until) {
      const page = await ask(topics, { ...query, after, until }, more);
      assert(page.records.length <= (query.limit ?? 1000));
      found.push(...numbers(page));
      if (query.backwards) until = page.reached;
      else after = page.reached;
    }
    return found;
  }

  await step("select gives each record of its topics once, in both directions", async () => {
    const names = [null, "null", "a", 'a","b', "a\n\0\ud800\\", "", "я".repeat(5000), "],"];
    const topics = range(200).map((n) => [...new Set([names[n % 8], names[n * n % 7]])]);
    await append([...topics.map((list) => record(list, ["a"])), record([])]);
    for (const wanted of [...names.map((one) => [one]), ["a", null, ""], ["unused"]]) {
      const expected = range(200).filter((n) => topics[n].some((one) => wanted.includes(one)))
        .map((n) => n + 1).filter((n) => n > 10 && n <= 190);
      const query = { after: 10, until: 190, limit: 17 };
      assertEquals(await selectAll(wanted, query), expected);
      assertEquals(await selectAll(wanted, { ...query, backwards: true }), expected.toReversed());
    }
  });

  await step("a damaged record is on the topic *", async () => {
    await append([record(["a"]), "[2]", "nonsense", record(["b"])]);
    assertEquals(await selectAll(["a", "*"], { until: 4 }), [1, 2, 3]);
  });

  await step("select gives ages and sizes, and pages keep to maxBytes", async () => {
    for (const _ of range(10)) await append([record(["a"], "x".repeat(10_000))]);
    await delay(30);
    const { records } = await ask(["a"]);
    records.forEach(([, , age, bytes], i) => {
      assert(age >= 20 && age < 600_000, `an age of ${age}`);
      assertEquals(Math.round(bytes / 10_000), 10 - i);
    });
    assertEquals(records.length, 10);
    assertEquals(numbers(await ask(["a"], {}, { maxBytes: 1 })), [1]);
    assertEquals(numbers(await broker.read(call({ maxBytes: 1 }), 3, 100)), [4, 5]);
    assertLess((await broker.read(call({ maxBytes: 45_000 }), 0, 100)).records.length, 6);
  });

  await step("append keeps what retain says, and where the log stood", async () => {
    const oldest = async () => numbers(await broker.read(call(), 0, 1))[0];
    const batch = range(1000).map(() => record(["a"], "x".repeat(80)));
    await append(batch, { messages: 10, age: 600_000, bytes: ALL });
    assertEquals(await oldest(), 1);
    await append(batch, { messages: ALL, age: 600_000, bytes: 120_000 });
    assert(await oldest() > 600 && await oldest() < 800, `the oldest is ${await oldest()}`);
    await delay(30);
    for (const _ of range(8)) {
      await append(batch.slice(0, 50), { messages: 500, age: 1, bytes: ALL });
    }
    assert(await oldest() > 1700 && await oldest() <= 1901, `the oldest is ${await oldest()}`);

    let stored;
    await broker.append(call({ onStored: (state) => stored = state }), batch.slice(0, 2), 500);
    assertEquals([stored.epoch, stored.head], [(await broker.read(call(), 0, 1)).epoch, 2402]);
  });

  await step("the last dropped record of each topic is remembered", async () => {
    const retain = { messages: 100, age: 0, bytes: ALL };
    await append(range(600).map((n) => record([`room:${n % 300}`])), retain);
    await append(range(1500).map(() => record(["busy"])), retain);
    await append([record(["room:7"])], retain);
    for (const n of [0, 7, 150, 299]) assertEquals((await ask([`room:${n}`])).dropped, 301 + n);
    assertEquals((await ask(["room:1", "room:2"])).dropped, 303);
    assertEquals((await ask(["unused"])).dropped, 0);
    assertGreater((await ask(["busy"])).dropped, 1500);
    assertEquals(await selectAll(["room:7"], { after: 308, until: 2101 }), [2101]);
  });

  await step("a loss is marked once, and wakes the watchers", async () => {
    await append([record([null]), record([null])]);
    assertEquals((await broker.read(call(), 0, 1)).lives, []);
    let wakes = 0;
    using stack = new DisposableStack();
    stack.defer(broker.watch(name, () => wakes++));
    await eventually(() => wakes > 0);
    await broker.read(call(), 0, 1);
    wakes = 0;
    await broker.markLoss(call(), "a1");
    await eventually(() => wakes > 0);
    await append([record([null])]);
    await broker.markLoss(call(), "a1");
    assertEquals((await ask([null])).lives, [{ name: "a1", after: 2, lost: true }]);
    for (const n of range(101)) await broker.markLoss(call(), `b${n}`);
    const { lives } = await broker.read(call(), 0, 1);
    assertEquals(lives.map((life) => life.name), range(100).map((n) => `b${n + 1}`));
  });

  await step("an empty log keeps its epoch, and a deleted one starts anew", async () => {
    const { epoch } = await broker.read(call(), 0, 1);
    await append(range(700).map(() => record(["a"])), { messages: 10, age: 0, bytes: ALL });
    assertEquals((await broker.read(call(), 0, 1)).epoch, epoch);
    await broker.delete(call());
    await broker.delete(call());
    await append([record(["b"])]);
    const page = await ask(["a"]);
    assertNotEquals(page.epoch, epoch);
    assertEquals([page.head, page.dropped, page.records, page.lives], [1, 0, [], []]);
  });
}

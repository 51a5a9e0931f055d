import { assert, assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";
import { GapError, LagError, Signal } from "../../signal.ts";
import { check, fc, range } from "../support/property.ts";

async function take(subscription, count) {
  const messages = [];
  while (messages.length < count) messages.push((await subscription.next()).value);
  return messages;
}

const values = async (subscription, count) => (await take(subscription, count)).map((m) => m.value);

Deno.test("receive gives the next message, never an earlier one, to every waiter", async () => {
  const signal = new Signal();
  await signal.send("earlier");
  const waiters = [signal.receive(), signal.receive()];
  signal.send("next");
  signal.send("later");
  assertEquals(await Promise.all(waiters), ["next", "next"]);
  assertEquals(signal.listeners, 0);
});

Deno.test("receive rejects with the abort reason and stops listening", async () => {
  const signal = new Signal();
  const abort = new AbortController();
  const waiting = signal.receive({ signal: abort.signal });
  assertEquals(signal.listeners, 1);
  abort.abort(new Error("enough"));
  await assertRejects(() => waiting, Error, "enough");
  await assertRejects(() => signal.receive({ signal: abort.signal }), Error, "enough");
  assertEquals(signal.listeners, 0);
});

Deno.test("for await loses nothing in a burst, even without history", async () => {
  const signal = new Signal({ history: 0 });
  const seen = [];
  const loop = (async () => {
    for await (const value of signal) if (seen.push(value) === 20_000) break;
  })();
  for (const n of range(20_000)) signal.send(n);
  await loop;
  assertEquals(seen, range(20_000));
  assertEquals(signal.listeners, 0);
});

Deno.test("a subscription ends on abort, return and dispose, also while it waits", async () => {
  const signal = new Signal();
  const abort = new AbortController();
  const all = [signal.subscribe({ signal: abort.signal }), signal.subscribe(), signal.subscribe()];
  const waiting = all.map((subscription) => subscription.next());
  abort.abort();
  await all[1].return();
  all[2][Symbol.dispose]();
  assertEquals((await Promise.all(waiting)).map(({ done }) => done), [true, true, true]);
  assertEquals(signal.listeners, 0);
});

Deno.test("topics are apart, and the default topic is no catch-all", async () => {
  const signal = new Signal();
  using plain = signal.subscribe();
  using both = signal.topic("a", "b", "a").subscribe();
  using b = signal.topic("b").subscribe();
  await signal.topic("a").send(1);
  await signal.topic("a", "b").send(2);
  await signal.topic("").send(3);
  await signal.topic().send(4);
  await signal.send(5);
  await signal.topic("b").send(6);
  const seen = async (s, count) => (await take(s, count)).map((m) => [m.topic, m.value]);
  assertEquals(await seen(plain, 1), [[undefined, 5]]);
  assertEquals(await seen(both, 3), [["a", 1], ["a", 2], ["b", 6]]);
  assertEquals(await seen(b, 2), [["b", 2], ["b", 6]]);
});

Deno.test("a merge labels its values, keeps the order of sending and nests", async () => {
  const [chat, count] = [new Signal(), new Signal()];
  const merge = Signal.merge({ count, inner: Signal.merge({ chat }) });
  const after = await merge.cursor();
  using live = merge.subscribe();
  await chat.send("a");
  await count.send(1);
  await chat.send("b");
  const said = (value) => ({ from: "inner", value: { from: "chat", value } });
  const expected = [said("a"), { from: "count", value: 1 }, said("b")];
  assertEquals(await values(live, 3), expected);
  assertEquals(await values(merge.subscribe({ after }), 3), expected);
});

Deno.test("a cursor that the history cannot cover gives a GapError with its reason", async () => {
  const signal = new Signal({ history: 2 });
  const old = await signal.cursor();
  await signal.send(1);
  const oldestCovered = await signal.cursor();
  await signal.send(2);
  await signal.send(3);
  assertEquals(await values(signal.subscribe({ after: oldestCovered }), 2), [2, 3]);
  for (
    const [after, reason] of [
      [old, "expired"],
      [await new Signal().cursor(), "unknown"],
      [old.replace(/0$/, "99"), "unknown"],
      [`${oldestCovered}.${oldestCovered}`, "unknown"],
      ["", "malformed"],
      ["7", "malformed"],
    ]
  ) {
    const error = await assertRejects(() => signal.subscribe({ after }).next(), GapError);
    assertEquals(error.reason, reason);
  }
});

Deno.test("a quiet topic resumes although a busy one has filled the history", async () => {
  const signal = new Signal({ history: 4 });
  const after = await signal.cursor();
  for (const n of range(100)) await signal.topic("busy").send(n);
  await signal.topic("quiet").send("hello");
  assertEquals(await values(signal.topic("quiet").subscribe({ after }), 1), ["hello"]);
  await assertRejects(() => signal.topic("busy").subscribe({ after }).next(), GapError);
});

Deno.test("a lagging subscriber gets what it holds, then a LagError to resume from", async () => {
  const signal = new Signal();
  const slow = signal.subscribe({ maxLag: 3 });
  using quick = signal.subscribe();
  for (const n of range(5)) await signal.send(n);
  assertEquals(signal.listeners, 1);
  assertEquals(await values(slow, 3), [0, 1, 2]);
  const error = await assertRejects(() => slow.next(), LagError, "more than 3 messages behind");
  assert((await slow.next()).done);
  assertEquals(await values(quick, 5), range(5));
  using resumed = signal.subscribe({ after: error.cursor, maxLag: 1 });
  await signal.send(5);
  assertEquals(await values(resumed, 3), [3, 4, 5]);
});

Deno.test("a listener that throws harms neither the sender nor the others", async () => {
  const signal = new Signal();
  const failing = (async () => {
    for await (const value of signal) throw new Error(`failed on ${value}`);
  })();
  const failed = assertRejects(() => failing, Error, "failed on 1");
  using other = signal.subscribe();
  await signal.send(1);
  await signal.send(2);
  await failed;
  assertEquals(await values(other, 2), [1, 2]);
  assertEquals(signal.listeners, 1);
});

Deno.test("recent lists the history up to a cursor", async () => {
  const signal = new Signal({ history: 4 });
  for (const n of range(5)) await signal.send(n);
  const until = await signal.cursor();
  await signal.topic("other").send("x");
  await signal.send(5);
  const recent = async (options) => (await signal.recent(options)).map(({ value }) => value);
  assertEquals(await recent(), [3, 4, 5]);
  assertEquals(await recent({ until }), [3, 4]);
  assertEquals(await recent({ limit: 1 }), [5]);
  assertEquals(await recent({ limit: 0 }), []);
});

Deno.test("a number names the same topic as its digits", async () => {
  const signal = new Signal();
  for (const name of [7, "7", 7n]) await signal.topic(name, "7").send(typeof name);
  assertEquals((await signal.topic(7).recent()).map(({ topic, value }) => [topic, value]), [
    ["7", "number"],
    ["7", "string"],
    ["7", "bigint"],
  ]);
});

Deno.test("bad arguments are refused by name", () => {
  assertThrows(() => new Signal({ history: -1 }), RangeError, "history must be a whole number");
  assertThrows(() => new Signal().subscribe({ maxLag: 0 }), RangeError, "maxLag");
  for (const name of [undefined, null, NaN, {}]) {
    assertThrows(() => new Signal().topic(name), TypeError, "must be a string or a number");
  }
  assertThrows(() => Signal.merge({ chat: [] }), TypeError, '"chat": it must be a signal');
  assertThrows(() => Signal.merge({}), TypeError, "no signal");
});

Deno.test("resuming after any message gives exactly the rest, or a gap if some is gone", async () => {
  const topics = fc.subarray(["a", "b", "c"], { minLength: 1 });
  const sends = fc.array(fc.tuple(fc.nat(1), topics), { maxLength: 25, size: "max" });
  await check(fc.asyncProperty(sends, topics, topics, fc.nat(12), async (sends, x, y, history) => {
    const signals = [new Signal({ history }), new Signal({ history })];
    const parts = [["x", 0, x], ["y", 0, y], ["z", 1, x]];
    const merge = Signal.merge(
      Object.fromEntries(parts.map(([from, i, names]) => [from, signals[i].topic(...names)])),
    );
    using live = merge.subscribe();
    const expected = [];
    for (const [value, [to, names]] of sends.entries()) {
      await signals[to].topic(...names).send(value);
      for (const [from, i, wanted] of parts) {
        if (i === to && names.some((name) => wanted.includes(name))) expected.push({ from, value });
      }
    }
    const messages = await take(live, expected.length);
    assertEquals(messages.map(({ value }) => value), expected);

    const isGone = ({ value }) =>
      sends.slice(value).filter(([to]) => to === sends[value][0]).length > history;
    for (const [i, { id }] of messages.entries()) {
      const rest = expected.slice(i + 1);
      using resumed = merge.subscribe({ after: id });
      if (rest.some(isGone)) await assertRejects(() => resumed.next(), GapError);
      else if (history >= 3) assertEquals(await values(resumed, rest.length), rest);
    }
  }));
});

Deno.test("a merge of many topics has short ids, and resumes from each, and from the long form", async () => {
  const names = range(12).map((n) => `t${n}`);
  const sends = fc.array(fc.tuple(fc.nat(1), fc.subarray(names, { minLength: 1 })), {
    maxLength: 6,
  });
  await check(
    fc.asyncProperty(sends, async (sends) => {
      const signals = [new Signal(), new Signal()];
      const logOf = (name) => name.slice(1) % 4 === 0 ? 0 : 1;
      const mergeOf = (names) =>
        Signal.merge(Object.fromEntries(names.map((t) => [t, signals[logOf(t)].topic(t)])));
      const merge = mergeOf(names);
      const starts = await Promise.all(signals.map((signal) => signal.cursor()));
      const long = names.toSorted().map((name) => starts[logOf(name)]).join(".");
      using live = merge.subscribe();
      for (const [value, [to, topics]] of sends.entries()) {
        await signals[to].topic(...topics).send(value);
      }
      await signals[1].topic("t1").send("last");
      const replayed = await merge.recent({ after: long });
      const messages = await take(live, replayed.length);
      const expected = messages.map(({ value }) => value);
      for (const list of [messages, replayed, await merge.recent()]) {
        assertEquals(list.map(({ value }) => value), expected);
        for (const [i, { id }] of list.slice(0, -1).entries()) {
          assertLess(id.length, 100);
          const rest = expected.slice(i + 1);
          assertEquals(await values(merge.subscribe({ after: id }), rest.length), rest);
        }
      }
      await assertRejects(
        () => mergeOf(names.slice(1)).recent({ after: messages[0].id }),
        GapError,
      );
    }),
    50,
  );
});

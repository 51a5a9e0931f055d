// How much a signal without a broker keeps, and what it tells a listener about the rest.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { GapError, html, Signal } from "../../mod.ts";
import { fakeClock } from "../support/clock.ts";
import { listen, sees, values } from "../support/listeners.ts";
import { check, fc, range } from "../support/property.ts";

const recent = async (source, options) => (await source.recent(options)).map(({ value }) => value);

Deno.test("by default it keeps five minutes, and the newest 1,024 after that", async () => {
  using clock = fakeClock();
  const signal = new Signal();
  const start = await signal.cursor();
  for (const n of range(5000)) signal.send(n);
  await clock.pass(299_000);
  assertEquals(await recent(signal, { after: start }), range(5000));
  await clock.pass(2000);
  assertEquals(await recent(signal), range(5000).slice(-1024));
  await assertRejects(() => signal.subscribe({ after: start }).next(), GapError);
});

Deno.test("each bound of the history can be set, and a wrong one is named", async () => {
  using clock = fakeClock();
  const signal = new Signal({ history: { messages: 0, age: 1000, bytes: Infinity } });
  await signal.send("old");
  await clock.pass(600);
  await signal.send("new");
  await clock.pass(600);
  assertEquals(await recent(signal), ["new"]);
  assertThrows(() => new Signal({ history: { age: -1 } }), RangeError, "history.age must be");
  assertThrows(() => new Signal({ history: { count: 1 } }), TypeError, 'but has "count"');
  assertThrows(() => new Signal({ history: "5" }), RangeError, "history must be");
});

Deno.test("the history stays within 32 MiB, whatever holds the bytes", async () => {
  const text = "x".repeat(2 ** 20);
  const cycle = { text };
  cycle.self = cycle;
  const large = [
    text,
    cycle,
    new Uint8Array(2 ** 20),
    html`<p>${text}</p>`,
    new Map([[1, { text }]]),
    range(1024).map(() => ({ row: text.slice(0, 1000) })),
    new (class Post {
      text = text;
    })(),
  ];
  for (const value of large) {
    const signal = new Signal();
    for (const _ of range(100)) signal.send(value);
    const { length } = await signal.recent();
    assert(length >= 28 && length <= 32, `${length} are kept`);
  }
  const counted = new Signal({ history: 100 });
  for (const _ of range(100)) counted.send(text);
  assertEquals((await counted.recent()).length, 100);
  await new Signal().send({
    get broken() {
      throw new Error("not for reading");
    },
  });
});

Deno.test("with 5,000 topics, a client that was away for a minute gets what it missed", async () => {
  const signal = new Signal();
  const after = await signal.cursor();
  for (const n of range(30_000)) {
    signal.topic(`room:${n % 5000}`).send({ n, text: "x".repeat(200) });
  }
  for (const room of [0, 1234, 4999]) {
    const missed = await values(signal.topic(`room:${room}`).subscribe({ after }), 6);
    assertEquals(missed.map(({ n }) => n), range(6).map((i) => room + 5000 * i));
  }
});

Deno.test("a client that missed nothing gets no gap, among 100,000 topics", async () => {
  const signal = new Signal({ history: 10 });
  const topic = (n) => signal.topic(`room:${n}`);
  for (const n of range(150_000)) topic(n).send(n);
  const after = await signal.cursor();
  for (const n of range(99_000)) topic(200_000 + n).send(n);
  for (const n of [...range(2000), "unused"]) assertEquals(await topic(n).recent({ after }), []);
  await assertRejects(() => topic(200_000).recent({ after }), GapError);
  // Past the bound it cannot know, and must not guess.
  for (const n of range(50_000)) topic(300_000 + n).send(n);
  await assertRejects(() => topic(200_000).recent({ after }), GapError);
});

Deno.test("recent after a cursor gives all or throws", async () => {
  const topics = fc.subarray(["a", "b", "c"], { minLength: 1 });
  const sends = fc.array(topics, { maxLength: 30, size: "max" });
  await check(fc.asyncProperty(sends, topics, fc.nat(12), async (sends, wanted, history) => {
    const signal = new Signal({ history });
    const cursors = [];
    for (const [n, to] of sends.entries()) {
      cursors.push(await signal.cursor());
      await signal.topic(...to).send(n);
    }
    for (const [start, after] of cursors.entries()) {
      const missed = range(sends.length).slice(start)
        .filter((n) => sends[n].some((name) => wanted.includes(name)));
      const reading = recent(signal.topic(...wanted), { after });
      if (missed[0] < sends.length - history) await assertRejects(() => reading, GapError);
      else assertEquals(await reading, missed);
    }
  }));
  await assertRejects(
    () => new Signal().recent({ after: "nonsense" }),
    GapError,
    "not a message id",
  );
});

Deno.test("a snapshot meets the state of a loop that has messages still to take in", async () => {
  const signal = new Signal();
  const list = [];
  using loop = signal.subscribe();
  (async () => {
    for await (const { value } of loop) list.push(value);
  })();
  for (const n of range(50)) signal.send(n);
  await using client = listen(signal, undefined, { snapshot: () => list });
  await sees(client, [JSON.stringify(range(50))]);
  await signal.send(50);
  await sees(client, [JSON.stringify(range(50)), "50"]);
});

Deno.test("delete empties the history, and listeners get a gap", async () => {
  const signal = new Signal();
  await signal.topic("a").send("gone");
  const after = await signal.cursor();
  await using client = listen(signal.topic("a"));
  await assertRejects(() => signal.topic("a").delete(), TypeError, "delete the signal");
  await signal.delete();
  await signal.topic("a").send("new");
  await sees(client, ["gap", "new"]);
  assertEquals(await recent(signal.topic("a")), ["new"]);
  await assertRejects(() => signal.recent({ after }), GapError);
});

Deno.test("a key drops a repeat for five minutes, and a stray second argument is ignored", async () => {
  using clock = fakeClock();
  const signal = new Signal();
  for (const [text, key] of [["a", "k"], ["dropped", "k"], ["b", 7], ["dropped", "7"]]) {
    await signal.send(text, { key });
  }
  await clock.pass(299_000);
  await signal.topic("other").send("dropped", { key: "k" });
  await clock.pass(1000);
  await signal.send("c", { key: "k" });
  ["d", "d"].forEach(signal.send, signal);
  await signal.send("e", null);
  assertEquals([await recent(signal), await recent(signal.topic("other"))], [[..."abcdde"], []]);
  await assertRejects(() => signal.send("x", { key: "" }), TypeError, "1 to 200 characters");
  await assertRejects(() => signal.send("x", { key: "🎉"[0] }), TypeError, "half of a character");
  await assertRejects(
    () => signal.send("x", { transaction: {} }),
    TypeError,
    "sqliteBroker and postgresBroker can",
  );
  await assertRejects(() => signal.send("x", { query() {} }), TypeError, "as { transaction }");
});

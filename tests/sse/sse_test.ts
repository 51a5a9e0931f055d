import { assert, assertEquals, assertLess, assertStrictEquals, assertThrows } from "@std/assert";
import { spy, stub } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";
import { html, Signal, sse } from "../../mod.ts";
import { EventReader } from "../support/events.ts";
import { check, fc, range } from "../support/property.ts";
import { eventually, turn } from "../support/wait.ts";

const request = (id, query = "") =>
  new Request(`http://localhost/${query}`, { headers: id ? { "last-event-id": id } : {} });
const listen = (source, options, id) => new EventReader(sse(request(id), source, options), id);
const pairs = async (client) => (await client.data()).map((d, i) => [client.events[i].event, d]);

Deno.test("the response tells caches and proxies to keep out of the way", async () => {
  const response = sse(request(), new Signal(), { headers: { "x-room": "1" }, retry: 250 });
  await using client = new EventReader(response);
  assertEquals(Object.fromEntries(response.headers), {
    "cache-control": "no-cache, no-store, no-transform",
    "content-type": "text/event-stream",
    "x-accel-buffering": "no",
    "x-room": "1",
  });
  assertEquals(await client.data(), []);
  assert(client.text.includes("retry: 250\n"));
});

Deno.test("strings and Html go as text, and other values as JSON", async () => {
  const signal = new Signal();
  await using client = listen(signal);
  const sent = ["a\r\rb", " led by a space", "", html`<b>${"&"}</b>`, { n: 1 }, 0, null, undefined];
  for (const value of sent) signal.send(value);
  const expected = ["a\n\nb", " led by a space", "", "<b>&amp;</b>", '{"n":1}', "0", "null", ""];
  assertEquals(await client.data(), expected);
});

Deno.test("bad options are refused, and leave no listener", () => {
  const signal = new Signal();
  for (const event of ["a\nb", "a\rdata: b"]) {
    assertThrows(() => sse(request(), signal, { event }), TypeError, "one line");
    assertThrows(() => sse(request(), signal, { snapshotEvent: event }), TypeError, "one line");
  }
  assertThrows(() => sse(request(), signal, { heartbeat: -1 }), RangeError, "heartbeat");
  assertThrows(() => sse(request(), signal, { retry: "1\n" }), RangeError, "retry");
  assertThrows(() => sse(request(), [1]), TypeError, "but is an array");
  assertEquals(signal.listeners, 0);
});

Deno.test("a message that cannot be rendered is a gap for that client alone", async () => {
  using logged = stub(console, "error");
  const signal = new Signal();
  await using named = listen(signal, { event: (value) => value });
  await using plain = listen(signal);
  for (const value of ["a", "b\nc", "d"]) signal.send(value);
  assertEquals(await pairs(named), [["a", "a"], ["gap", '{"reason":"unrenderable"}'], ["d", "d"]]);
  assertEquals(await plain.data(), ["a", "b\nc", "d"]);
  assertEquals(logged.calls.length, 1);
});

Deno.test("a client that drops before its first message resumes", async () => {
  const signal = new Signal();
  await signal.send("before it came");
  const first = listen(signal);
  await turn();
  await first[Symbol.asyncDispose]();
  await signal.send("missed");
  await using second = listen(signal, {}, first.lastEventId);
  await signal.send("live");
  assertEquals(await second.data(), ["missed", "live"]);
});

Deno.test("the query gives the cursor, unless the header has a newer one", async () => {
  const signal = new Signal();
  const query = `?a=1&lastEventId=${await signal.cursor()}`;
  await signal.send("one");
  const id = await signal.cursor();
  await signal.send("two");
  await using fromPage = new EventReader(sse(request(undefined, query), signal));
  await using reconnected = new EventReader(sse(request(id, query), signal));
  assertEquals([await fromPage.data(), await reconnected.data()], [["one", "two"], ["two"]]);
});

Deno.test("a cursor that cannot be covered gets one gap, and goes on live", async () => {
  const signal = new Signal({ history: 1 });
  const old = await signal.cursor();
  const cursors = { expired: old, unknown: await new Signal().cursor(), malformed: "é <script>" };
  for (const [reason, id] of Object.entries(cursors)) {
    for (const lost of ["a", "b"]) await signal.send(lost);
    await using client = listen(signal, { event: "say" }, id);
    await turn();
    await using again = listen(signal, { event: "say" }, client.lastEventId);
    await signal.send("live");
    assertEquals(await pairs(client), [["gap", JSON.stringify({ reason })], ["say", "live"]]);
    assertEquals(await pairs(again), [["say", "live"]]);
  }
});

Deno.test("a snapshot comes on a first connect and in place of a gap, but not on resume", async () => {
  const signal = new Signal();
  const options = { event: "say", snapshot: () => ({ all: true }), snapshotEvent: "state" };
  await using first = listen(signal, options);
  await using lost = listen(signal, options, "nonsense");
  await turn();
  await using resumed = listen(signal, options, first.lastEventId);
  await signal.send("live");
  assertEquals(await pairs(first), [["state", '{"all":true}'], ["say", "live"]]);
  assertEquals(await pairs(lost), await pairs(first));
  assertEquals(await pairs(resumed), [["say", "live"]]);
});

Deno.test("messages wait for a slow snapshot, and the cursor does not pass it", async () => {
  using time = new FakeTime();
  const signal = new Signal();
  const { promise: gate, resolve } = Promise.withResolvers();
  await signal.send("old");
  const snapshot = (until) => gate.then(() => signal.recent({ until })).then((all) => all.length);
  await using client = listen(signal, { snapshot });
  await signal.send("new");
  time.tick(15_000);
  assertEquals([await client.data(), client.lastEventId], [[], ""]);
  resolve();
  await turn();
  assertEquals(await client.data(), ["1", "new"]);
});

Deno.test("a failing snapshot closes the stream without moving the cursor", async () => {
  using logged = stub(console, "error");
  const signal = new Signal();
  for (const snapshot of [() => Promise.reject(new Error("down")), () => JSON.parse("{")]) {
    const client = listen(signal, { snapshot });
    await client.finished;
    assertEquals([client.events, client.lastEventId, signal.listeners], [[], "", 0]);
  }
  assertEquals(logged.calls.length, 2);
});

Deno.test("heartbeats move the cursor of a quiet topic past any number of busy ones", async () => {
  using time = new FakeTime();
  const signal = new Signal({ history: 4 });
  await using client = listen(signal.topic("quiet"));
  await turn();
  for (const n of range(100)) await signal.topic(`busy:${n}`).send(n);
  time.tick(15_000);
  await turn();
  await signal.topic("quiet").send("hello");
  await using resumed = listen(signal.topic("quiet"), {}, client.lastEventId);
  assertEquals(await pairs(resumed), [["message", "hello"]]);
});

Deno.test("a heartbeat never moves the cursor past a message that is still to be written", async () => {
  using time = new FakeTime();
  const signal = new Signal();
  await using client = listen(signal);
  await turn();
  signal.send("pending");
  time.tick(15_000);
  await turn();
  assertEquals(client.text.split(`id: ${await signal.cursor()}\n`).length, 2);
});

Deno.test("one timer serves all streams, and B goes on after A has left", async () => {
  const original = setInterval;
  using timers = stub(globalThis, "setInterval", (...args) => original(...args));
  const signal = new Signal();
  const a = listen(signal, { heartbeat: 5 });
  await using b = listen(signal, { heartbeat: 5 });
  await a[Symbol.asyncDispose]();
  await signal.send("for B");
  await eventually(() => b.text.includes("\n:\n"));
  assertEquals([await b.data(), timers.calls.length], [["for B"], 1]);
});

Deno.test("a burst is one write, encoded once for all who render it alike", async () => {
  const signal = new Signal();
  const value = { toJSON: spy(() => 1) };
  const sources = [() => signal, () => Signal.merge({ signal })];
  const options = [() => ({}), () => ({ data: () => "inline" })];
  for (const source of sources) {
    for (const option of options) {
      const readers = range(3).map(() => sse(request(), source(), option()).body.getReader());
      for (const reader of readers) await reader.read();
      const reads = readers.map((reader) => reader.read());
      for (const _ of range(50)) await signal.send(value);
      const [first, ...others] = (await Promise.all(reads)).map((read) => read.value);
      assertEquals(new TextDecoder().decode(first).match(/^data:/gm).length, 50);
      for (const bytes of others) assertStrictEquals(bytes, first);
      for (const reader of readers) await reader.cancel();
    }
  }
  assertEquals(value.toJSON.calls.length, 100);
});

Deno.test("listeners that render differently never get each other's bytes", async () => {
  const signal = new Signal();
  const clients = range(40).map((n) => listen(signal, { data: (value) => `${value} ${n % 20}` }));
  await signal.send("for");
  await turn();
  assertEquals(clients.map(({ events }) => events[0].data), range(40).map((n) => `for ${n % 20}`));
  for (const client of clients) await client[Symbol.asyncDispose]();
});

Deno.test("a reading client gets a burst far larger than maxBuffer and the history", async () => {
  const signal = new Signal({ history: 0 });
  await using client = listen(signal);
  const sent = range(5000).map((n) => `${n}`.padEnd(1000, "."));
  for (const text of sent) signal.send(text);
  assertEquals(await client.data(), sent);
  assert(!client.ended);
});

Deno.test("a client that stops reading is cut off past maxBuffer, and resumes", async () => {
  const signal = new Signal();
  const onClose = spy();
  const response = sse(request(), signal, { maxBuffer: 1000, onClose });
  const reader = response.body.getReader();
  const opening = new TextDecoder().decode((await reader.read()).value);
  const sent = range(20).map((n) => `${n}`.padEnd(100, "."));
  for (const [i, text] of sent.entries()) {
    if (i < 8) assertEquals(signal.listeners, 1);
    await signal.send(text);
    await turn();
  }
  assertEquals([(await reader.read()).done, signal.listeners, onClose.calls.length], [true, 0, 1]);
  await using resumed = listen(signal, { maxBuffer: 1000 }, /id: (.*)/.exec(opening)[1]);
  assertEquals(await resumed.data(), sent);
});

Deno.test("a client that stalls inside one large burst is cut off", async () => {
  using time = new FakeTime();
  const signal = new Signal();
  const reader = sse(request(), signal).body.getReader();
  await reader.read();
  for (const _ of range(3000)) signal.send("x".repeat(1000));
  await turn();
  for (const _ of range(3)) {
    time.tick(25_000);
    assertLess((await reader.read()).value.length, 70_000);
  }
  assertEquals(signal.listeners, 1);
  time.tick(30_000);
  assertEquals(signal.listeners, 0);
});

Deno.test("cleanup runs once, however the stream ends", async () => {
  using time = new FakeTime();
  const signal = new Signal();
  const endings = [
    (response) => response.body.cancel(),
    (_, abort) => abort.abort(),
    () => time.tick(75_000),
  ];
  for (const end of endings) {
    const [onClose, abort] = [spy(), new AbortController()];
    const response = sse(request(), signal, { onClose, signal: abort.signal });
    await end(response, abort);
    assertEquals(signal.listeners, 0);
    for (const again of endings) await again(response, abort);
    await turn();
    assertEquals(onClose.calls.length, 1);
  }
});

Deno.test("an iterable is sent to its end, and a reconnect to one is told of the gap", async () => {
  const source = () => ReadableStream.from(["a", { b: 1 }]);
  const first = listen(source(), { closeEvent: "done" });
  await first.finished;
  assertEquals(await pairs(first), [["message", "a"], ["message", '{"b":1}'], ["done", ""]]);
  const second = listen(source(), {}, first.lastEventId);
  await second.finished;
  assertEquals(second.events.map(({ event }) => event), ["gap", "message", "message"]);
});

Deno.test("an endless iterable is read only as fast as the client reads, and is stopped", async () => {
  let [made, stopped] = [0, 0];
  async function* endless() {
    try {
      while (true) yield `${made++}`.padEnd(1000);
    } finally {
      stopped++;
    }
  }
  const reader = sse(request(), endless()).body.getReader();
  await reader.read();
  await reader.read();
  for (const _ of range(10)) await turn();
  assertLess(made, 300);
  await reader.cancel();
  await turn();
  assertEquals(stopped, 1);
});

Deno.test("an idle ReadableStream is cancelled, and a failing iterable ends the stream", async () => {
  const cancel = spy();
  const idle = listen(new ReadableStream({ cancel }));
  await turn();
  await idle[Symbol.asyncDispose]();
  assertEquals(cancel.calls.length, 1);

  using logged = stub(console, "error");
  const failing = listen((async function* () {
    yield "before";
    throw new Error("broken");
  })());
  await failing.finished;
  assertEquals([await failing.data(), logged.calls.length], [["before"], 1]);
});

Deno.test("through random cuts and resumes, a client sees each message once and in order", async () => {
  const step = fc.oneof(
    { weight: 5, arbitrary: fc.record({ to: fc.nat(1), topic: fc.constantFrom("a", "b") }) },
    { weight: 2, arbitrary: fc.constant("flush") },
    { weight: 2, arbitrary: fc.record({ cutAfter: fc.nat(150) }) },
  );
  const steps = fc.array(step, { maxLength: 40, size: "max" });
  await check(fc.asyncProperty(steps, fc.boolean(), async (steps, merged) => {
    const signals = [new Signal(), new Signal()];
    const source = () =>
      merged
        ? Signal.merge({ x: signals[0].topic("a"), y: signals[1].topic("a") })
        : signals[0].topic("a");
    const options = { data: (value) => merged ? value.value : value };
    const [seen, expected] = [[], []];
    let id = await source().cursor();
    let wire = listen(source(), options, id);
    // The client keeps only what had arrived when the connection broke, maybe half an event.
    const reconnect = async (cutAfter) => {
      await wire[Symbol.asyncDispose]();
      const client = new EventReader(new Response(wire.text.slice(0, cutAfter)), id);
      await client.finished;
      seen.push(...client.events.map(({ data }) => data));
      id = client.lastEventId;
    };
    for (const [n, step] of steps.entries()) {
      if (step === "flush") await turn();
      else if ("cutAfter" in step) {
        await reconnect(step.cutAfter);
        wire = listen(source(), options, id);
      } else {
        await signals[step.to].topic(step.topic).send(n);
        if (step.topic === "a" && (merged || step.to === 0)) expected.push(`${n}`);
      }
    }
    await turn();
    await reconnect(Infinity);
    assertEquals(seen, expected);
  }));
});

Deno.test("a snapshot larger than maxBuffer arrives, though nobody reads yet", async () => {
  const state = "x".repeat(5000);
  for (const snapshot of [() => state, () => Promise.resolve(state)]) {
    const response = sse(request(), new Signal(), { snapshot, maxBuffer: 1000 });
    await turn();
    await using client = new EventReader(response);
    assertEquals(await client.data(), [state]);
  }
});

Deno.test("a filter passes messages over, live and in a replay, and the cursor follows", async () => {
  using time = new FakeTime();
  const signal = new Signal();
  const start = await signal.cursor();
  const filter = (n) => n % 2 === 0;
  await using even = listen(signal, { filter });
  await using all = listen(signal);
  for (const n of range(4)) signal.send(n);
  await using replayed = listen(signal, { filter }, start);
  await using iterated = listen(ReadableStream.from(range(4)), { filter });
  for (const client of [even, replayed, iterated]) assertEquals(await client.data(), ["0", "2"]);
  assertEquals(await all.data(), ["0", "1", "2", "3"]);
  time.tick(15_000);
  await turn();
  assertEquals(even.lastEventId, await signal.cursor());
});

Deno.test("a Set or a Map is sent with its contents", async () => {
  const signal = new Signal();
  await using client = new EventReader(sse(new Request("http://a.test/"), signal));
  await signal.send({ tags: new Set(["urgent"]), by: [new Map([[1, new Set()]])], none: {} });
  assertEquals(await client.data(), ['{"tags":["urgent"],"by":[[[1,[]]]],"none":{}}']);
});

// Streams and live sockets end when access may have, and their clients meet the checks again.

import { assert, assertEquals, assertGreater, assertRejects, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";
import { listen as follow, RefusedError } from "../client.ts";
import { defineView, Live } from "../live.ts";
import { html as h, HttpError, Router, Signal, sse } from "../mod.ts";
import { EventReader } from "./support/events.ts";
import { listen as read, values } from "./support/listeners.ts";
import { openPage, SECRET, tokenOf } from "./support/live.ts";
import { listen } from "./support/net.ts";
import { range } from "./support/property.ts";
import { ModelStore } from "./support/stores/model.ts";
import { delay, eventually, turn } from "./support/wait.ts";

const signalOn = (store, connection) =>
  new Signal({ name: "out", broker: store.connect(connection), onError() {} });

Deno.test("maxAge ends streams apart from each other, and never late", async () => {
  using time = new FakeTime();
  const signal = new Signal();
  const clients = range(200).map(() => read(signal, undefined, { maxAge: 10_000 }));
  const open = [];
  for (const step of [7999, 1001, 1000]) {
    time.tick(step);
    await turn();
    open.push(clients.filter(({ ended }) => !ended).length);
  }
  assert(open[0] === 200 && open[1] > 20 && open[1] < 180 && open[2] === 0, `${open}`);
  assertThrows(() => read(signal, undefined, { maxAge: 0 }), RangeError, "maxAge");
  assertThrows(() => read(signal, undefined, { until: 5 }), TypeError, "until must be a signal");
});

Deno.test("a client loses nothing to maxAge, and is checked each time", async () => {
  const signal = new Signal();
  let checks = 0;
  await using server = listen(
    new Router().get("/", (request) => (checks++, sse(request, signal, { maxAge: 30, retry: 1 }))),
  );
  const seen = values(follow(server.origin, { after: await signal.cursor() }), 300);
  for (const n of range(300)) await signal.send(n).then(() => delay(1));
  assertEquals(await seen, range(300).map(String));
  assertGreater(checks, 2);
});

Deno.test("until ends a stream after what came before, and before what comes after", async () => {
  const [chat, out] = [new Signal(), new Signal()];
  const ended = read(chat, undefined, { until: out.topic("ann") });
  await using other = read(chat, undefined, { until: out.topic("bob") });
  chat.send("before");
  out.topic("ann").send();
  chat.send("after");
  await ended.finished;
  assertEquals([await ended.data(), await other.data()], [["before"], ["before", "after"]]);
  assertEquals(out.topic("ann").listeners, 0);
});

Deno.test("a gap or an outage in until ends the stream too, as any iterable can", async () => {
  using logged = stub(console, "error");
  const store = new ModelStore();
  let isDown = false;
  const through = (run) => isDown ? Promise.reject(new Error("down")) : Promise.resolve().then(run);
  const until = signalOn(store, { through }).topic("ann");
  await signalOn(store).send("another's");
  for (const fault of [() => store.restart(1), () => (isDown = true, store.restart())]) {
    const client = read(new Signal(), undefined, { until });
    await turn();
    assert(!client.ended);
    fault();
    await client.finished;
  }
  await read(new Signal(), undefined, { until: ReadableStream.from([1]) }).finished;
  await read(new Signal(), undefined, {
    until: new ReadableStream({ pull: (c) => c.error("broken") }),
  }).finished;
  await using kept = read(new Signal(), undefined, { until: ReadableStream.from([]) });
  await turn();
  assertEquals([kept.ended, logged.calls.length], [false, 1]);
});

Deno.test("a logout while the route is still checking ends the stream that it then opens", async () => {
  const store = new ModelStore();
  const local = new Signal();
  const copying = (next) => (request, args) => next(new Request(request), args);
  for (const [here, there] of [[local, local], [signalOn(store), signalOn(store)]]) {
    let isSignedIn = true;
    await using server = listen(
      new Router().use(copying).get("/", async (request) => {
        if (!isSignedIn) throw new HttpError(403);
        await delay(5);
        isSignedIn = false;
        await there.topic("ann").send();
        return sse(request, new Signal(), { until: here.topic("ann"), retry: 1 });
      }),
    );
    await assertRejects(() => follow(server.origin).next(), RefusedError);
  }
});

Deno.test("an abort from the filter keeps the messages so far", async () => {
  const signal = new Signal();
  const after = await signal.cursor();
  for (const n of range(3)) await signal.send(n);
  for (const source of [signal, ReadableStream.from(range(3))]) {
    const abort = new AbortController();
    const filter = (n) => (n === 2 && abort.abort(), true);
    const request = new Request(
      `http://a.test/${source === signal ? `?lastEventId=${after}` : ""}`,
    );
    const client = new EventReader(sse(request, source, { filter, signal: abort.signal }));
    await client.finished;
    assertEquals(await client.data(), ["0", "1", "2"]);
  }
});

function serveCounter(options) {
  const ran = [];
  const view = defineView({
    name: "counter",
    mount: () => 0,
    events: {
      add: async (count, { value }) => (ran.push(value), await delay(Number(value)), count + 1),
    },
    render: (count) => h`${count}`,
  });
  const live = new Live({ views: [view], secret: SECRET, authorize: () => "ann", ...options });
  const join = async (page, token) =>
    page.join("counter", token ?? tokenOf(await live.embed(view)));
  return Object.assign(listen(new Router().mount(live.path, live.router)), { ran, join });
}

Deno.test("no event runs after a logout on another instance, even before its wake-up has come", async () => {
  const store = new ModelStore();
  const here = signalOn(store, { hears: () => false });
  await using server = serveCounter({ until: (user) => here.topic(user) });
  await using page = await openPage(server.origin);
  const view = await server.join(page);
  view.send("add", { value: "1" });
  await view.shows("1");
  await signalOn(store).topic("ann").send();
  view.send("add", { value: "2" });
  assertEquals([(await page.closed).code, server.ran], [1012, ["1"]]);
  await eventually(() => here.topic("ann").listeners === 0);
});

Deno.test("a live socket's maxAge waits for a slow handler, and hands over its state", async () => {
  await using server = serveCounter({ maxAge: 2000 });
  await using before = await openPage(server.origin);
  const view = await server.join(before);
  view.send("add", { value: "3800" });
  view.send("add", { value: "0" });
  await before.closed;
  assertEquals(server.ran, ["3800"]);
  await using after = await openPage(server.origin);
  await (await server.join(after, view.token())).shows("1");
});

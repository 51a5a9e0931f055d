import {
  assert,
  assertEquals,
  assertInstanceOf,
  assertLess,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { connect, GapError, listen, RefusedError, RunError } from "../../client.ts";
import { Hub } from "../../hub.ts";
import { decode as d, html, HttpError, Router, Signal, sse } from "../../mod.ts";
import { Presence } from "../../presence.ts";
import { Query } from "../../query.ts";
import { Runs } from "../../runs.ts";
import { fakeClock } from "../support/clock.ts";
import { EventReader } from "../support/events.ts";
import { listen as serveOn, relay } from "../support/net.ts";
import { range } from "../support/property.ts";
import { watch } from "../support/queries.ts";
import { becomes, delay, eventually, shorten, turn } from "../support/wait.ts";

/** A hub with a list for each organisation, behind a link that can be cut, and one client. */
function service(options = {}) {
  const [changed, said] = [new Signal(), new Signal({ history: options.history })];
  const world = { changed, said, table: { 7: ["a"] }, loads: 0, renders: 0, requests: 0 };
  const [errors, statuses] = [[], []];
  const lists = new Query({
    follow: (org) => changed.topic(org),
    load: (org) => (world.loads++, world.load ? world.load() : world.table[org] ?? []),
    throttle: 0,
    onError() {},
  });
  const render = (items) => (world.renders++, items.map((item) => html`<li>${item}</li>`));
  const hub = new Hub({ onError: (error) => errors.push(error.message), ...options })
    .add("list", { args: d.object({ org: d.string() }), render }, ({ org }) => lists.of(org))
    .add("said", () => said);
  const app = new Router().use((next) => (...args) => (world.requests++, next(...args)));
  const server = serveOn(app.mount(hub.path, hub.router));
  const network = relay(server.addr.port, options);
  const client = connect(`${network.origin}/hub`, {
    headers: () => world.headers,
    maxEventSize: options.maxEventSize,
    onStatus: (status) => statuses.push(status),
  });
  return Object.assign(world, {
    ...{ hub, lists, server, network, client, errors, statuses },
    write: (items, org = "7") => (world.table[org] = items, changed.topic(org).send()),
    connected: () => becomes(() => statuses.at(-1), "connected"),
    async [Symbol.asyncDispose]() {
      client.close();
      await network[Symbol.asyncDispose]();
      await server.shutdown();
    },
  });
}

/** Subscribes to a store, and lists the statuses that it goes through. */
function shown(store) {
  const statuses = [];
  const leave = store.subscribe(({ status }) =>
    statuses.at(-1) === status || statuses.push(status)
  );
  const is = (status, value) =>
    becomes(() => [store.snapshot().status, store.snapshot().value], [status, value]);
  return { ...store, statuses, leave, is };
}

const valuesOf = (watcher) => watcher.values.map(({ value }) => value);
const post = (body, headers) =>
  new Request("http://localhost/hub", {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: typeof body === "string" ? body : JSON.stringify({ subscriptions: body }),
  });
const LIST = { name: "list", args: '{"org":"7"}' };

Deno.test("one connection carries a result, a signal, a presence and a run, with their types", async () => {
  await using world = service();
  const [online, answers] = [new Presence(), new Runs()];
  world.hub.add("here", () => online).add("answer", { args: d.string() }, (id) => answers.get(id));
  const rich = { at: new Date(5), tags: new Map([["a", new Set([1n])]]), bytes: Uint8Array.of(7) };
  await answers.start("1", () => ReadableStream.from(["Fog", rich]));

  const { client } = world;
  const list = shown(client.watch("list", { org: "7" }));
  const [said, here] = ["said", "here"].map((name) => watch(client.listen(name)));
  const endings = [];
  const answer = watch(client.listen("answer", "1", { onEnd: (status) => endings.push(status) }));
  const lost = watch(client.listen("answer", "never"));
  await world.connected();
  await Promise.all([world.write([rich]), world.said.send(rich), online.join("ann", rich)]);
  await world.said.send("two\r\nlines\n\nevent: lane\ndata: 0\n\n");
  await list.is("live", [rich]);
  await becomes(() => valuesOf(said), [rich, "two\r\nlines\n\nevent: lane\ndata: 0\n\n"]);
  await becomes(() => valuesOf(here), [{ type: "join", key: "ann", meta: rich }]);
  assertEquals([valuesOf(answer), answer.isDone, endings], [["Fog", rich], true, ["done"]]);
  assertInstanceOf(lost.error, RunError);
  assertEquals(world.requests, 1);

  client.close();
  await eventually(() => said.isDone === true && world.said.listeners === 0);
  assertEquals([list.snapshot().status, world.statuses.at(-1)], ["stale", "closed"]);
  await online.close();
});

Deno.test("twelve subscriptions share one request, and so do the changes of one turn", async () => {
  await using world = service();
  const lists = range(12).map((org) => shown(world.client.watch("list", { org: `${org}` })));
  await world.connected();
  const { snapshot, statuses } = lists[7];
  const before = snapshot();
  lists[0].leave();
  await Promise.resolve();
  const more = shown(world.client.watch("list", { org: "12" }));
  await more.is("live", []);
  await world.connected();
  assertEquals([world.requests, world.loads, statuses], [2, 13, ["live"]]);
  assertStrictEquals(snapshot(), before);
  await becomes(() => world.changed.topic("0").listeners, 0);
});

Deno.test("subscriptions that come and go cost a signal none of its messages", async () => {
  await using world = service();
  const said = watch(world.client.listen("said"));
  await world.connected();
  for (const n of range(60)) {
    await world.said.send(n);
    const { leave } = shown(world.client.watch("list", { org: "7" }));
    await delay(n % 4);
    leave();
  }
  await becomes(() => valuesOf(said), range(60));
  assertEquals(world.loads, 1);
});

Deno.test("a cut link is stale, and then resumes each subscription, or tells of its gap", async () => {
  await using world = service({ history: 2 });
  const list = shown(world.client.watch("list", { org: "7" }));
  const gaps = [];
  const told = watch(world.client.listen("said", undefined, { onGap: (gap) => gaps.push(gap) }));
  const untold = watch(world.client.listen("said"));
  for (const sends of [[1, 2], [3, 4, 5]]) {
    await world.connected();
    world.network.cut();
    await eventually(() => list.snapshot().status === "stale");
    for (const n of sends) await Promise.all([world.said.send(n), world.write([n])]);
    world.network.restore();
    await list.is("live", [sends.at(-1)]);
  }
  await eventually(() => untold.error instanceof GapError);
  await world.said.send(6);
  await becomes(() => [valuesOf(told), gaps.map(({ reason }) => reason)], [[1, 2, 6], ["expired"]]);
  assertEquals(valuesOf(untold), [1, 2]);
});

Deno.test("a silent link is stale after two heartbeats, which keep a quiet topic's cursor", async () => {
  await using world = service({ heartbeat: 30 });
  world.hub.add("quiet", () => world.said.topic("quiet"));
  const list = shown(world.client.watch("list", { org: "7" }));
  await world.connected();
  world.network.silence();
  await world.write(["b"]);
  await list.is("live", ["b"]);
  assertEquals(list.statuses.slice(0, 3), ["live", "stale", "live"]);

  await using page = new EventReader(await world.hub.fetch(post([{ name: "quiet" }, LIST])));
  await turn();
  await world.said.send(1);
  await becomes(() => page.lastEventId, await world.said.cursor());
});

Deno.test("a loop gets the result as of its own start, even beside a subscriber", async () => {
  await using world = service();
  const list = shown(world.client.watch("list", { org: "7" }));
  for (const n of range(3)) {
    await world.write([n]);
    for await (const items of list) {
      assertEquals(items, [n]);
      break;
    }
  }
  using same = watch(list);
  using messages = watch(world.client.listen("list", { org: "7" }));
  await becomes(() => [same.values, valuesOf(messages)], [[[2]], [[2]]]);
});

Deno.test("a failing load is stale, and keeps its value", async () => {
  await using world = service();
  const list = shown(world.client.watch("list", { org: "7" }));
  await list.is("live", ["a"]);
  world.load = () => Promise.reject(new Error("down"));
  await world.write(["b"]);
  await list.is("stale", ["a"]);
  const late = shown(world.client.watch("list", { org: "7" }));
  await late.is("stale", undefined);
  world.load = undefined;
  await Promise.all([list.is("live", ["b"]), late.is("live", ["b"])]);
});

Deno.test("a refusal ends only its own subscription, and says why", async () => {
  await using world = service({ limits: { subscriptions: 5, argsSize: 100 } });
  world.hub.add("secret", () => Promise.reject(new HttpError(403, "Not yours")));
  const wishes = [
    ["list", { org: "7" }],
    ["secret", undefined, 403, "Not yours"],
    ["constructor", undefined, 404, 'nothing named "constructor"'],
    ["list", { org: {} }, 422, "Invalid arguments. org: "],
    ["list", { org: "7".repeat(100) }, 413, "more than 100 bytes"],
    ["said", undefined, 413, "may have 5 subscriptions"],
  ];
  const stores = wishes.map(([name, args]) => shown(world.client.watch(name, args)));
  for (const [i, [, , status, message]] of [...wishes.entries()].slice(1)) {
    await stores[i].is("refused", undefined);
    const { error } = stores[i].snapshot();
    assertEquals([error instanceof RefusedError, error.status], [true, status]);
    assertStringIncludes(error.message, message);
  }
  await world.write(["b"]);
  await stores[0].is("live", ["b"]);
  assertEquals([world.requests, world.errors], [1, []]);
  await assertRejects(() => Array.fromAsync(stores[1]), RefusedError, "Not yours");
  await assertRejects(() => world.client.listen("secret").next(), RefusedError, "Not yours");
});

Deno.test("a handler that fails leaks nothing, ends a loop, and is tried again for a store", async () => {
  await using world = service();
  const signals = [];
  let isDown = true;
  world.hub.add("shaky", (_args, _context, { signal }) => {
    signals.push(signal);
    if (isDown) throw new Error("password=1");
    return world.lists.of("7");
  }).add("wrong", () => [1]);
  for (const name of ["shaky", "wrong"]) {
    await assertRejects(() => world.client.listen(name).next(), Error, "Internal Server Error");
  }
  const [shaky, list] = [["shaky"], ["list", { org: "7" }]].map((wish) =>
    shown(world.client.watch(...wish))
  );
  await Promise.all([shaky.is("stale", undefined), list.is("live", ["a"])]);
  assertEquals(shaky.snapshot().error.message, 'Cannot follow "shaky": Internal Server Error');
  isDown = false;
  await shaky.is("live", ["a"]);
  assertEquals([shaky.snapshot().error, world.requests], [undefined, 3]);
  assertEquals(signals.map(({ aborted }) => aborted).slice(-2), [true, false]);
  assertEquals(world.errors.length, 3);
  assertEquals(world.errors[0], 'The subscription "shaky" failed: password=1');
  assertStringIncludes(world.errors[1], "must give a signal");
});

Deno.test("a result that is too large or cannot travel is stale, is reported once, and recovers", async () => {
  await using world = service({ limits: { resultSize: 100 } });
  const lists = range(3).map(() => shown(world.client.watch("list", { org: "7" })));
  for (const [bad, cause] of [["é".repeat(50), "has 104 bytes"], [new URL("a:b"), "a URL at 0"]]) {
    await lists[2].is("live", ["a"]);
    await world.write([bad]).then(turn);
    await world.write([bad, bad]);
    await lists[2].is("stale", ["a"]);
    assertEquals(world.errors.length, 1);
    assertStringIncludes(world.errors.pop(), cause);
    await world.write(["a"]);
  }
  await lists[2].is("live", ["a"]);
  assertEquals(lists[2].snapshot().error, undefined);
});

Deno.test("authorize and every handler run again on each connect, which until and maxAge cause", async () => {
  const revoked = new Signal();
  const [users, members] = [new Set(["ann"]), new Set(["ann"])];
  await using world = service({
    authorize: (request) => users.has(request.headers.get("user")) && request.headers.get("user"),
    until: (user) => revoked.topic(user),
  });
  world.headers = { user: "ann" };
  world.hub.add("mine", (args, user) => {
    assertEquals(args, undefined);
    if (!members.has(user)) throw new HttpError(404);
    return world.lists.of("7");
  });
  const [mine, list] = [["mine", "undecoded"], ["list", { org: "7" }]].map((wish) =>
    shown(world.client.watch(...wish))
  );
  await mine.is("live", ["a"]);
  members.clear();
  await revoked.topic("ann").send();
  await mine.is("refused", ["a"]);
  await world.write(["b"]);
  await list.is("live", ["b"]);
  users.clear();
  await revoked.topic("ann").send();
  await list.is("refused", ["b"]);
  assertEquals([list.snapshot().error.status, mine.snapshot().value], [403, ["a"]]);

  await using brief = service({ maxAge: 20 });
  shown(brief.client.watch("list", { org: "7" }));
  await eventually(() => brief.requests > 1);
  assertEquals(brief.loads, 1);
});

Deno.test("a seat is given up when the page lets go, even while its handler still waits", async () => {
  using _ = shorten({ grace: 1 });
  await using world = service();
  const online = new Presence();
  let [gate, held] = [undefined, 0];
  world.hub.add("room", async (_args, _context, { signal }) => {
    await gate?.(signal);
    const seat = await online.join("ann");
    held++;
    signal.addEventListener("abort", () => seat.leave().then(() => held--));
    return online;
  });
  const first = shown(world.client.watch("room"));
  await becomes(() => held, 1);
  first.leave();
  await becomes(() => held, 0);

  const second = shown(world.client.watch("room"));
  const left = Promise.withResolvers();
  gate = (signal) => (signal.onabort = left.resolve, second.leave(), left.promise);
  await left.promise;
  await turn();
  await becomes(async () => [held, await online.list()], [0, []]);
  await online.close();
});

Deno.test("a request that is foreign or malformed is refused, under any prefix", async () => {
  const hub = new Hub({ origin: "https://friend.example", path: "a/hub/" }).add("x", () => 0);
  const answer = async (request, url = "http://localhost/a/hub") => {
    const response = await hub.fetch(new Request(url, request));
    await response.body.cancel();
    return response.status;
  };
  const wish = [{ name: "unknown" }];
  assertEquals(await answer(post(wish, { origin: "https://friend.example" })), 200);
  assertEquals(await answer(post(wish), "http://localhost/"), 200);
  assertEquals(await answer(post(wish, { origin: "https://other.example" })), 403);
  assertEquals(await answer(post(wish, { "sec-fetch-site": "same-site" })), 403);
  assertEquals(await answer(post(wish, { "content-type": "text/plain" })), 415);
  assertEquals(await answer(post(range(2000).map(() => wish[0]))), 413);
  assertEquals(await answer(post([{ name: "x", after: "1".repeat(2 ** 21) }])), 413);
  for (
    const body of ["", "{", "null", "[]", [], [null], [{ name: 1 }], [{ name: "x", after: 1 }]]
  ) {
    assertEquals(await answer(post(body)), 400);
  }
  assertEquals(await answer({}), 405);
  assertEquals(await answer({}, "http://localhost/a/hub/client.js"), 200);
});

Deno.test("embed renders in full, and shares its load and its markup with every connect", async () => {
  await using world = service();
  await world.write(range(1000).map((n) => `<row ${n}>`));
  const options = { tag: "ul", attributes: { id: "l", "hub-name": "no" } };
  const markup = `${await world.hub.embed("list", { org: "7" }, options)}`;
  assertStringIncludes(markup, '<ul id="l" hub-name="list" hub-args="{&quot;org&quot;:&quot;7');
  assertStringIncludes(markup, 'hub-status="connecting"><li>&lt;row 0&gt;</li>');
  const after = /hub-cursor="([^"]*)"/.exec(markup)[1];

  const chunks = [];
  const readers = await Promise.all(
    range(4).map(async (n) => {
      const wishes = [{ name: "said" }, { ...LIST, after, isMarkup: true }].slice(n % 2);
      const reader = (await world.hub.fetch(post(wishes))).body.getReader();
      (async () => {
        for (let next; !(next = await reader.read()).done;) chunks.push(next.value);
      })();
      return reader;
    }),
  );
  await becomes(() => chunks.filter(({ length }) => length > 20_000).length, 4);
  chunks.length = 0;
  await world.write(world.table[7].with(500, "new"));
  await becomes(() => chunks.length, 4);
  assertEquals([new Set(chunks).size, world.loads, world.renders], [1, 2, 2]);
  assertLess(chunks[0].length, 200);
  await Promise.all(readers.map((reader) => reader.cancel()));
});

Deno.test("one changed row of 1,000 costs under 1 kB as data, and a reconnect sends none again", async () => {
  await using world = service();
  const rows = range(1000).map((id) => ({ id, title: `Ticket ${id}`, at: new Date(id) }));
  await world.write(rows);
  const list = shown(world.client.watch("list", { org: "7" }));
  await list.is("live", rows);
  const { received } = world.network.traffic;
  const changed = rows.with(500, { ...rows[500], title: "New" });
  await world.write(changed);
  await list.is("live", changed);
  await shown(world.client.watch("list", { org: "8" })).is("live", []);
  await world.connected();
  assertLess(world.network.traffic.received - received, 1000);
});

Deno.test("embed throws what a route should answer with, and bad setups name their fault", async () => {
  await using world = service();
  const { hub } = world;
  const signals = [];
  hub.add("signal", { render: String }, (_a, _c, { signal }) => (signals.push(signal), world.said));
  await assertRejects(() => hub.embed("list", { org: [] }), HttpError, "Invalid arguments");
  await assertRejects(() => hub.embed("said"), TypeError, "with a render");
  await assertRejects(() => hub.embed("signal"), TypeError, "query.of(key)");
  await assertRejects(() => hub.embed("list", { org: "7" }, { tag: "script" }), TypeError);
  assert(signals[0].aborted);
  assertThrows(() => hub.add("said", () => {}), TypeError, "has that name already");
  assertThrows(() => hub.add("a", world.said), TypeError, "handler must be a function");
  assertThrows(() => hub.add("a", { args: { id: d.int() } }, () => {}), TypeError, "a decoder");
  assertThrows(() => new Hub({ limits: { resultSize: 0 } }), RangeError, "limits.resultSize");
});

Deno.test("large openings of many lanes all arrive, and a page that is behind gets the newest", async () => {
  await using world = service();
  const big = (n) => [`${n}`.repeat(600_000)];
  for (const org of range(6)) await world.write(big(org), `${org}`);
  const wishes = range(6).map((org) => ({ name: "list", args: `{"org":"${org}"}` }));
  const response = await world.hub.fetch(post(wishes));
  await becomes(() => world.loads, 6);
  for (const n of [1, 2, 3]) await turn().then(() => world.write([n], "0"));
  await turn();
  await using page = new EventReader(response);
  const deltas = () => page.events.filter(({ event }) => event === "delta");
  await becomes(() => deltas().length, 7);
  assertEquals([JSON.parse(deltas()[6].data)[1], page.ended], [["[3]"], false]);
});

Deno.test("a loop that does not read holds up no other, and loses nothing", async () => {
  await using world = service();
  const slow = world.client.listen("said");
  const list = shown(world.client.watch("list", { org: "7" }));
  await world.connected();
  const texts = range(40).map((n) => `${n}`.padEnd(100_000));
  for (const text of texts) await world.said.send(text).then(turn);
  await becomes(() => world.said.listeners, 0);
  await world.write(["b"]);
  await list.is("live", ["b"]);
  const read = watch(slow);
  await becomes(() => valuesOf(read), texts);
});

Deno.test("what is too large or too deep for the connection ends only its own subscription", async () => {
  await using world = service({ maxEventSize: 1000 });
  await world.write(["x".repeat(2000)], "big");
  const deep = range(100).reduce((inner) => [inner], []);
  const [list, ...others] = ["7", "big", deep, "x".repeat(3e6)].map((org) =>
    shown(world.client.watch("list", { org }))
  );
  const causes = () =>
    others.map(({ snapshot }) => snapshot().error?.status ?? snapshot().error?.name);
  await becomes(causes, ["RangeError", 422, 413]);
  await world.write(["b"]);
  await list.is("live", ["b"]);

  world.hub.add("run", () => new Runs().get("none"));
  const forged = "x\n\nevent: lane\ndata: 7\n\n-end-done";
  const wishes = [{ name: "run", after: forged }, { ...LIST, args: "{" }];
  await using page = new EventReader(await world.hub.fetch(post(wishes)));
  await page.finished;
  assertEquals(page.events.map(({ event }) => event).sort(), ["end", "lane", "lane", "refused"]);
});

Deno.test("a flow of changes starves no subscription, and none is connected before its time", async () => {
  await using world = service({ authorize: () => delay(60).then(() => true) });
  const list = shown(world.client.watch("list", { org: "7" }));
  await world.connected();
  let leave;
  const timer = setInterval(() => {
    leave?.();
    leave = world.client.watch("said").subscribe(() => {});
  }, 10);
  try {
    for (const n of range(3)) await world.write([n]).then(() => list.is("live", [n]));
  } finally {
    clearInterval(timer);
  }
  await world.connected();
  using _ = world.client.listen("said");
  assertEquals(world.statuses.at(-1), "connecting");
});

Deno.test("a signal that keeps the backlog busy does not starve a result", async () => {
  await using world = service();
  const reader = (await world.hub.fetch(post([LIST, { name: "said" }]))).body.getReader();
  await turn();
  for (const n of range(5)) await world.said.send(n).then(turn);
  await world.write(["news"]);
  let text = "";
  for (const n of range(30)) {
    await world.said.send(n).then(turn);
    text += new TextDecoder().decode((await reader.read()).value);
  }
  assertStringIncludes(text, "news");
  await reader.cancel();
});

Deno.test("each lane may have a burst of its own, but a page that reads nothing is cut off", async () => {
  await using world = service({ history: 1 });
  world.hub.add("topic", { args: d.string() }, (name) => world.said.topic(name));
  const loops = [..."abcd"].map((name) => watch(world.client.listen("topic", name)));
  await world.connected();
  const burst = async (name) => {
    for (const n of range(70)) await world.said.topic(name).send(`${n}`.padEnd(10_000));
  };
  await Promise.all([..."abcd"].map(burst));
  await becomes(() => loops.map(({ values, error }) => error ?? values.length), [70, 70, 70, 70]);

  const reader = (await world.hub.fetch(post([{ name: "topic", args: '"e"' }]))).body.getReader();
  await reader.read();
  await turn();
  for (const _ of range(3)) await burst("e").then(turn);
  assertEquals(world.said.topic("e").listeners, 0);
  await reader.cancel();
});

Deno.test("a page whose link cannot keep up turns stale, and skips what is queued", async () => {
  await using world = service({ rate: 100_000 });
  const list = shown(world.client.watch("list", { org: "7" }));
  const seen = [];
  list.subscribe(({ value }) => seen.push(value[0]));
  await list.is("live", ["a"]);
  const bulky = (n) => [n, range(500).map(() => crypto.randomUUID()).join("")];
  for (const n of range(100)) await world.write(bulky(n)).then(turn);
  await list.is("live", world.table[7]);
  assertEquals(list.statuses, ["live", "stale", "live"]);
  assertLess(seen.length, 60);
});

Deno.test("a store of a signal is stale from a gap until the next message", async () => {
  await using world = service({ history: 0 });
  const said = shown(world.client.watch("said"));
  await world.connected();
  await world.said.send(1);
  await said.is("live", 1);
  world.network.cut();
  await said.is("stale", 1);
  await world.said.send(2);
  world.network.restore();
  await world.connected();
  await said.is("stale", 1);
  await world.said.send(3);
  await said.is("live", 3);
});

Deno.test("markup counts towards the idle results, and a render that failed is tried again", async () => {
  await using world = service();
  let isBroken = true;
  const render = () => isBroken ? JSON.parse("") : "x".repeat(2e6);
  world.hub.add("big", { args: d.string(), render }, (org) => world.lists.of(org));
  await assertRejects(() => world.hub.embed("big", "0"), SyntaxError);
  isBroken = false;
  await eventually(() => world.hub.embed("big", "0"));
  for (const org of [...range(20), 19, 0]) await world.hub.embed("big", `${org}`);
  assertEquals(world.loads, 21);
});

Deno.test("a handler that hangs fails, and lets go of what it holds", async () => {
  using clock = fakeClock();
  const [errors, signals] = [[], []];
  const hub = new Hub({ onError: (error) => errors.push(error.message) })
    .add("x", (_args, _context, { signal }) => new Promise(() => signals.push(signal)));
  await using page = new EventReader(await hub.fetch(post([{ name: "x" }])));
  await clock.pass(32_000);
  assertEquals(errors, ['The subscription "x" failed: its handler did not end within 30000 ms']);
  assertEquals([page.events[1].event, signals.map(({ aborted }) => aborted)], ["failed", [
    true,
    false,
  ]]);
});

Deno.test("a server that stops ends its pages' connections", async () => {
  await using world = service();
  const list = shown(world.client.watch("list", { org: "7" }));
  await list.is("live", ["a"]);
  await world.server.shutdown();
  await list.is("stale", ["a"]);
  assertEquals(world.changed.topic("7").listeners, 0);
});

Deno.test("listen is disconnected while a query's own stream is stale", async () => {
  await using world = service();
  await using server = serveOn(new Router().get("/", (req) => sse(req, world.lists.of("7"))));
  const statuses = [];
  using events = watch(listen(server.origin, { onStatus: (status) => statuses.push(status) }));
  await becomes(() => valuesOf(events), ['["a"]']);
  world.load = () => Promise.reject(new Error("down"));
  await world.write(["b"]);
  await becomes(() => statuses.at(-1), "disconnected");
  world.load = undefined;
  await becomes(() => valuesOf(events), ['["a"]', '["b"]']);
  assertEquals(statuses, ["connecting", "connected", "disconnected", "connected"]);
});

import {
  assert,
  assertEquals,
  assertLess,
  assertRejects,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import { defineView, Live, redirect, testView } from "../../live.ts";
import { decode as d, html as h, Router, Signal } from "../../mod.ts";
import { openPage, SECRET, tokenOf } from "../support/live.ts";
import { fetchRaw, listen, sendRaw } from "../support/net.ts";
import { range } from "../support/property.ts";
import { delay, eventually, shorten } from "../support/wait.ts";

function counterOn(signal = new Signal(), more = {}) {
  return defineView({
    name: "counter",
    mount: ({ start }) => ({ count: start }),
    events: {
      add: ({ count }) => ({ count: count + 1 }),
      slowDouble: ({ count }) => delay(20).then(() => ({ count: count * 2 })),
      nothing: (state) => ({ ...state }),
      later: (_state, _event, { after }) => void after(1, () => ({ count: "later" })),
      leave: () => redirect("/é"),
      fail: () => Promise.reject(new Error("on purpose")),
    },
    follow: (on) => on(signal, ({ count }, n) => ({ count: count + n })),
    render: ({ count }, { context }) => h`${count}${context?.suffix}`,
    ...more,
  });
}

/** A server for one view, with `join(page, start)` to embed it and join it. */
function serveView(view, options) {
  const errors = [];
  const live = new Live({
    views: [view],
    secret: SECRET,
    onError: (error) => errors.push(error.message),
    ...options,
  });
  const embed = async (start = 0) => tokenOf(await live.embed(view, { start }));
  const join = async (page, start) => page.join(view.name, await embed(start));
  return Object.assign(listen(new Router().mount(live.path, live.router)), {
    live,
    errors,
    embed,
    join,
  });
}

Deno.test("views share a socket, keep their own state, and run events one at a time", async () => {
  await using server = serveView(counterOn());
  await using page = await openPage(server.origin);
  const [a, b] = [await server.join(page, 1), await server.join(page, 10)];
  for (const event of ["add", "slowDouble", "add"]) a.send(event);
  b.send("add");
  await Promise.all([a.shows("5"), b.shows("11")]);
  b.send("later");
  await b.shows("later");
  b.send("leave");
  await eventually(() => assertEquals(b.frames("redirect")[0].rest, ["/%C3%A9"]));
});

Deno.test("nothing is sent for no change, and a checkpoint follows a patch", async () => {
  await using server = serveView(counterOn());
  await using page = await openPage(server.origin);
  const view = await server.join(page);
  view.send("nothing");
  await delay(400);
  view.send("add");
  await eventually(() => view.token() !== undefined);
  assertEquals(page.frames.map(({ kind }) => kind), ["patch", "patch", "checkpoint"]);
  assertLess(page.frames[1].size, 40);
});

Deno.test("a view gets each message once, from its render on and across connects", async () => {
  const signal = new Signal();
  await using server = serveView(counterOn(signal));
  const token = await server.embed();
  await signal.send(1);
  const first = await openPage(server.origin);
  const view = await first.join("counter", token);
  for (const _ of range(1000)) signal.send(10);
  await view.shows("10001");
  assertLess(view.frames("patch").length, 5);
  await eventually(() => view.token() !== undefined);
  await first[Symbol.asyncDispose]();
  await eventually(() => signal.listeners === 0);
  await signal.send(100);
  await using second = await openPage(server.origin);
  await (await second.join("counter", view.token())).shows("10101");
});

Deno.test("a view that missed messages is told, or else mounted again", async () => {
  const signal = new Signal({ history: 0 });
  let mounts = 0;
  const mount = () => ({ count: `mount ${++mounts}` });
  const told = (on) => on(signal, () => {}, { onGap: () => ({ count: "told" }) });
  for (const [more, expected] of [[{ mount }, "mount 2"], [{ follow: told }, "told"]]) {
    await using server = serveView(counterOn(signal, more));
    const token = await server.embed();
    await signal.send(1);
    await using page = await openPage(server.origin);
    await (await page.join("counter", token)).shows(expected);
  }
});

Deno.test("timers, signals and iterables stop when a view leaves", async () => {
  const signal = new Signal();
  let [ticks, stopped] = [0, false];
  async function* endless() {
    try {
      while (true) yield await delay(2);
    } finally {
      stopped = true;
    }
  }
  const follow = (
    on,
  ) => (on(signal, () => {}), on(endless(), () => {}), on.every(1, () => void ticks++));
  await using server = serveView(counterOn(signal, { follow }));
  await using page = await openPage(server.origin);
  const view = await server.join(page);
  await eventually(() => ticks > 2 && signal.listeners === 1);
  view.leave();
  await eventually(() => stopped && signal.listeners === 0);
  const seen = ticks;
  await delay(20);
  assertEquals(ticks, seen);
});

Deno.test("a quiet ReadableStream is cancelled when its view leaves", async () => {
  let [isRead, isCancelled] = [false, false];
  const source = { pull: () => void (isRead = true), cancel: () => void (isCancelled = true) };
  const follow = (on) => on(new ReadableStream(source, { highWaterMark: 0 }), () => {});
  await using server = serveView(counterOn(undefined, { follow }));
  await using page = await openPage(server.origin);
  const view = await server.join(page);
  await eventually(() => isRead);
  view.leave();
  await eventually(() => isCancelled);
});

Deno.test("a stopping server hands over the latest state, which another instance goes on from", async () => {
  const old = serveView(counterOn());
  const page = await openPage(old.origin);
  const view = await old.join(page, 1);
  view.send("add");
  view.send("slowDouble");
  await view.shows("2");
  await old.shutdown();
  assertEquals([(await page.closed).code, view.frames("checkpoint").at(-1).rest.slice(1)], [1012, [
    3,
    true,
  ]]);

  await using next = serveView(counterOn(), {
    secret: ["a newer secret, which is also long enough", SECRET],
  });
  await using again = await openPage(next.origin);
  const resumed = await again.join("counter", view.token());
  resumed.send("add");
  await resumed.shows("5");
});

Deno.test("a token is secret, and opens only unchanged, in time, and for its view", async () => {
  await using server = serveView(counterOn());
  const tokenFrom = async (more, options) => {
    const view = counterOn(undefined, more);
    return tokenOf(
      await new Live({ views: [view], secret: SECRET, ...options }).embed(view, {
        start: "swordfish",
      }),
    );
  };
  const good = await tokenFrom();
  assert(!atob(good.slice(2).replaceAll("-", "+").replaceAll("_", "/")).includes("swordfish"));
  const bad = [
    "",
    `${good.slice(0, 30)}${good[30] === "A" ? "B" : "A"}${good.slice(31)}`,
    good.replace("1.", "2."),
    await tokenFrom({ name: "other" }),
    await tokenFrom({ version: 2 }),
    await tokenFrom({}, { secret: `${SECRET}!` }),
    await tokenFrom({}, { ttl: 1 }),
  ];
  await delay(5);
  await using page = await openPage(server.origin);
  for (const token of bad) assertEquals((await page.join("counter", token)).answer, "unusable");
  assertEquals([
    (await page.join("unknown", good)).answer,
    (await page.join("counter", good)).answer,
  ], ["unusable", "patch"]);
});

Deno.test("a token of format 1 opens", async () => {
  await using server = serveView(counterOn());
  await using page = await openPage(server.origin);
  await (await page.join(
    "counter",
    "1.Nj6QH2ah5CSQzly6goQsT8fvPyqutAQT_r5TsJxbNQnhjnSuakYrQjlHSkefxWUwGtYumA3Uy9L9OJcUkEvHlie6zido9lY2F25RdH-o72gPF4KkWKv1qX-jcdWxPyuqnoX0PaUOfw",
  )).shows("41");
});

Deno.test("an idle view's token is renewed before it expires", async () => {
  await using server = serveView(counterOn(), { ttl: 1000 });
  await using page = await openPage(server.origin);
  const view = await server.join(page);
  await eventually(() => view.token() !== undefined);
});

Deno.test("the socket checks the origin, and authorize gives the context or refuses", async () => {
  const authorize = (request) => request.headers.get("cookie") !== "banned" && { suffix: "!" };
  await using server = serveView(counterOn(), { authorize, origin: "https://friend.test" });
  const status = async (...headers) => {
    const upgrade = [
      "Upgrade: websocket",
      "Connection: Upgrade",
      "Sec-WebSocket-Version: 13",
      "Sec-WebSocket-Key: YSBzaXh0ZWVuIGJ5dGUgaw==",
    ];
    using connection = await sendRaw(server.addr.port, "GET /live/socket", [
      "Host: a.test",
      ...upgrade,
      ...headers,
    ]);
    const bytes = new Uint8Array(12);
    await connection.read(bytes);
    return new TextDecoder().decode(bytes.subarray(9));
  };
  const cases = [
    "Origin: https://a.test",
    "Origin: https://friend.test",
    "Origin: https://evil.test",
    "Cookie: banned",
  ];
  for (const [i, header] of cases.entries()) {
    assertEquals(await status(header), i < 2 ? "101" : "403");
  }
  assertEquals((await fetchRaw(server.addr.port, "GET /live/socket")).status, 426);
  await using page = await openPage(server.origin);
  await (await server.join(page)).shows("0!");
});

Deno.test("a view that throws is logged and mounted again, and only declared events run", async () => {
  await using server = serveView(counterOn());
  await using page = await openPage(server.origin);
  const [a, b] = [await server.join(page, 1), await server.join(page, 10)];
  for (const event of ["add", "fail", "slowDouble", "slowDouble"]) a.send(event);
  for (const event of ["constructor", "__proto__", "add"]) b.send(event);
  await Promise.all([a.shows("4"), b.shows("11")]);
  assertEquals(server.errors.toSorted(), [
    'The view counter failed: Cannot run the event "__proto__": it is not declared',
    'The view counter failed: Cannot run the event "constructor": it is not declared',
    "The view counter failed: on purpose",
  ]);
});

Deno.test("a mount that keeps failing is tried again until it works", async () => {
  let mounts = 0;
  const mount = () =>
    ++mounts > 1 && mounts < 6 ? Promise.reject(new Error("down")) : { count: mounts };
  await using server = serveView(counterOn(undefined, { mount }));
  await using page = await openPage(server.origin);
  const view = await server.join(page);
  view.send("fail");
  await view.shows("6");
  assertEquals(server.errors.length, 5);
});

Deno.test("each limit closes the socket with its reason, or refuses the view", async () => {
  const limits = { messageSize: 1000, eventRate: 10, views: 2 };
  await using server = serveView(counterOn(), { limits });
  for (
    const [code, reason, misbehave] of [
      [1009, "1000 bytes", (view) => view.send("add", { value: "é".repeat(500) })],
      [1008, "10 messages a second", (view) => range(100).forEach(() => view.send("add"))],
      [1008, "malformed", (view) => view.send("add", { values: 7 })],
      [1008, "malformed", (_, socket) => socket.send('["toString"]')],
      [1008, "malformed", (_, socket) => socket.send(new Uint8Array(1))],
    ]
  ) {
    const page = await openPage(server.origin);
    misbehave(await server.join(page), page.socket);
    const closed = await page.closed;
    assertEquals(closed.code, code, reason);
    assertStringIncludes(closed.reason, reason);
  }
  await using page = await openPage(server.origin);
  const views = [await server.join(page), await server.join(page), await server.join(page)];
  views[0].leave();
  assertEquals([views[2].answer, (await server.join(page)).answer], ["refused", "patch"]);

  using logged = stub(console, "error");
  await using large = serveView(
    counterOn(undefined, { mount: () => ({ count: "x".repeat(999) }) }),
    { limits },
  );
  await using other = await openPage(large.origin);
  await (await large.join(other)).shows("x".repeat(999));
  assertStringIncludes(logged.calls[0].args.join(), "limits.messageSize");
  await assertRejects(() => large.embed("x".repeat(999)), RangeError, "do not fit");
});

Deno.test("a page that stops reading is dropped at the backlog", async () => {
  const signal = new Signal();
  const render = ({ count }) => h`${`${count}`.repeat(200_000)}`;
  await using server = serveView(counterOn(signal, { render }), { limits: { maxBuffer: 100_000 } });
  const upgrade = [
    "Host: a",
    "Upgrade: websocket",
    "Connection: Upgrade",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: YSBzaXh0ZWVuIGJ5dGUgaw==",
  ];
  using connection = await sendRaw(server.addr.port, "GET /live/socket", upgrade);
  await connection.read(new Uint8Array(1000));
  const join = new TextEncoder().encode(
    JSON.stringify(["join", 1, "counter", await server.embed()]),
  );
  await connection.write(
    new Uint8Array([0x81, 0xfe, join.length >> 8, join.length, 0, 0, 0, 0, ...join]),
  );
  await eventually(() => signal.listeners === 1);
  await eventually(() => signal.send(1).then(() => signal.listeners === 0));
});

Deno.test("a stopping server waits for a token whose page has left", async () => {
  const server = serveView(counterOn());
  const page = await openPage(server.origin);
  const view = await server.join(page);
  let state = "idle";
  crypto.subtle.encrypt = () => {
    state = "sealing";
    return delay(300).then(() => (state = "sealed", new ArrayBuffer(0)));
  };
  try {
    view.send("add");
    await eventually(() => state !== "idle");
    await page[Symbol.asyncDispose]();
    await delay(20);
    await server.shutdown();
    assertEquals(state, "sealed");
  } finally {
    delete crypto.subtle.encrypt;
  }
});

Deno.test("the script is cacheable under its own version only", async () => {
  await using server = serveView(counterOn());
  const [, src] = /src="([^"]*)" nonce="n"/.exec(server.live.script({ nonce: "n" }));
  assertStringIncludes((await fetchRaw(server.addr.port, `GET ${src}`)).head, "immutable");
  assertStringIncludes((await fetchRaw(server.addr.port, `GET ${src}x`)).head, "no-cache");
});

Deno.test("mistakes in setting up are named", async () => {
  const view = counterOn();
  assertThrows(
    () => new Live({ views: [view], secret: undefined }),
    TypeError,
    "secret must be text",
  );
  assertThrows(
    () => new Live({ views: [view, counterOn()], secret: SECRET }),
    TypeError,
    "two are named counter",
  );
  assertThrows(() => counterOn(undefined, { render: "" }), TypeError, "render must be a function");
  const live = new Live({ views: [view], secret: SECRET });
  await assertRejects(() => live.embed(counterOn(), {}), TypeError, "not among");
  await assertRejects(
    () => live.embed(view, { start: 1, run() {} }),
    TypeError,
    "a function at props.run",
  );
});

Deno.test("testView runs a view without a browser", async () => {
  const signal = new Signal();
  const events = {
    ...counterOn().events,
    set: (_, event) => event.decode(d.object({ count: d.int() })).value,
  };
  using view = await testView(counterOn(signal, { events }), { start: 1 }, {
    context: { suffix: "!" },
  });
  await view.send("set", { fields: { count: " 20 " } });
  await signal.send(1);
  await view.settled();
  await view.send("leave");
  assertEquals([view.html, view.state, view.redirected], ["21!", { count: 21 }, "/%C3%A9"]);
  await assertRejects(() => view.send("none"), TypeError, "not declared");
  await assertRejects(() => view.send("fail"), Error, "on purpose");
});

Deno.test("a handover does not wait for the queue, and says which events did not run", async () => {
  const { promise: gate, resolve } = Promise.withResolvers();
  const events = { ...counterOn().events, stuck: () => gate };
  const old = serveView(counterOn(undefined, { events }));
  const page = await openPage(old.origin);
  const view = await old.join(page);
  for (const event of ["add", "stuck", "add"]) view.send(event);
  await view.shows("1");
  await old.shutdown();
  await page.closed;
  resolve();
  assertEquals(view.frames("checkpoint").at(-1).rest.slice(1), [3, true]);
  await using next = serveView(counterOn());
  await using again = await openPage(next.origin);
  await (await again.join("counter", view.token())).shows("1");
});

Deno.test("a view whose own mount makes it fail leaves the process time to breathe", async () => {
  const signal = new Signal();
  const mount = () => signal.send(1).then(() => ({ count: 0 }));
  await using server = serveView(
    counterOn(signal, { mount, follow: (on) => on(signal, () => JSON.parse("{")) }),
  );
  await using page = await openPage(server.origin);
  await server.join(page);
  await eventually(() => server.errors.length >= 3);
  assertLess(server.errors.length, 12);
});

Deno.test("messages that change nothing are checkpointed later, so a reconnect skips them", async () => {
  using _ = shorten({ quietSave: 500 });
  const signal = new Signal();
  let updates = 0;
  await using server = serveView(
    counterOn(signal, { follow: (on) => on(signal, () => void updates++) }),
  );
  await using page = await openPage(server.origin);
  const view = await server.join(page);
  await signal.send(1);
  await eventually(() => view.token() !== undefined);
  await page.join("counter", view.token());
  assertEquals(updates, 1);
});

import {
  assert,
  assertEquals,
  assertGreater,
  assertLess,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { stub } from "@std/testing/mock";
import { clientScript, GapError, listen, RefusedError } from "../../client.ts";
import { decode as d, Router, Signal, sse } from "../../mod.ts";
import { z } from "../support/libraries.ts";
import { take, values } from "../support/listeners.ts";
import { listen as serve, relay } from "../support/net.ts";
import { spawn } from "../support/process.ts";
import { range } from "../support/property.ts";
import { becomes, delay, eventually } from "../support/wait.ts";

const streaming = (source, options) =>
  serve(new Router().get("/", (request) => sse(request, source, options)));
const stream = (text) => () =>
  new Response(text, { headers: { "content-type": "text/event-stream" } });
const status = (status, headers) => () => new Response(null, { status, headers });

/** Gives its answers in turn, and then 204. */
function scripted(...answers) {
  const requests = [];
  const app = new Router().get("/", ({ headers }) => {
    requests.push({ time: performance.now(), ...Object.fromEntries(headers) });
    return (answers.shift() ?? status(204))();
  });
  return Object.assign(serve(app), { requests });
}

Deno.test("it listens from the call on, and resumes from an id that had no data", async () => {
  const signal = new Signal();
  await using server = streaming(signal, { event: "say" });
  await using network = relay(server.addr.port);
  const statuses = [];
  using events = listen(network.origin, { onStatus: (status) => statuses.push(status) });
  await eventually(() => network.traffic.received > 0 && statuses.includes("connected"));
  await delay(50);
  network.cut();
  await signal.send("missed");
  const id = await signal.cursor();
  network.restore();
  assertEquals(await take(events, 1), [{ id, event: "say", value: "missed" }]);
  assertEquals(statuses, [
    "connecting",
    "connected",
    "disconnected",
    "connecting",
    "connected",
    "closed",
  ]);
  await eventually(() => signal.listeners === 0);
});

Deno.test("it retries what may pass, and heeds retry and Retry-After", async () => {
  await using server = scripted(
    stream("retry: 1\nid: é🎉\ndata: a\n\ndata: half"),
    ...[500, 502, 408].map((code) => status(code)),
    status(429, { "retry-after": "1" }),
    stream("retry: 600\ndata: b\n\n"),
  );
  assertEquals((await Array.fromAsync(listen(server.origin))).map(({ value }) => value), [
    "a",
    "b",
  ]);
  const { requests } = server;
  const utf8 = String.fromCharCode(...new TextEncoder().encode("é🎉"));
  assertEquals(requests.map((r) => r["last-event-id"]), [undefined, ...range(6).map(() => utf8)]);
  assertGreater(requests[5].time - requests[4].time, 990);
  assertGreater(requests[6].time - requests[5].time, 590);
});

Deno.test("it asks for headers at each connect, tries a 401 once more, and throws refusals", async () => {
  using logged = stub(console, "error");
  let tokens = 0;
  const headers = () =>
    ++tokens === 2
      ? Promise.reject(new TypeError("offline"))
      : Promise.resolve({ authorization: `${tokens}` });
  await using server = scripted(
    stream("retry: 1\n\n"),
    status(401),
    stream("data: a\n\n"),
    status(401),
    status(401),
  );
  const events = listen(server.origin, { headers });
  assertEquals((await events.next()).value.value, "a");
  assertEquals((await assertRejects(() => events.next(), RefusedError)).status, 401);
  assertEquals([server.requests.map((r) => r.authorization).join(), logged.calls.length], [
    "1,3,4,5,6",
    1,
  ]);

  for (
    const [answer, code] of [[status(403), 403], [status(404), 404], [
      () => new Response("<html>"),
      200,
    ]]
  ) {
    await using refusing = scripted(answer);
    assertEquals(
      (await assertRejects(() => listen(refusing.origin).next(), RefusedError)).status,
      code,
    );
  }
  const signedOut = () => Promise.reject(new Error("signed out"));
  await assertRejects(
    () => listen(server.origin, { headers: signedOut }).next(),
    Error,
    "signed out",
  );
  assertThrows(() => listen("ws://localhost/"), TypeError, "must be http or https");
});

Deno.test("the end of the server's source ends the loop, whatever its event is called", async () => {
  for (const closeEvent of ["done", undefined]) {
    await using server = streaming(ReadableStream.from(["a", "b"]), { closeEvent });
    assertEquals((await Array.fromAsync(listen(server.origin))).map(({ value }) => value), [
      "a",
      "b",
    ]);
  }
  await using other = scripted(stream("data: a\n\nevent: bye\ndata:\n\n"));
  assertEquals((await Array.fromAsync(listen(other.origin, { closeEvent: "bye" }))).length, 1);
  assertEquals(other.requests.length, 1);
});

Deno.test("a gap goes to onGap, or throws", async () => {
  const signal = new Signal({ history: 0 });
  const after = await signal.cursor();
  await signal.send("gone");
  await using server = streaming(signal);
  const error = await assertRejects(() => listen(server.origin, { after }).next(), GapError);
  assertEquals([error.reason, error.cursor], ["expired", await signal.cursor()]);
  const onGap = ({ reason }) => signal.send(`after ${reason}`);
  assertEquals(await values(listen(server.origin, { after, onGap }), 1), ["after expired"]);
});

Deno.test("decode takes any Standard Schema, and names the event that fails it", async () => {
  for (
    const decode of [
      d.object({ n: d.int() }),
      z.object({ n: z.number() }).refine(() => Promise.resolve(true)),
    ]
  ) {
    for (const bad of ['{"n":"x"}', "no JSON"]) {
      await using server = scripted(stream(`data: {"n":1}\n\nid: 7\ndata: ${bad}\n\n`));
      const events = listen(server.origin, { decode });
      assertEquals((await events.next()).value.value, { n: 1 });
      await assertRejects(() => events.next(), TypeError, "Cannot decode the event 7");
    }
  }
});

Deno.test("a silent link is noticed by the server's own heartbeat, and a quiet one is kept", async () => {
  const signal = new Signal();
  await using server = streaming(signal, { heartbeat: 1000 });
  await using network = relay(server.addr.port);
  const seen = values(listen(network.origin), 1);
  // Longer than the silence that it would bear.
  await delay(3000);
  assertEquals(network.traffic.connections, 1);
  network.silence();
  await signal.send("while silent");
  assertEquals(await seen, ["while silent"]);
});

Deno.test("it connects again after sleep", async () => {
  await using server = streaming(new Signal(), { heartbeat: 0 });
  let connects = 0;
  using _ = listen(server.origin, { onStatus: (status) => status === "connected" && connects++ });
  await becomes(() => connects, 1);
  const now = Date.now;
  using __ = stub(Date, "now", () => now() + 600_000);
  await becomes(() => connects, 2);
});

Deno.test("a loop that does not read holds the stream back", async () => {
  let made = 0;
  async function* endless() {
    while (true) yield `${made++}`.padEnd(10_000);
  }
  await using server = streaming(endless());
  using events = listen(server.origin);
  await events.next();
  await eventually(async () => made === (await delay(200), made));
  assertLess(made, 3000);
  assertEquals((await values(events, 5000)).map(Number), range(5001).slice(1));
});

Deno.test("an abort or return ends it quietly, while it reads or rests", async () => {
  await using quiet = streaming(new Signal());
  await using down = scripted(status(503, { "retry-after": "3600" }));
  const abort = new AbortController();
  const all = [listen(quiet.origin, { signal: abort.signal }), listen(down.origin)];
  const waiting = all.map((events) => events.next());
  await eventually(() => down.requests.length === 1);
  abort.abort();
  await all[1].return();
  assertEquals((await Promise.all(waiting)).map(({ done }) => done), [true, true]);
  assert((await listen(quiet.origin, { signal: abort.signal }).next()).done);
});

Deno.test("the served module is cacheable, and works in Node", async () => {
  const signal = new Signal();
  const after = await signal.cursor();
  await signal.send("from Deno");
  await using server = streaming(signal);
  const served = clientScript(new Request(server.origin));
  const again = new Request(server.origin, {
    headers: { "if-none-match": `W/${served.headers.get("etag")}` },
  });
  assertEquals(clientScript(again).status, 304);
  const program = `${await served.text()}
    for await (const { value } of listen("${server.origin}", { after: "${after}" })) { console.log(value); break; }`;
  const node = spawn("node", ["--input-type=module", "--eval", program]);
  await node.exited;
  assertEquals(node.output, "from Deno\n");
});

import { assertEquals, assertLess } from "@std/assert";
import { spy } from "@std/testing/mock";
import { Router, Signal, sse } from "../../mod.ts";
import { EventReader } from "../support/events.ts";
import { EventSource } from "../support/libraries.ts";
import { fetchRaw, listen, relay, sendRaw } from "../support/net.ts";
import { awkwardText, check, fc, range } from "../support/property.ts";
import { delay, eventually } from "../support/wait.ts";

const streaming = (signal, options) => new Router().get("/", (r) => sse(r, signal, options));

Deno.test("any text reaches a real EventSource as one event", async () => {
  const signal = new Signal();
  await using server = listen(streaming(signal));
  const source = new EventSource(server.origin);
  await eventually(() => signal.listeners === 1);
  await check(fc.asyncProperty(awkwardText, async (text) => {
    const next = new Promise((resolve) => source.onmessage = resolve);
    await signal.send(text);
    assertEquals((await next).data, text.replace(/\r\n?/g, "\n"));
  }));
  source.close();
  await eventually(() => signal.listeners === 0);
});

Deno.test("a real EventSource sees each message once through a network that keeps failing", async () => {
  const signal = new Signal();
  await using server = listen(streaming(signal, { retry: 5 }));
  await using network = relay(server.addr.port);
  const source = new EventSource(`${network.origin}/?lastEventId=${await signal.cursor()}`);
  const seen = [];
  let connects = 0;
  source.onopen = () => connects++;
  source.onmessage = ({ data }) => seen.push(Number(data));
  for (const n of range(500)) {
    await signal.send(n);
    if (n % 50 === 10) await eventually(() => seen.length > n);
    if (n % 50 === 20) network.cut();
    if (n % 50 === 40) network.restore();
  }
  await eventually(() => seen.length >= 500);
  source.close();
  assertEquals([seen, connects], [range(500), 11]);
});

Deno.test("a client that never reads is cut off, while another gets 100,000 events", async () => {
  const signal = new Signal({ history: 0 });
  await using server = listen(streaming(signal));
  const stalled = await sendRaw(server.addr.port, "GET /");
  await using reading = new EventReader(await fetch(server.origin));
  await eventually(() => signal.listeners === 2);
  for (const round of range(20)) {
    for (const n of range(5000)) signal.send(`${round * 5000 + n}`.padEnd(1000));
    await eventually(() => reading.events.length === 5000);
    const numbers = reading.events.splice(0).map(({ data }) => Number(data));
    assertEquals(numbers, range(5000).map((n) => round * 5000 + n));
  }
  assertEquals(signal.listeners, 1);
  assertLess((await new Response(stalled.readable).bytes()).length, 25_000_000);
});

Deno.test("cleanup runs once when the client leaves before the handler returns, and on HEAD", async () => {
  const [signal, onClose, arrived] = [new Signal(), spy(), spy()];
  await using server = listen(new Router().get("/", async (request) => {
    arrived();
    const response = sse(request, signal, { onClose });
    await delay(50);
    return response;
  }));
  const connection = await sendRaw(server.addr.port, "GET /");
  await eventually(() => arrived.calls.length === 1);
  connection.close();
  assertEquals((await fetchRaw(server.addr.port, "HEAD /")).body, "");
  await eventually(() => signal.listeners === 0);
  assertEquals(onClose.calls.length, 2);
});

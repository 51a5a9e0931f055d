// Under load, messages share a write. An idle server writes each one at once.

import { assertEquals, assertLess } from "@std/assert";
import { Signal, sse } from "../../mod.ts";
import { EventReader } from "../support/events.ts";
import { range } from "../support/property.ts";
import { becomes, turn } from "../support/wait.ts";

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

async function crowdOf(count, options) {
  const signal = new Signal();
  const clients = range(count).map(() =>
    new EventReader(sse(new Request("http://a.test/"), signal, options))
  );
  await turn();
  const leave = () => Promise.all(clients.map((client) => client[Symbol.asyncDispose]()));
  return { signal, clients, [Symbol.asyncDispose]: leave };
}

Deno.test("messages that come in every turn share writes, and all arrive in order", async () => {
  await using crowd = await crowdOf(500);
  const sent = range(300).map(String);
  for (const text of sent) await crowd.signal.send(text).then(nextTurn);
  await becomes(() => crowd.clients.at(-1).data(), sent);
  for (const { events, writes } of crowd.clients) {
    assertEquals(events.map(({ data }) => data), sent);
    assertLess(writes, sent.length / 3);
  }
});

Deno.test("a message that finds the server idle is written in the next turn", async () => {
  await using crowd = await crowdOf(500);
  for (const n of range(20)) {
    await crowd.signal.send(`${n}`);
    assertEquals((await crowd.clients.at(-1).data()).length, n + 1);
  }
});

Deno.test("streams that end while the server rests get what was sent", async () => {
  const abort = new AbortController();
  await using crowd = await crowdOf(500, { signal: abort.signal });
  const sent = range(5).map(String);
  for (const text of sent) await crowd.signal.send(text).then(nextTurn);
  abort.abort();
  for (const client of crowd.clients) {
    await client.finished;
    assertEquals(client.events.map(({ data }) => data), sent);
  }
});

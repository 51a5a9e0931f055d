// A replay is read in pages, at the client's pace.

import { assert, assertEquals, assertGreater, assertLess } from "@std/assert";
import { spy } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";
import { Signal, sse } from "../../mod.ts";
import { EventReader } from "../support/events.ts";
import { listen, sees } from "../support/listeners.ts";
import { check, fc, range } from "../support/property.ts";
import { ModelStore } from "../support/stores/model.ts";
import { eventually, turn } from "../support/wait.ts";

const open = (source, id, options) =>
  sse(new Request("http://a.test/", { headers: { "last-event-id": id } }), source, options);

async function filled(count, size, options) {
  const signal = new Signal(options);
  const start = await signal.cursor();
  const sent = range(count).map((n) => `${n}`.padEnd(size));
  await Promise.all(sent.map((text) => signal.send(text)));
  return { signal, start, sent };
}

Deno.test("no more than maxBuffer is rendered ahead of the client", async () => {
  const { signal, start, sent } = await filled(5000, 1000);
  const data = spy((text) => text);
  const response = open(signal, start, { data, maxBuffer: 50_000 });
  await turn();
  assertLess(data.calls.length, 50);
  await using client = new EventReader(response);
  await sees(client, sent);
});

Deno.test("the history does not move on under a replay, and a stalled one is cut off", async () => {
  using time = new FakeTime();
  const { signal, start, sent } = await filled(100, 1000, { history: 100 });
  const [slow, stalled] = range(2).map(() => open(signal, start, { maxBuffer: 5000 }));
  await stalled.body.getReader().read();
  for (const text of sent) await signal.send(text);
  await using client = new EventReader(slow);
  assertEquals(await client.data(), [...sent, ...sent]);
  assertEquals((await signal.recent()).length, 100);
  time.tick(30_000);
  assertEquals(signal.listeners, 1);
});

Deno.test("clients that replay from different places share their pages, a merge's too", async () => {
  using _ = new FakeTime();
  for (const view of [(signal) => signal, (signal) => Signal.merge({ signal })]) {
    const { signal } = await filled(5000, 10);
    const ids = (await view(signal).recent()).map(({ id }) => id);
    const chunks = new Set();
    let bytes = 0;
    await Promise.all(
      range(20).map(async (n) => {
        for await (const chunk of open(view(signal), ids[n], { maxBuffer: 30_000 }).body) {
          chunks.add(chunk);
          bytes += chunk.length;
          if (new TextDecoder().decode(chunk).includes(`id: ${ids.at(-1)}\n`)) break;
        }
      }),
    );
    assertLess([...chunks].reduce((sum, { length }) => sum + length, 0), bytes / 5);
  }
});

Deno.test("a filter is asked again for each client that replays", async () => {
  const { signal, start } = await filled(3, 1);
  const hidden = new Set();
  const filter = (text) => !hidden.has(text);
  await using before = listen(signal, start, { filter });
  hidden.add("1");
  await using after = listen(signal, start, { filter });
  assertEquals([await before.data(), await after.data()], [["0", "1", "2"], ["0", "2"]]);
});

Deno.test("many replays at once leave the event loop its turns", async () => {
  const { signal, start } = await filled(5000, 10);
  let rendered = 0;
  const readers = range(100).map(() =>
    open(signal, start, { data: (text) => (rendered++, text) }).body.getReader()
  );
  const reading = readers.map(async (reader) => {
    while (!(await reader.read()).done);
  });
  for (let before = 0; rendered < 500_000; before = rendered) {
    await turn();
    assertLess(rendered - before, 100_000);
  }
  await Promise.all([...readers.map((reader) => reader.cancel()), ...reading]);
});

Deno.test("a burst from another instance waits for a client that reads late", async () => {
  const store = new ModelStore();
  const [sender, receiver] = range(2).map(() => new Signal({ name: "a", broker: store.connect() }));
  const response = open(receiver, await receiver.cursor(), { maxBuffer: 10_000 });
  const reader = response.body.getReader();
  await reader.read();
  reader.releaseLock();
  for (const round of range(20)) {
    await Promise.all(range(500).map((n) => sender.send(500 * round + n)));
    await turn();
  }
  await using client = new EventReader(response);
  await sees(client, range(10_000).map(String));
  assert(!client.ended);
  assertGreater(client.writes, 20);
});

Deno.test("pages of any size give a merge's replay the same messages and ids", async () => {
  const topics = fc.subarray(["a", "b", "c"], { minLength: 1 });
  const sends = fc.array(fc.tuple(fc.nat(1), topics), { maxLength: 120, size: "max" });
  const maxBuffer = fc.integer({ min: 1, max: 4000 });
  await check(
    fc.asyncProperty(
      sends,
      topics,
      maxBuffer,
      fc.boolean(),
      async (sends, wanted, maxBuffer, isPlain) => {
        const stores = range(2).map(() => new ModelStore());
        const instance = () => {
          const [x, y] = stores.map((store) =>
            new Signal({ name: "a", broker: store.connect({ isPlain }) })
          );
          return [x, y, Signal.merge({ x: x.topic(...wanted), y: y.topic("a"), z: x.topic("c") })];
        };
        const old = instance();
        const after = await old[2].cursor();
        for (const [n, [to, names]] of sends.entries()) await old[to].topic(...names).send(n);
        const expected = (await old[2].recent({ after })).map((
          { id, value },
        ) => [id, JSON.stringify(value)]);
        await using client = listen(instance()[2], after, { maxBuffer });
        await eventually(() =>
          client.lastEventId !== "" && client.events.length >= expected.length
        );
        assertEquals(client.events.map(({ id, data }) => [id, data]), expected);
      },
    ),
    50,
  );
});

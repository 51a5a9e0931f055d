// What signals do on every broker and client. Each connection stands for an instance.

import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { GapError, Html, html, Signal } from "../../mod.ts";
import { listen, sees, take, values } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { eventually } from "../support/wait.ts";

/** A broker whose reads wait while it is held, as those of an instance that is cut off do. */
function holdable(broker) {
  const reads = [];
  let gate;
  return {
    ...broker,
    async read(...args) {
      if (gate) await gate.promise;
      reads.push(broker.read(...args));
      return await reads.at(-1);
    },
    /** Resolves once the reads that were under way have ended, which could still see later sends. */
    hold: () => (gate = Promise.withResolvers(), Promise.allSettled(reads)),
    release: () => gate.resolve(),
  };
}

/** `client` is what `server.connect` takes. */
export async function signalSuite(server, t, client) {
  const [one, two] = [await server.connect(client), await server.connect(client)];
  let name, count = 0;
  const on = ({ broker }, options) => new Signal({ name, broker, timeout: 60_000, ...options });
  const step = (title, run) =>
    t.step(title, () => run(name = `signal:${count++} ${"я".repeat(150)}`));

  await step("instances that start together see one order and the same ids", async () => {
    const signals = [on(one), on(two)];
    const seen = signals.map((signal) => take(signal.subscribe(), 400));
    await Promise.all(signals.map(async (signal, from) => {
      for (const n of range(100)) {
        await Promise.all([signal.send([from, 2 * n]), signal.send([from, 2 * n + 1])]);
      }
    }));
    const [first, second] = await Promise.all(seen);
    assertEquals(first, second);
    for (const from of [0, 1]) {
      assertEquals(
        first.filter(({ value }) => value[0] === from).map(({ value }) => value[1]),
        range(200),
      );
    }
  });

  await step("receive gives the next message, wherever and however soon it is sent", async () => {
    const sender = on(one, { history: 0 });
    for (const receiver of [sender, on(two, { history: 0 }), on(two)]) {
      for (const n of range(10)) {
        await sender.send("earlier");
        const next = receiver.receive();
        await sender.send(n);
        assertEquals(await next, n);
      }
    }
  });

  await step("a client resumes on an instance that has just started, on its topics", async () => {
    const sender = on(one);
    const cursor = await sender.cursor();
    for (const [topics, text] of [[["a"], "1"], [["c"], "no"], [["a", "b"], "2"]]) {
      await sender.topic(...topics).send(text);
    }
    await sender.send("no");
    await using client = listen(on(two).topic("a", "b"), cursor);
    await sender.topic("b").send("3");
    await sees(client, ["1", "2", "3"]);
    assertEquals(
      (await on(two).topic("a").recent({ until: client.events[0].id })).map((m) => m.value),
      ["1"],
    );
  });

  await step("a merge resumes on another instance, in the order of sending", async () => {
    const merge = (instance) => {
      const parts = { a: on(instance), b: on(instance, { name: `${name}b` }) };
      return { ...parts, both: Signal.merge(parts) };
    };
    const { a, b, both } = merge(one);
    const after = await both.cursor();
    for (const n of range(6)) await (n % 3 ? a : b).send(n);
    const messages = await take(merge(two).both.subscribe({ after }), 6);
    assertEquals(messages.map(({ value }) => value.value), range(6));
    assertEquals(await take(both.subscribe({ after: messages[1].id }), 4), messages.slice(2));
  });

  await step("the history ends where it does in memory, on old and new instances", async () => {
    const sender = on(one, { history: 2 });
    const cursors = [];
    for (const n of range(5)) cursors.push(await sender.cursor()), await sender.send(n);
    for (const signal of [sender, on(two, { history: 2 })]) {
      assertEquals(await values(signal.subscribe({ after: cursors[3] }), 2), [3, 4]);
      await assertRejects(
        () => signal.subscribe({ after: cursors[2] }).next(),
        GapError,
        "left the history",
      );
    }
    await using client = listen(on(two, { history: 2 }), cursors[0]);
    await sender.send("live");
    await sees(client, ["gap", "live"]);
  });

  await step(
    "a burst is batched, arrives whole without history, and is trimmed later",
    async () => {
      let appends = 0;
      const counted = {
        ...one.broker,
        append: (...args) => (appends++, one.broker.append(...args)),
      };
      const sender = on({ broker: counted }, { history: 0 });
      const seen = values(on(two, { history: 0 }).subscribe(), 5000);
      await Promise.all(range(5000).map((n) => sender.send(n)));
      assertEquals(await seen, range(5000));
      assertLess(appends, 60);
      await Promise.all(range(10_000).map((n) => sender.send(n)));
      assertLess(await one.size(name), 10_200);
      await one.empty();
    },
  );

  await step("a history of large messages is read in pages of a bounded size", async () => {
    const sender = on(one);
    await Promise.all(range(200).map((n) => sender.send(`${n}`.padEnd(60_000))));
    const { records } = await two.broker.read(
      { name, epoch: "1", signal: new AbortController().signal },
      0,
      200,
    );
    assertLess(records.length, 160);
    assertEquals((await on(two).recent()).map(({ value }) => Number(value)), range(200));
  });

  await step("values arrive as they were sent, or are refused", async () => {
    const errors = [];
    const signal = on(one, { onError: (error) => errors.push(error.message) });
    const sent = [undefined, "\0\n\ud800🎉", {
      at: new Date(5),
      big: 2n ** 70n,
      $: new Map([[1, NaN]]),
    }, "é".repeat(30_000)];
    const seen = values(on(two).subscribe(), 5);
    await assertRejects(
      () => signal.send({ a: [() => {}] }),
      TypeError,
      "it has a function at a.0",
    );
    await assertRejects(() => signal.send("x".repeat(2 ** 20)), RangeError, "and the limit is");
    signal.send(new URL("http://a.test"));
    for (const value of [...sent, html`<b>${"&"}</b>`]) await signal.send(value);
    assertEquals(await seen, [...sent, new Html(["", ""], ["<b>&amp;</b>"])]);
    assertEquals(errors, [
      `Cannot send to the signal "${name}": it has a URL, which cannot be stored`,
    ]);
  });

  await step("the stored format is version 1, and a later one is a gap", async () => {
    const errors = [];
    await using client = listen(
      on(two, { onError: (error) => errors.push(error) }),
      await on(one).cursor(),
    );
    await eventually(() => client.lastEventId !== "");
    const call = { name, epoch: "1", signal: new AbortController().signal };
    await one.broker.append(call, [
      '[1,5,[null],{"$":"Date","v":0}]',
      "[2]",
      '[1,6,[null,"a"],"after"]',
    ], 100);
    await sees(client, ['"1970-01-01T00:00:00.000Z"', "gap", "after"]);
    assertEquals(errors.length, 1);
  });

  for (
    const [fault, cause, expected] of [
      ["comes back empty", () => one.empty(), ["gap", "new 1", "new 2", "new 3"]],
      ["is trimmed past the cursor", () => one.trim(name, 0), ["gap", "new 1", "new 2", "new 3"]],
      ["goes back to a backup", (restore) => restore(), ["gap", "new 1", "new 2", "new 3"]],
    ]
  ) {
    await step(`a store that ${fault} gives a gap, live and on resume`, async () => {
      const broker = holdable(two.broker);
      const [sender, receiver] = [on(one), on({ broker })];
      await sender.send("before");
      const restore = await one.backUp(name);
      await using client = listen(receiver);
      const subscription = receiver.subscribe();
      await sender.send("seen");
      await sees(client, ["seen"]);
      await receiver.cursor();
      await broker.hold();
      await sender.send("lost");
      await cause(restore);
      for (const n of [1, 2, 3]) await on(one).send(`new ${n}`);
      broker.release();
      await eventually(() => client.events.at(-1).data === "new 3");
      await sees(client, ["seen", ...expected]);
      const { cursor } = await assertRejects(() => take(subscription, 9), GapError);
      assertEquals(await values(receiver.subscribe({ after: cursor }), 3), expected.slice(1));
      await using resumed = listen(on(two), client.events[0].id, { snapshot: () => "snapshot" });
      await sees(resumed, ["snapshot"]);
    });
  }

  if (!one.connections) return;
  await step("connections do not grow with listeners, topics or signals", async () => {
    const before = await one.connections();
    const signals = range(5).map((n) => on(two, { name: `${name}${n}` }));
    const topics = range(200).map((n) => signals[n % 5].topic(`${n}`));
    const received = topics.map((topic) => topic.receive());
    await Promise.all(signals.map((signal) => signal.cursor()));
    assertLess(await one.connections(), before + 6);
    await Promise.all(topics.map((topic, n) => topic.send(n)));
    assertEquals(await Promise.all(received), range(200));
  });
}

// The history in each store, with default options: many topics, large bursts and new instances.

import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { GapError, Signal } from "../../mod.ts";
import { listen, sees, values } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { SERVERS, storeTest } from "../support/stores.ts";
import { delay, eventually } from "../support/wait.ts";

const recent = async (source, options) => (await source.recent(options)).map(({ value }) => value);

/** Counts the records that a broker gives out. */
function metered(broker) {
  const counting = (method) => async (...args) => {
    const page = await broker[method](...args);
    meter.calls++;
    meter.records += page.records.length;
    return page;
  };
  const meter = {
    ...broker,
    calls: 0,
    records: 0,
    read: counting("read"),
    select: counting("select"),
  };
  return meter;
}

async function historySuite(server, t) {
  const [one, two] = [await server.connect(), await server.connect()];
  let name, count = 0;
  const on = ({ broker }, options) => new Signal({ name, broker, timeout: 60_000, ...options });
  const step = (title, run) => t.step(title, () => run(name = `history:${count++}`));

  await step("among 5,000 topics, a new instance reads only what its client missed", async () => {
    const sender = on(one);
    const after = await sender.cursor();
    await Promise.all(range(30_000).map((n) => sender.topic(`room:${n % 5000}`).send(n)));
    const broker = metered(two.broker);
    const fresh = on({ broker });
    for (const room of [0, 2500, 4999]) {
      await using client = listen(fresh.topic(`room:${room}`), after);
      await sees(client, range(6).map((i) => `${room + 5000 * i}`));
    }
    assertEquals(await recent(fresh.topic("room:7"), { limit: 2 }), [20_007, 25_007]);
    assertEquals(await recent(fresh.topic("room:7", "room:8"), { after, limit: 3 }), [
      20_008,
      25_007,
      25_008,
    ]);
    assertLess(broker.records, 150);

    broker.calls = 0;
    const everywhere = fresh.topic(...range(5000).map((n) => `room:${n}`));
    assertEquals(await values(everywhere.subscribe({ after }), 600), range(600));
    assertLess(broker.calls, 30);
  });

  await step(
    "a client that missed nothing gets no gap, long after its cursor was dropped",
    async () => {
      const sender = on(one, { history: 10 });
      await sender.topic("quiet").send("seen");
      const after = await sender.cursor();
      await sender.topic("missed").send("gone");
      await Promise.all(range(11_500).map((n) => sender.topic(`room:${n % 50}`).send(n)));
      const fresh = on(two, { history: 10 });
      await using quiet = listen(fresh.topic("quiet"), after);
      await using missed = listen(fresh.topic("missed"), after);
      await sender.topic("quiet", "missed").send("live");
      await sees(quiet, ["live"]);
      await sees(missed, ["gap", "live"]);
      await assertRejects(
        () => fresh.topic("missed").recent({ after }),
        GapError,
        "left the history",
      );
    },
  );

  await step("a burst of 50,000 from another instance arrives whole", async () => {
    const [sender, receiver] = [on(one), on(two)];
    const after = await receiver.cursor();
    await using busy = listen(receiver, after);
    await using other = listen(receiver.topic("other"), after);
    await Promise.all(range(50_000).map((n) => sender.send(n)));
    await sender.topic("other").send("only");
    await sees(other, ["only"]);
    await eventually(() => busy.events.length >= 50_000);
    await sees(busy, range(50_000).map(String));
  });

  await step("the history ends at its age and at its bytes", async () => {
    const history = { messages: 1, age: 300 };
    const after = await on(one).cursor();
    for (const n of range(50)) await on(one, { history }).send(`${n}`.padEnd(1000));
    const small = on(two, { history: { bytes: 40_500 } });
    assertEquals((await recent(small)).map(Number), range(50).slice(11));
    await assertRejects(() => small.subscribe({ after }).next(), GapError);
    await delay(350);
    assertEquals((await recent(on(two, { history }))).map(Number), [49]);
  });

  await step("a snapshot meets the state that a loop keeps, under steady traffic", async () => {
    const [sender, receiver] = [on(one), on(two)];
    const list = [];
    using loop = receiver.subscribe({ after: await receiver.cursor() });
    (async () => {
      for await (const { value } of loop) list.push(value);
    })();
    await using clients = new AsyncDisposableStack();
    const joined = [];
    for (const round of range(20)) {
      const sending = Promise.all(range(50).map((n) => sender.send(50 * round + n)));
      joined.push(clients.use(listen(receiver, undefined, { snapshot: () => list })));
      await sending;
    }
    for (const { events } of joined) {
      await eventually(() =>
        assertEquals(events.flatMap(({ data }) => JSON.parse(data)), range(1000))
      );
    }
  });

  await step("a lost write leaves the rest, and every instance tells who was away", async () => {
    const [sender, running] = [on(one), on(two)];
    const after = await sender.cursor();
    await using client = listen(running, after);
    for (const n of range(20)) await sender.send(n);
    const restore = await one.backUp(name);
    await sender.send(20);
    await eventually(() => client.events.length === 21);
    await restore();
    assertEquals(await recent(running), range(20));
    await sees(client, [...range(21).map(String), "gap"]);
    for (const instance of [running, on(one)]) {
      await assertRejects(() => instance.subscribe({ after }).next(), GapError, "loss of data");
      assertEquals(await instance.recent({ after: client.lastEventId }), []);
    }
  });

  await step("delete removes the log, and listeners everywhere get a gap", async () => {
    const sender = on(one);
    await using client = listen(on(two), await sender.cursor());
    await sender.send("before");
    await sees(client, ["before"]);
    sender.send("sent first, so deleted too");
    await sender.delete();
    assertEquals(await on(one).recent(), []);
    await sender.send("after");
    await eventually(() => client.events.at(-1).data === "after");
    assert(client.events.at(-2).event === "gap");
    assertEquals(await values(on(two).subscribe({ after: client.events.at(-2).id }), 1), ["after"]);
  });
}

for (const kind of Object.keys(SERVERS)) storeTest(kind, "the store is the history", historySuite);

// Brokers that users write have only the four members that the first release asked for.

import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { GapError, Signal } from "../../mod.ts";
import { listen, sees, values } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { ModelStore } from "../support/stores/model.ts";
import { delay, eventually } from "../support/wait.ts";

const on = (store, connection, options) =>
  new Signal({
    name: "a",
    broker: store.connect({ isPlain: true, ...connection }),
    onError() {},
    ...options,
  });

Deno.test("it keeps the default history, and many topics share one scan of it", async () => {
  const store = new ModelStore();
  const sender = on(store);
  const after = await sender.cursor();
  await Promise.all(range(30_000).map((n) => sender.topic(`${n % 5000}`).send(n)));
  const fresh = on(store);
  await using clients = new AsyncDisposableStack();
  const rooms = range(50).map((room) => clients.use(listen(fresh.topic(`${room}`), after)));
  for (const [room, client] of rooms.entries()) {
    await sees(client, range(6).map((i) => `${room + 5000 * i}`));
  }
  assertLess(store.cost.records, 31_000);
  assertEquals(
    (await fresh.topic("7").recent()).map(({ value }) => value),
    range(6).map((i) => 7 + 5000 * i),
  );
  await assertRejects(() => fresh.delete(), Error, "its broker has no delete method");
});

Deno.test("the instance that saw a loss tells a client that was away, once", async () => {
  const store = new ModelStore();
  const signal = on(store);
  const after = await signal.cursor();
  for (const n of range(21)) await signal.send(n);
  await signal.cursor();
  store.restart(1);
  const { cursor } = await assertRejects(() => signal.recent({ after }), GapError);
  assertEquals((await signal.recent()).length, 20);
  for (const instance of [signal, on(store)]) {
    assertEquals(await instance.recent({ after: cursor }), []);
  }
});

Deno.test("pages shrink until a slow link carries them in time", async () => {
  const store = new ModelStore();
  const after = await on(store).cursor();
  await Promise.all(range(300).map((n) => on(store).send(`${n}`.padEnd(10_000))));
  const through = async (run) => {
    const page = run();
    await delay(page.records.length > 20 ? 60 : 0);
    return page;
  };
  const far = on(store, { through }, { timeout: 50 });
  assertEquals((await values(far.subscribe({ after }), 300)).map(Number), range(300));
});

for (const isPlain of [true, false]) {
  Deno.test(`no sender's clock decides where a listener begins${isPlain ? "" : ", with ages"}`, async () => {
    for (const skew of [-3_600_000, 30, 3_600_000]) {
      const store = new ModelStore();
      const broker = store.connect({ isPlain });
      const foreign = (text) =>
        broker.append(
          { epoch: "1", retain: { messages: 20_000, age: 0, bytes: Infinity }, onStored() {} },
          [`[1,${(Date.now() + skew) * 1000},[null],"${text}"]`],
          20_000,
        );
      let isDown = false;
      const through = (run) =>
        delay(10).then(() => isDown ? Promise.reject(new Error("down")) : run());
      const signal = on(store, { isPlain, through });
      await foreign("earlier");
      await using first = listen(signal);
      await eventually(() => first.lastEventId !== "");
      isDown = true;
      await using second = listen(signal);
      await delay(400);
      await foreign("in the outage");
      await delay(60);
      isDown = false;
      for (const client of [first, second]) await sees(client, ["in the outage"]);
      await signal.cursor();
    }
  });
}

Deno.test("it refuses a key and a transaction by name, and stores neither", async () => {
  const signal = on(new ModelStore());
  await assertRejects(
    () => signal.send(1, { key: "k" }),
    TypeError,
    "its broker is not conditional",
  );
  await assertRejects(
    () => signal.send(1, { transaction: {} }),
    TypeError,
    "sqliteBroker and postgresBroker can",
  );
  assertEquals(await signal.recent(), []);
});

Deno.test("a merge keeps a signal's order between its topics, whatever the senders' clocks", async () => {
  const store = new ModelStore();
  const signal = on(store);
  const both = Signal.merge({ a: signal.topic("a"), b: signal.topic("b") });
  const after = await both.cursor();
  await store.connect({ isPlain: true }).append(
    {},
    ['[1,9,["b"],"first"]', '[1,5,["a"],"second"]'],
    20_000,
  );
  assertEquals((await values(both.subscribe({ after }), 2)).map(({ value }) => value), [
    "first",
    "second",
  ]);
});

Deno.test("large messages cross a link that carries one at a time, and are not fetched again", async () => {
  const store = new ModelStore();
  const through = async (run) => {
    const page = run();
    await delay(page.records.filter(([, text]) => text.length > 1e5).length > 1 ? 60 : 0);
    return page;
  };
  const far = on(store, { through, isPlain: false }, { timeout: 50 });
  const seen = values(far.subscribe({ after: await eventually(() => far.cursor()) }), 3);
  const near = on(store, { isPlain: false });
  await Promise.all(range(3).map((n) => near.send(`${n}`.padEnd(1e6))));
  assertEquals((await seen).map(Number), range(3));
  const { records } = store.cost;
  await eventually(() => far.cursor());
  assertEquals(store.cost.records, records);
});

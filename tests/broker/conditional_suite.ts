// What a `conditional` broker promises: keys, appends at a given head, and logs that expire.

import { assertEquals, assertNotEquals, assertRejects } from "@std/assert";
import { Signal } from "../../mod.ts";
import { range } from "../support/property.ts";
import { delay, eventually } from "../support/wait.ts";

const ALL = Number.MAX_SAFE_INTEGER;
const retain = { messages: ALL, age: 0, bytes: ALL };
const recordOf = (value) => `[1,5,["a"],${JSON.stringify(value)}]`;

/** A connection's `traces(name)` counts all that the store holds for a log, once it has tidied up. */
export async function conditionalSuite(server, t, client) {
  const [one, two] = [await server.connect(client), await server.connect(client)];
  let name, count = 0, epochs = 0;
  const step = (title, run) => t.step(title, () => run(name = `conditional:${count++}`));
  const call = (more) => ({
    name,
    epoch: `${++epochs}`,
    signal: new AbortController().signal,
    ...more,
  });
  const on = ({ broker }) => new Signal({ name, broker, timeout: 60_000 });
  const recent = async (signal) => (await signal.recent()).map(({ value }) => value);

  async function append({ broker }, values, terms) {
    let outcome;
    const onStored = ({ head }, skipped = []) => outcome = [head, [...skipped]];
    await broker.append(call({ retain, onStored, ...terms }), values.map(recordOf), ALL);
    return outcome;
  }
  const peek = () => two.broker.read(call({ peek: true }), 0, 1000);

  await step("a key is taken once, within a batch and from any instance", async () => {
    const odd = "\0'\"\n🎉".padEnd(200, "я");
    assertEquals(await append(one, range(5), { keys: ["a", undefined, "a", odd, undefined] }), [4, [
      2,
    ]]);
    assertEquals(await append(two, [5, 6, 7], { keys: [odd, "b", "a"] }), [5, [0, 2]]);
    assertEquals(await append(two, [8], { keys: ["b"] }), [5, [0]]);
    assertEquals(await recent(on(one).topic("a")), [0, 1, 3, 4, 6]);
  });

  await step("instances that race with 2,000 keys store each message once", async () => {
    await Promise.all(
      [on(one), on(two)].flatMap((signal) => range(2000).map((n) => signal.send(n, { key: n }))),
    );
    assertEquals(await recent(on(one)), range(2000));
    await on(one).delete();
    assertEquals(await one.traces(name), 0);
  });

  await step("a send whose answer was lost can be sent again with its key", async () => {
    const append = (...args) =>
      one.broker.append(...args).then(() => Promise.reject(new Error("cut")));
    await assertRejects(
      () => on({ broker: { ...one.broker, append } }).send("once", { key: "k" }),
      Error,
      "cut",
    );
    await on(two).send("once", { key: "k" });
    assertEquals(await recent(on(two)), ["once"]);
  });

  await step("of the appends at one head, one is stored", async () => {
    assertEquals(await append(one, ["early"], { ifHead: 1 }), [0, [0]]);
    assertEquals(await one.traces(name), 0);
    for (const ifHead of [0, 2]) {
      const outcomes = await Promise.all(
        range(8).map((n) => append(n % 2 ? one : two, [n, n], { ifHead })),
      );
      assertEquals(outcomes.map(String).sort(), [
        `${ifHead + 2},`,
        ...range(7).map(() => `${ifHead + 2},0,1`),
      ]);
    }
    assertEquals((await peek()).records.length, 4);
  });

  await step("a peek makes no log", async () => {
    const { head, records } = await peek();
    assertEquals([head, records, await one.traces(name)], [0, [], 0]);
  });

  await step(
    "each append sets the time to live of the whole log, and then nothing is left",
    async () => {
      await append(one, range(150), { ttl: 1500, ifHead: 0 });
      const { epoch } = await peek();
      await append(one, ["renews"], { ttl: 600_000, ifHead: 150 });
      await append(two, ["refused"], { ttl: 1, ifHead: 0 });
      await delay(1600);
      assertEquals(await recent(on(two).topic("a")), [...range(150), "renews"]);
      await append(one, ["last"], { ttl: 200 });
      await delay(250);
      assertEquals((await peek()).head, 0);
      await eventually(async () => await one.traces(name) === 0);
      assertEquals(await append(two, ["anew"], { ifHead: 0 }), [1, []]);
      assertNotEquals((await peek()).epoch, epoch);
    },
  );
}

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Signal } from "../../mod.ts";
import { listen, sees, values } from "../support/listeners.ts";
import { relay } from "../support/net.ts";
import { range } from "../support/property.ts";
import { recovered, SERVERS, storeTest } from "../support/stores.ts";
import { eventually } from "../support/wait.ts";
import { signalSuite } from "./signal_suite.ts";

for (const kind of Object.keys(SERVERS)) {
  storeTest(kind, "a broker behaves as the memory does", signalSuite);
}

for (const [kind, options] of [["redis"], ["redis", { pool: true }], ["postgres"]]) {
  storeTest(
    kind,
    `sends fail in an outage, and listeners catch up${options ? " on a pool" : ""}`,
    async (server) => {
      await using network = relay(server.port);
      const errors = [];
      const settings = {
        name: "chat",
        timeout: 300,
        onError: (error) => errors.push(error.message),
      };
      const near = new Signal({
        ...settings,
        timeout: 20_000,
        broker: (await server.connect()).broker,
      });
      const far = new Signal({
        ...settings,
        broker: (await server.connect({ ...options, through: network.port })).broker,
      });
      await recovered(() => far.cursor());
      await using early = listen(far);
      await eventually(() => early.lastEventId !== "");
      await near.send("1");
      await sees(early, ["1"]);

      network.cut();
      await assertRejects(() => far.cursor(), Error, 'Cannot read the signal "chat"');
      await using late = listen(far);
      await near.send("2");
      network.restore();
      await sees(early, ["1", "2"]);
      await sees(late, ["2"]);

      await server.crash();
      await assertRejects(
        () => far.topic("other").send("awaited"),
        Error,
        'Cannot send to the signal "chat"',
      );
      far.topic("other").send("not awaited");
      await eventually(() => errors.filter((text) => text.includes("Cannot send")).length === 1);
      await server.start();
      await recovered(() => near.cursor());
      await near.send("3");
      await sees(early, ["1", "2", "3"]);
      await sees(late, ["2", "3"]);
      assert(errors.some((text) => text.includes("Cannot read")));
    },
  );
}

storeTest("postgres", "a slow commit is not overtaken", async (server) => {
  const [slow, quick] = [await server.connect({ max: 1 }), await server.connect()];
  const open = ({ broker }) => new Signal({ name: "chat", broker, timeout: 20_000 });
  const after = await open(quick).cursor();
  const seen = values(open(quick).subscribe({ after }), 2);
  await slow.sql`BEGIN`;
  await open(slow).send("first");
  const second = open(quick).send("second");
  await eventually(async () =>
    (await quick.sql`SELECT FROM pg_locks WHERE NOT granted`).length > 0
  );
  await slow.sql`COMMIT`;
  await second;
  assertEquals(await seen, ["first", "second"]);
});

Deno.test("a broker needs a name, and the sends that wait for it are bounded", async () => {
  const broker = {
    limits: () => ({ recordBytes: 99, batch: 1e6, batchBytes: 1e9 }),
    append: () => Promise.resolve(),
  };
  assertThrows(() => new Signal({ broker }), TypeError, "needs a name");
  const signal = new Signal({ name: "a", broker });
  const sends = range(100_001).map(() => signal.send());
  await assertRejects(() => sends.pop(), RangeError, "100000 messages already wait");
  await sends.at(-1);
});

storeTest(
  "postgres",
  "a send that times out is cancelled, and frees its connection",
  async (server) => {
    const [locker, { sql, broker }] = [
      await server.connect({ max: 1 }),
      await server.connect({ max: 2 }),
    ];
    const [hasty, patient] = [200, 20_000].map((timeout) =>
      new Signal({ name: "chat", broker, timeout })
    );
    await patient.cursor();
    await locker.sql`BEGIN`;
    await locker.sql`SELECT FROM aldis_logs FOR UPDATE`;
    for (const n of range(3)) await assertRejects(() => hasty.send(n), Error, "did not answer");
    await eventually(async () => (await sql`SELECT FROM pg_locks WHERE NOT granted`).length === 0);
    await locker.sql`COMMIT`;
    assertEquals(await patient.recent(), []);
  },
);

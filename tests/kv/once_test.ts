// Deno's client sends a write again when its reply is lost.

import { assertEquals, assertLess, assertRejects, assertThrows } from "@std/assert";
import { Cache } from "../../cache.ts";
import { kvBroker, kvStore } from "../../kv.ts";
import { Signal } from "../../mod.ts";
import { relay } from "../support/net.ts";
import { range } from "../support/property.ts";
import { remoteKvTest } from "../support/stores/kv.ts";
import { HOUR, logOn, record } from "./logs.ts";

const FAULTS = {
  "a 502": () => new Response("bad gateway", { status: 502 }),
  "a cut connection": (network) => (network.cut(), network.restore()),
};

for (const [title, fault] of Object.entries(FAULTS)) {
  remoteKvTest(`a write that is sent again after ${title} is applied once`, async (server, t) => {
    await using network = relay(server.port);
    const instances = [await server.connect({ through: network.port }), await server.connect()];
    const [cache, other] = instances.map(({ store }) => new Cache({ store, timeout: 20_000 }));
    const [log, otherLog] = instances.map(({ broker }) => logOn(broker));

    /** The first write of `run` is applied, and its reply is lost after `meanwhile` has run. */
    async function twice(run, meanwhile) {
      let wasLost = false;
      server.mock.afterWrite = async () => {
        server.mock.afterWrite = undefined;
        await meanwhile?.();
        wasLost = true;
        return fault(network);
      };
      const result = await run();
      assertEquals(wasLost, true);
      return result;
    }

    await t.step("send", async () => {
      const [signal, theirs] = instances.map(({ broker }) =>
        new Signal({ name: "chat", broker, timeout: 20_000 })
      );
      await twice(() => signal.send("first"));
      await twice(() => signal.send("mine"), () => theirs.send("theirs"));
      assertEquals((await theirs.recent()).map(({ value }) => value), ["first", "mine", "theirs"]);
    });
    await t.step("append and delete, with the other in between", async () => {
      await twice(() => log.append([record(["a"])]), () => otherLog.delete());
      assertEquals((await log.read()).head, 0);
      await twice(() => log.delete(), () => otherLog.append([record(["b"])]));
      assertEquals((await log.read()).records, [[1, record(["b"])]]);
    });
    await t.step("increment", async () => {
      assertEquals(await twice(() => cache.increment("n"), () => other.increment("n", 10)), 1);
      assertEquals(await cache.get("n"), 11);
    });
    await t.step("take", async () => {
      await cache.set("prize", "first");
      assertEquals(await twice(() => cache.take("prize"), () => other.set("prize", 2)), "first");
      assertEquals(await cache.get("prize"), 2);
    });
    await t.step("set, on a key that is absent at both tries", async () => {
      let taken;
      await twice(() => cache.set("code", 7), async () => taken = await other.take("code"));
      assertEquals([taken, await cache.has("code")], [7, false]);
    });
    await t.step("clear", async () => {
      await twice(() => cache.clear(), () => other.set("n", "later"));
      assertEquals([await cache.get("n"), await cache.has("prize")], ["later", false]);
    });
  });
}

remoteKvTest(
  "a write whose reply is broken gives its result, if it was applied",
  async (server) => {
    const cache = new Cache({ store: (await server.connect()).store, timeout: 20_000 });
    server.mock.afterWrite = () => new Response("no protobuf");
    assertEquals([await cache.increment("n"), await cache.increment("n")], [1, 2]);
  },
);

remoteKvTest("receipts do not grow with the writes, and expire", async (server) => {
  const { store, list } = await server.connect();
  const cache = new Cache({ store, timeout: 20_000 });
  for (const _ of range(20)) await Promise.all(range(3).map((n) => cache.increment(`${n}`)));
  assertLess((await list("aldis", "receipt")).length, 4);
  server.mock.expire(25 * HOUR);
  assertEquals(await list("aldis", "receipt"), []);
  assertEquals(await cache.increment("0"), 21);
});

Deno.test("kv: a ttl beyond the runtime's dates works", async () => {
  using kv = await Deno.openKv(":memory:");
  const cache = new Cache({ store: kvStore(kv), timeout: 20_000 });
  for (const ttl of [Number.MAX_SAFE_INTEGER, 8.3e15, 1e13, 3e12]) {
    await cache.set("set", ttl, { ttl });
    await cache.increment(`${ttl}`, { ttl });
    assertEquals([await cache.get("set"), await cache.increment(`${ttl}`)], [ttl, 2]);
  }
});

Deno.test("kv: a write that the database refuses is an error", async () => {
  const kv = await Deno.openKv(":memory:");
  const slot = { space: "a", key: "b", signal: new AbortController().signal };
  await assertRejects(() => kvStore(kv).set(slot, "x".repeat(70_000)), Error, "too large");
  kv.close();
});

Deno.test("kv: what is no database is refused by name", () => {
  for (
    const [given, name] of [[Promise.resolve(), "a Promise"], [new Map(), "a Map"], [null, "null"]]
  ) {
    for (const make of [kvBroker, kvStore]) {
      assertThrows(() => make(given), TypeError, `\`await Deno.openKv()\`, but got ${name}`);
    }
  }
});

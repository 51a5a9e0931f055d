// One suite for every store.

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { spy } from "@std/testing/mock";
import { Cache, memoryStore } from "../cache.ts";
import { range } from "./support/property.ts";
import { recovered, storeTest } from "./support/stores.ts";
import { becomes, delay, eventually } from "./support/wait.ts";

async function conforms(t, stores) {
  let count = 0;
  const step = (title, run) =>
    t.step(title, () => {
      const prefix = `cache${count++}`;
      return run(...stores.map((store) => new Cache({ store, prefix, timeout: 60_000 })));
    });

  await step(
    "get, set, has and delete keep values as they were, and as copies",
    async (cache, other) => {
      for (const value of [null, undefined, 0, "", "1", { at: new Date(5), list: [1n] }]) {
        await cache.set("é key", value);
        assertEquals([await other.get("é key"), await other.has("é key")], [value, true]);
      }
      (await cache.get("é key")).list.length = 0;
      assertEquals((await cache.get("é key")).list, [1n]);
      assertEquals([
        await cache.delete("é key"),
        await cache.delete("é key"),
        await other.has("é key"),
      ], [true, false, false]);
    },
  );

  await step(
    "an entry ends with its ttl, which set replaces and increment keeps",
    async (cache) => {
      await cache.set("lasting", 1, { ttl: 200 });
      await cache.set("lasting", 2);
      await cache.increment("lasting", { ttl: 1 });
      await cache.set("set", 1, { ttl: 300 });
      await cache.increment("new", { by: 5, ttl: 300 });
      for (const key of ["set", "new"]) {
        await eventually(async () => await cache.increment(key, { by: 0, ttl: 60_000 }) === 0);
      }
      assertEquals(await cache.get("lasting"), 3);
    },
  );

  await step("take and increment are atomic across instances", async (...caches) => {
    await caches[0].set("once", "prize");
    const taken = await Promise.all(range(50).map((n) => caches[n % 2].take("once")));
    assertEquals(taken.filter(Boolean), ["prize"]);
    const sums = await Promise.all(range(500).map((n) => caches[n % 2].increment("count")));
    assertEquals(sums.sort((a, b) => a - b), range(500).map((n) => n + 1));
    assertEquals(await caches[0].increment("count", -501), -1);
  });

  await step("callers of remember get copies", async (cache) => {
    const lists = await Promise.all(range(2).map(() => cache.remember("a", {}, () => [])));
    assertEquals(lists.map((list) => list.push(1)), [1, 1]);
  });

  await step("bad input is refused, and changes nothing", async (cache) => {
    for (const value of ["1", 1.5, null, Number.MAX_SAFE_INTEGER]) {
      await cache.set("a", value);
      await assertRejects(() => cache.increment("a"), TypeError, "no whole number, or the sum");
      assertEquals(await cache.get("a"), value);
    }
    await assertRejects(() => cache.set("a", 1, { ttl: 0 }), RangeError, "ttl");
    await assertRejects(() => cache.set("a", () => {}), TypeError, "a function");
    await assertRejects(() => cache.set("a", "x".repeat(2 ** 24)), RangeError, "the limit is");
    for (const key of [7, "\ud800", "é".repeat(513)]) {
      await assertRejects(() => cache.get(key), TypeError, "a key must be");
    }
  });

  await step("clear removes its own prefix only", async () => {
    const prefixes = ["a*", "a[bc]", "a?", "a\\", "a", "ab", "a:b", ""];
    const caches = prefixes.map((prefix) =>
      new Cache({ store: stores[0], prefix, timeout: 60_000 })
    );
    await Promise.all(range(1200).map((n) => caches[0].set(`${n}`, n)));
    for (const cache of caches) await cache.set("b:k", 1);
    for (const [i, cache] of caches.entries()) {
      await cache.clear();
      assertEquals(
        await Promise.all(caches.map((cache) => cache.has("b:k"))),
        caches.map((_, j) => j > i),
      );
    }
    assertEquals(
      (await Promise.all(range(1200).map((n) => caches[0].has(`${n}`)))).filter(Boolean),
      [],
    );
  });

  await step(
    "remember loads once for many, and caches neither a failure nor a stale load",
    async (cache, other) => {
      const failing = spy(() => Promise.reject(new Error("no luck")));
      await Promise.all(
        range(20).map(() =>
          assertRejects(() => cache.remember("a", {}, failing), Error, "no luck")
        ),
      );
      const load = spy(() => delay(5));
      await Promise.all(range(20).map(() => cache.remember("a", { ttl: 60_000 }, load)));
      assertEquals([await other.remember("a", {}, load), load.calls.length, failing.calls.length], [
        undefined,
        1,
        1,
      ]);
      assertEquals(
        await cache.remember("b", {}, () => cache.set("b", "new").then(() => "old")),
        "old",
      );
      assertEquals(await cache.get("b"), "new");
    },
  );
}

Deno.test("memory: a store conforms", (t) => conforms(t, Array(2).fill(memoryStore())));

for (const [kind, options] of [["kv"], ["redis"], ["redis", { pool: true }]]) {
  const on = options ? " on a pool" : "";
  storeTest(kind, `a store conforms${on}`, async (server, t) => {
    await conforms(t, [
      (await server.connect(options)).store,
      (await server.connect(options)).store,
    ]);
  }, { durable: false });
  if (kind === "kv") continue;

  storeTest(
    kind,
    `an outage is an error, and the cache recovers by itself${on}`,
    async (server) => {
      const onError = spy();
      const cache = new Cache({
        store: (await server.connect(options)).store,
        timeout: 200,
        onError,
      });
      await recovered(() => cache.set("count", 1));
      server.signal("SIGSTOP");
      await assertRejects(
        () => cache.get("count"),
        Error,
        'Cannot get "count" in the cache: the store did not answer within 200 ms',
      );
      await server.crash();
      for (const call of ["get", "has", "set", "delete", "take", "increment", "clear"]) {
        await assertRejects(() => cache[call]("count"), Error, "cache");
      }
      assertEquals([await cache.remember("count", {}, () => "loaded"), onError.calls.length], [
        "loaded",
        1,
      ]);
      await server.start();
      // On a busy machine, any call may miss so short a deadline.
      await becomes(() => cache.get("count"), 1);
    },
  );
}

storeTest("redis", "entries of format 1 open, and a damaged one is an error", async (server) => {
  const { client, store } = await server.connect();
  await client.mSet({ "app:~1:a": '{"at":{"$":"Date","v":5}}', "app:~1:b": "{" });
  const cache = new Cache({ store, prefix: "app", onError() {} });
  assertEquals(await cache.get("a"), { at: new Date(5) });
  await assertRejects(() => cache.get("b"), SyntaxError, "damaged");
  assertEquals([await cache.remember("b", {}, () => 1), await cache.get("b")], [1, 1]);
});

storeTest("kv", "calls on one key keep their order", async (server) => {
  const cache = new Cache({ store: (await server.connect()).store, timeout: 60_000 });
  const answers = await Promise.all([
    cache.delete("a"),
    cache.increment("a"),
    cache.set("a", 10),
    cache.get("a"),
  ]);
  assertEquals(answers, [false, 1, undefined, 10]);
});

storeTest("kv", "entries of format 1 open", async (server) => {
  const { kv, store } = await server.connect();
  await kv.set(["aldis", "cache", "app:~1:", "a"], {
    bytes: new TextEncoder().encode('"é"'),
    expires: Infinity,
  });
  assertEquals(await new Cache({ store, prefix: "app" }).get("a"), "é");
});

Deno.test("the memory store drops the least recently used", async () => {
  const kept = async (cache) =>
    (await Promise.all([..."abc"].map((key) => cache.has(key)))).map(Number).join("");
  for (const bounds of [{ maxEntries: 2 }, { maxSize: 250 }]) {
    const cache = new Cache({ store: memoryStore(bounds) });
    for (const key of "ab") await cache.set(key, "x".repeat(100));
    await cache.get("a");
    await cache.set("c", "x".repeat(100));
    assertEquals(await kept(cache), "101");
  }
  assertThrows(() => new Cache({ prefix: "a:~1:b" }), TypeError, "prefix");
});

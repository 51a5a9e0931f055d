// A real cluster that moves its slots, and a real sentinel that replaces its primary.

import { assertEquals, assertGreater } from "@std/assert";
import { Cache } from "../../cache.ts";
import { Connection } from "../../internal/redis/connection.ts";
import { indexKey, logKey } from "../../internal/redis/keys.ts";
import { RedisWakeSource } from "../../internal/redis/wake_source.ts";
import { Signal } from "../../mod.ts";
import { conformanceTest } from "../redis/conformance.ts";
import { LIBRARIES, logOf, record, redisTest, SETUPS } from "../redis/support.ts";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { recovered } from "../support/stores.ts";
import { startCluster, startSentinel } from "../support/stores/redis_groups.ts";
import { delay, eventually } from "../support/wait.ts";

const timeout = 20_000;
const BRACES = ["a", "{a}", "a{", "}a", "{}", "{}{a}", "a}{b}", "я{🎉}"];

SETUPS.slice(1).forEach(conformanceTest);

redisTest("a cluster", async (cluster, t) => {
  await t.step("has a log and its index in one slot, whatever their braces", async () => {
    for (const prefix of ["", ...BRACES]) {
      for (const name of BRACES) {
        const [log, index] = [logKey(prefix, name), indexKey(prefix, name)];
        assertEquals(await cluster.slotOf(index), await cluster.slotOf(log), index);
      }
    }
  });

  for (const [library, options] of LIBRARIES) {
    await t.step(`holds a cache on all its nodes, with ${library}`, async () => {
      const { store, empty } = await cluster.connect({ ...options, keyPrefix: "app:" });
      await empty();
      const [cache, other] = ["a", "{b}"].map((prefix) => new Cache({ store, prefix, timeout }));
      const keys = [...BRACES, ...range(2000).map(String)];
      await Promise.all(keys.map((key) => cache.increment(key, 5)));
      await other.set("a", 1);
      for (const key of BRACES) {
        assertEquals([await cache.take(key), await cache.has(key)], [5, false]);
      }
      const entries = () => cluster.sendToAll(["KEYS", "app:a:~1:*"]);
      for (const found of await entries()) assertGreater(found.length, 500);
      await cache.clear();
      assertEquals([(await entries()).flat(), await other.get("a")], [[], 1]);
    });

    await t.step(`moves slots under traffic, with ${library}`, async () => {
      const [one, two] = [await cluster.connect(options), await cluster.connect(options)];
      const [sender, receiver] = [one, two]
        .map(({ broker }) => new Signal({ name: library, broker, timeout }));
      const cache = new Cache({ store: one.store, timeout });
      await using client = listen(receiver, await sender.cursor());
      let [count, isMoving] = [0, true];
      const traffic = (async () => {
        for (; isMoving; count++) await Promise.all([sender.send(count), cache.increment(library)]);
      })();
      for (const key of [`aldis:log:${library}`, `cache:~1:${library}`]) {
        for (const _ of range(2)) await cluster.reshard(key, () => delay(40));
      }
      isMoving = false;
      await traffic;
      await sees(client, range(count).map(String));
      assertEquals(await cache.get(library), count);
    });
  }

  await t.step(
    "is polled node by node while wake-ups arrive, and all at once to renew",
    async () => {
      const { client, broker, empty } = await cluster.connect();
      const source = new RedisWakeSource(Connection.of(client, "poll"));
      const names = range(12).map((n) => `idle ${n}`);
      const logs = await Promise.all(
        names.map(async (name) => ({ name, ...await logOf(broker, name).read() })),
      );
      let heard = 0, isConnected = false;
      const stop = new AbortController();
      using stack = new DisposableStack();
      stack.defer(() => stop.abort());
      source.listen({ hear: () => heard++, connected: () => isConnected = true }, stop.signal);
      await eventually(() => isConnected);
      async function poll(renew) {
        heard = 0;
        const changed = await source.poll(logs, renew, stop.signal);
        await eventually(() => heard > 0);
        return changed;
      }

      for (const name of names) await client.pExpire(logKey("", name), 60_000);
      assertEquals(await poll(true), []);
      for (const name of names) assertGreater(await client.pTTL(logKey("", name)), 60_000);
      await empty();
      const turns = [await poll(false), await poll(false), await poll(false)];
      for (const turn of turns) assertGreater(turn.length, 0);
      assertEquals(turns.flat().sort(), names.sort());
    },
  );

  await t.step("is polled on all its nodes when no wake-ups arrive", async () => {
    await cluster.sendToAll(["ACL", "SETUSER", "default", "resetchannels"]);
    await Promise.all(LIBRARIES.map(async ([library, options]) => {
      const [one, two] = [await cluster.connect(options), await cluster.connect(options)];
      const names = range(12).map((n) => `${library} ${n}`);
      const woken = new Set();
      using stack = new DisposableStack();
      for (const name of names) {
        stack.defer(two.broker.watch(name, () => woken.add(name)));
        await logOf(two.broker, name).read();
      }
      const changed = names.slice(0, 9);
      for (const name of changed) await logOf(one.broker, name).append([record("a")]);
      await eventually(() => assertEquals([...woken].sort(), changed));
    }));
  });
}, startCluster);

redisTest("listeners and the cache go on through a sentinel's failover", async (group) => {
  await using stack = new AsyncDisposableStack();
  const instances = [];
  for (const [, options] of LIBRARIES) {
    const { broker, store } = await group.connect(options);
    const chat = new Signal({ name: "chat", broker, timeout, onError() {} });
    const client = stack.use(listen(chat, await chat.cursor()));
    instances.push({ broker, chat, client, cache: new Cache({ store, timeout }) });
  }
  async function round(text) {
    for (const { chat, cache } of instances) {
      await recovered(() => chat.cursor());
      await chat.send(text);
      await cache.increment("count");
    }
  }
  await round("before");
  await eventually(async () => await group.replica.send("GET", "cache:~1:count") === "2");
  await group.primary.stop();
  await round("after");
  for (const { client, cache, broker } of instances) {
    await sees(client, ["before", "before", "after", "after"]);
    assertEquals(await cache.get("count"), 4);
    const { lives } = await logOf(broker, "chat").read();
    assertEquals(lives.map(({ after, lost }) => [after, lost]), [[2, false]]);
  }
}, startSentinel);

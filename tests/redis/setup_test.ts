// Clients as people set them up: their kinds, wrappers, prefixes and permissions.

import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { Cache } from "../../cache.ts";
import { Signal } from "../../mod.ts";
import { redisBroker, redisStore } from "../../redis.ts";
import { listen, sees } from "../support/listeners.ts";
import { relay } from "../support/net.ts";
import { range } from "../support/property.ts";
import { loadIoredis, loadNodeRedis } from "../support/stores/redis.ts";
import { delay, eventually } from "../support/wait.ts";
import { LIBRARIES, logOf, record, redisTest } from "./support.ts";

const open = ({ broker, store }) => ({
  chat: new Signal({ name: "chat", broker, timeout: 20_000 }),
  cache: new Cache({ store, timeout: 20_000 }),
});
const recent = async (signal) => (await signal.recent()).map(({ value }) => value);

Deno.test("redis: any other client is refused at once, by name", async () => {
  const old = await import("npm:@redis/client@1.6.1");
  const { Redis } = await loadIoredis();
  for (
    const [client, name] of [
      [old.createClient(), "a client of npm:redis 4"],
      [old.createCluster({ rootNodes: [] }), "a client of npm:redis 4"],
      [new Redis({ lazyConnect: true, role: "slave" }), "a client of replicas"],
      [Promise.resolve((await loadNodeRedis()).createClient()), "a Promise"],
      ["redis://127.0.0.1", '"redis://127.0.0.1"'],
      [undefined, "undefined"],
    ]
  ) {
    for (const create of [redisBroker, redisStore]) {
      assertThrows(() => create(client), TypeError, `Cluster of npm:ioredis, but got ${name}`);
    }
  }
});

redisTest("wrappers and spies see the commands, and reply options do no harm", async (server) => {
  const { RESP_TYPES } = await loadNodeRedis();
  const commandOptions = { typeMapping: { [RESP_TYPES.BLOB_STRING]: Buffer } };
  let calls = 0;
  const counting = (send) => (...args) => (calls++, send(...args));
  const { client } = await server.connect();
  const clients = [{ sendCommand: counting(client.sendCommand.bind(client)), on() {} }];
  for (
    const options of [
      { commandOptions, RESP: 2 },
      { pool: true },
      { ioredis: true, stringNumbers: true, enableAutoPipelining: true },
    ]
  ) {
    const { client } = await server.connect(options);
    client.sendCommand = counting(client.sendCommand.bind(client));
    clients.push(client);
  }
  for (const [i, client] of clients.entries()) {
    const { chat, cache } = open({ broker: redisBroker(client), store: redisStore(client) });
    calls = 0;
    assertEquals([await cache.increment("count"), await cache.get("count")], [i + 1, i + 1]);
    await chat.send(i);
    assertEquals(calls, 3);
    assertEquals(await recent(chat), range(i + 1));
  }
});

redisTest("clients with different prefixes are apart", async (server) => {
  const { send, empty } = await server.connect();
  for (const options of [{}, { pool: true }, { ioredis: true }]) {
    const on = async (keyPrefix) => open(await server.connect({ ...options, keyPrefix }));
    const [staging, prod, otherProd] = [await on("p*:"), await on("prod:"), await on("prod:")];
    await using client = listen(otherProd.chat, await prod.chat.cursor());
    for (const [{ chat, cache }, text] of [[staging, "staging"], [prod, "prod"]]) {
      await chat.send(text);
      await cache.set("a", text);
    }
    await sees(client, ["prod"]);
    await staging.cache.clear();
    assertEquals([await staging.cache.get("a"), await prod.cache.get("a")], [undefined, "prod"]);
    for (const key of await send("KEYS", "*")) assertMatch(key, /^(p\*|prod):(aldis|cache):/);
    await empty();
  }
});

redisTest(
  "keys without the prefix are announced, and the docs' step moves them",
  async (server) => {
    const plain = await server.connect();
    const before = open(plain);
    const cursor = await before.chat.cursor();
    await before.chat.send("old");
    await before.cache.set("a", "old");

    const warnings = [];
    using stack = new DisposableStack();
    stack.adopt(console.warn, (warn) => console.warn = warn);
    console.warn = (text) => warnings.push(text);
    const hasty = open(await server.connect({ keyPrefix: "app:" }));
    assertEquals([await recent(hasty.chat), await hasty.cache.get("a")], [[], undefined]);
    assertEquals(warnings.map((text) => /rename it to "(.*?)"/.exec(text)[1]), [
      "app:aldis:log:chat",
      "app:cache:~1:a",
    ]);

    const docs = await Deno.readTextFile(new URL("../../docs/redis.md", import.meta.url));
    const [, step] = /## Key prefixes[^]*?```ts\n([^]*?)```/.exec(docs);
    await new Function("client", `return (async () => {${step}})()`)(plain.client);
    const after = open(await server.connect({ keyPrefix: "app:" }));
    await using client = listen(after.chat, cursor);
    await sees(client, ["old"]);
    assertEquals([await after.cache.get("a"), warnings.length], ["old", 2]);
  },
);

redisTest("a user without channels sends, and its listeners poll", async (server) => {
  const { send } = await server.connect();
  await send("ACL", "SETUSER", "app", "on", ">secret", "~*", "+@all", "resetchannels");
  await Promise.all(LIBRARIES.map(async ([name, options]) => {
    await using network = relay(server.port);
    const user = { ...options, username: "app", password: "secret" };
    const far = await server.connect({ ...user, through: network.port });
    const [sender, receiver] = [await server.connect(user), far]
      .map(({ broker }) => new Signal({ name, broker }));
    {
      await using client = listen(receiver, await sender.cursor());
      for (const count of [1, 2]) {
        await delay(200);
        await sender.send("hello");
        await sees(client, Array(count).fill("hello"));
      }
      assert(network.traffic.connections <= 3, "it does not ask for the channel over and over");
    }
    await far.close();
  }));
});

redisTest("without INFO, any dropped record may be on any topic", async (server) => {
  const { send } = await server.connect();
  await send("ACL", "SETUSER", "app", "on", ">secret", "~aldis:*", "+@all", "-@dangerous");
  const log = logOf((await server.connect({ username: "app", password: "secret" })).broker);
  await log.append(range(1000).map(() => record("busy")), 10);
  const { records: [[oldest]], lives } = await log.read();
  assert(oldest > 1);
  assertEquals([lives, (await log.select("quiet")).dropped], [[], oldest - 1]);
});

redisTest("a command that timed out while Redis was away does not run late", async (server) => {
  for (const [key, options] of LIBRARIES) {
    const patience = { maxRetriesPerRequest: null };
    const { store, client, close } = await server.connect({ ...options, ...patience });
    const cache = new Cache({ store, timeout: 50 });
    await server.crash();
    await eventually(() => !client.isReady && client.status !== "ready");
    await assertRejects(() => cache.increment(key), Error, "did not answer");
    await server.start();
    assertEquals(await eventually(() => cache.get(key)), undefined);
    await close();
  }
});

redisTest("a write that reaches Redis again is applied once", async (server) => {
  const near = await server.connect();
  const sent = [];
  /** Sends everything twice, and gives the second answer. */
  const client = {
    on() {},
    async sendCommand(args) {
      sent.push(args);
      await near.client.sendCommand(args);
      return near.client.sendCommand(args);
    },
  };
  const { chat, cache } = open({ broker: redisBroker(client), store: redisStore(client) });
  for (const n of range(3)) await chat.send(n);
  const sums = await Promise.all(range(20).map(() => cache.increment("count")));
  assertEquals(sums.sort((a, b) => a - b), range(20).map((n) => n + 1));
  await cache.set("prize", "first");
  assertEquals([await cache.take("prize"), await cache.take("prize")], ["first", undefined]);
  await open(near).cache.set("prize", "later");

  for (const args of sent) await near.client.sendCommand(args);
  assertEquals(await recent(chat), range(3));
  assertEquals([await cache.get("count"), await cache.get("prize")], [20, "later"]);
  const receipts = await near.send("KEYS", "cache:~1w:*");
  assertEquals(receipts.length, 22);
  for (const key of receipts) assert(await near.send("PTTL", key) > 0);
});

redisTest("ioredis sends an unanswered write again, and it counts once", async (server) => {
  const { client, ...far } = await server.connect({ ioredis: true });
  const { chat, cache } = open(far);
  for (const write of [() => chat.send("once"), () => cache.increment("count")]) {
    client.stream.removeAllListeners("data").once("data", () => client.stream.destroy());
    await write();
  }
  assertEquals([await recent(chat), await cache.get("count")], [["once"], 1]);
});

redisTest("cache calls keep their order when Redis has forgotten its scripts", async (server) => {
  const { store, send } = await server.connect();
  const cache = new Cache({ store, timeout: 20_000 });
  const round = () => Promise.all([cache.set("a", 1), cache.increment("a"), cache.get("a")]);
  assertEquals(await round(), [undefined, 2, 2]);
  await send("FLUSHALL");
  await send("SCRIPT", "FLUSH");
  assertEquals(await round(), [undefined, 2, 2]);
});

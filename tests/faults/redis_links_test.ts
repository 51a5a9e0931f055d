// Links that go silent, are slow or are idle. These wait on real time, so they run side by side.

import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { Cache } from "../../cache.ts";
import { Signal } from "../../mod.ts";
import { redisBroker } from "../../redis.ts";
import {
  commandCounts,
  LIBRARIES,
  logOf,
  record,
  redisTest,
  startServer,
} from "../redis/support.ts";
import { listen, sees } from "../support/listeners.ts";
import { relay } from "../support/net.ts";
import { range } from "../support/property.ts";
import { startCluster, startSentinel } from "../support/stores/redis_groups.ts";
import { delay, eventually } from "../support/wait.ts";

/** Only ends a hang. */
const LONG = 90_000;

/** Connects to a server or a group, with a relay before each node. */
async function connectFar(stack, server, options, link) {
  const ports = [server, server.primary, ...server.nodes ?? []].flatMap((node) => node?.port ?? []);
  const relays = new Map(ports.map((port) => [port, stack.use(relay(port, link))]));
  const route = (port) => relays.get(port)?.port ?? port;
  const way = server.port ? { through: route(server.port) } : { route };
  const far = await server.connect({ ...options, ...way });
  stack.defer(far.close);
  return {
    ...far,
    silence: () => relays.forEach((network) => network.silence()),
  };
}

/** The first poll is 2 seconds after the first listener, and the next 30 seconds after that. */
const untilResting = () => delay(4500);

async function silentListener(stack, name, server, options) {
  const far = await connectFar(stack, server, options);
  const sender = new Signal({ name, broker: (await server.connect()).broker, timeout: LONG });
  const receiver = new Signal({ name, broker: far.broker, onError() {} });
  const client = stack.use(listen(receiver, await sender.cursor()));
  await untilResting();
  far.silence();
  await sender.send("unheard");
  await eventually(() => client.events.length === 1, LONG);
  // With the next poll half a minute away, only a new subscriber brings this in time.
  await sender.send("heard");
  await sees(client, ["unheard", "heard"]);
  await receiver.send("sent");
  await sees(client, ["unheard", "heard", "sent"]);
}

async function silentCache(stack, name, server, options) {
  const far = await connectFar(stack, server, options);
  const [hasty, patient] = [300, LONG]
    .map((timeout) => new Cache({ store: far.store, prefix: name, timeout }));
  await patient.increment("count");
  far.silence();
  await assertRejects(() => hasty.get("count"), Error, "did not answer");
  await eventually(async () => await hasty.get("count") === 1, LONG);
  // The spare goes silent too, and a call that still waits moves to the next.
  far.silence();
  assertEquals(await patient.increment("count"), 2);
}

async function longOutage(stack) {
  const server = stack.use(await startServer());
  const { store } = await server.connect({ ioredis: true, maxRetriesPerRequest: null });
  await server.crash();
  const sum = new Cache({ store, timeout: LONG }).increment("count");
  await delay(10_000);
  await server.start();
  assertEquals(await sum, 1);
}

async function slowReply(stack, name, server, options) {
  await logOf((await server.connect()).broker, name).append([record("a", "x".repeat(1e6))]);
  const far = await connectFar(stack, server, options, { rate: 100_000 });
  const id = await far.send("CLIENT", "ID");
  assertEquals((await logOf(far.broker, name).read()).records.length, 1);
  assertEquals(await far.send("CLIENT", "ID"), id);
}

async function slowStart(stack, name, server) {
  const sender = new Signal({ name, broker: (await server.connect()).broker, timeout: LONG });
  const cursor = await sender.cursor();
  await Promise.all(range(1000).map((n) => sender.send(`${n}`.padEnd(10_000))));
  const far = await connectFar(stack, server, {}, { rate: 2_000_000 });
  const client = stack.use(listen(new Signal({ name, broker: far.broker, onError() {} }), cursor));
  await eventually(() => client.events.length >= 1000, LONG);
  assertEquals(client.events.map(({ data }) => Number(data)), range(1000));
}

async function idleCost(stack) {
  const server = stack.use(await startServer());
  const [{ client }, { send }] = [await server.connect(), await server.connect()];
  const signals = range(2000).map((n) =>
    new Signal({ name: `${n}`, broker: redisBroker(client), timeout: LONG })
  );
  for (const signal of signals) stack.use(listen(signal));
  await Promise.all(signals.map((signal) => signal.cursor()));
  await eventually(async () => {
    await commandCounts(send);
    await untilResting();
    return !(await commandCounts(send)).evalsha;
  }, 20_000);
  await delay(29_000);
  const { evalsha = 0, xread = 0, ...others } = await commandCounts(send);
  assert(evalsha <= 1, `${evalsha} calls`);
  assertLess(Object.values(others).reduce((a, b) => a + b, xread), 10);
}

redisTest("silent, slow and idle links", async (server) => {
  await using cluster = await startCluster();
  await using sentinel = await startSentinel();
  const clients = [
    ["a pool", server, { pool: true }],
    ["ioredis with a timeout", server, { ioredis: true, commandTimeout: 5000 }],
    ...Object.entries({ server, cluster, sentinel }).flatMap(([setup, target]) =>
      LIBRARIES.map(([library, options]) => [`${library} on a ${setup}`, target, options])
    ),
  ];
  const cases = [
    ...clients.flatMap((client) => [[silentListener, ...client], [silentCache, ...client]]),
    [slowReply, "npm:redis", server, {}],
    [slowReply, "ioredis", server, { ioredis: true }],
    [slowStart, "npm:redis", server],
    [longOutage, "ioredis"],
    [idleCost, "npm:redis"],
  ];
  const failures = [];
  await Promise.all(cases.map(async ([run, client, ...args]) => {
    const name = `${run.name} with ${client}`;
    try {
      await using stack = new AsyncDisposableStack();
      await run(stack, name, ...args);
    } catch (error) {
      failures.push(`${name}: ${error.stack}`);
    }
  }));
  assertEquals(failures, []);
});

redisTest("the poll finds what no wake-up announced", async (server) => {
  const { broker, send, backUp } = await server.connect();
  const key = (name) => `aldis:log:${name}`;
  const names = ["empty", "gone", "grown", "replaced", "restored", "same"];
  const [woken, epochs] = [new Set(), {}];
  using stack = new DisposableStack();
  for (const name of names.slice(1)) await logOf(broker, name).append([record("a")]);
  const restore = await backUp("restored");
  await logOf(broker, "restored").append([record("a")]);
  for (const name of names) stack.defer(broker.watch(name, () => woken.add(name)));
  await eventually(() => woken.size === names.length);
  for (const name of names) epochs[name] = (await logOf(broker, name).read()).epoch;
  woken.clear();
  await send("DEL", key("gone"), key("replaced"));
  await send("XADD", key("replaced"), "1-1", "m", record("a"));
  await send("XADD", key("grown"), `${epochs.grown}-2`, "m", record("a"));
  await restore();
  await eventually(() => assertEquals([...woken], names.slice(1, -1)), LONG);
});

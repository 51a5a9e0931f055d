// Keys, appends at a given head, and logs that expire.

import { assertEquals, assertGreater, assertLess, assertMatch } from "@std/assert";
import { KEY_TIME } from "../../internal/broker/contract.ts";
import { kvBroker } from "../../kv.ts";
import { conditionalSuite } from "../broker/conditional_suite.ts";
import { range } from "../support/property.ts";
import { storeTest } from "../support/stores.ts";
import { remoteKvTest } from "../support/stores/kv.ts";
import { eventually } from "../support/wait.ts";
import { HOUR, lastingKeys, logOn, record, records } from "./logs.ts";

storeTest("kv", "a broker is conditional", conditionalSuite);
remoteKvTest("a broker is conditional", conditionalSuite);

/** Lets time pass for the broker and for the server's expiry. */
function clockOf({ mock }) {
  const { now } = Date;
  let ahead = 0;
  Date.now = () => now() + ahead;
  return {
    pass(milliseconds) {
      ahead += milliseconds;
      if (mock) Object.assign(mock, { ahead }).expire(0);
    },
    [Symbol.dispose]: () => void (Date.now = now),
  };
}

remoteKvTest("a conditional append that is sent again gives its first outcome", async (server) => {
  const log = logOn((await server.connect()).broker);
  const twice = (terms) => {
    server.mock.afterWrite = () => {
      server.mock.afterWrite = undefined;
      return new Response("bad gateway", { status: 502 });
    };
    return log.appendIf(records(2, "a"), terms);
  };
  assertEquals(await twice({ ifHead: 0 }), [2, []]);
  assertEquals(await twice({ keys: ["a", "a"] }), [3, [1]]);
});

storeTest("kv", "a key lasts five minutes, and is lost with its record", async (server) => {
  const { broker, backUp } = await server.connect();
  const log = logOn(broker);
  const send = (...keys) => log.appendIf(records(keys.length, "a"), { keys });
  await send("kept");
  const restore = await backUp("log");
  await send("lost", "overwritten");
  await restore();
  assertEquals(await send("kept", "lost"), [2, [0]]);
  await restore();
  await log.markLoss("a");
  await log.append(records(2, "a"));
  assertEquals(await send("kept", "overwritten"), [4, [0]]);

  using clock = clockOf(server);
  clock.pass(KEY_TIME - 60_000);
  assertEquals(await send("kept", "overwritten"), [4, [0, 1]]);
  clock.pass(60_000);
  assertEquals(await send("kept", "overwritten"), [6, []]);
});

storeTest("kv", "the largest batch takes its keys, and a longer ttl", async (server) => {
  const { broker } = await server.connect();
  for (const name of ["log", "x".repeat(51), "🎉".repeat(200)]) {
    const { batch, batchBytes } = broker.limits(name);
    const texts = range(batch).map(() => record(["a"], "x".repeat(batchBytes / batch - 20)));
    const keys = range(batch).map((n) => `${n}`.padEnd(200, "я"));
    const log = logOn(broker, name);
    assertEquals(await log.appendIf(texts, { keys, ttl: HOUR, epoch: "9".repeat(14) }), [
      batch,
      [],
    ]);
    await log.appendIf(texts, { ttl: Number.MAX_SAFE_INTEGER });
    assertEquals((await log.find("a")).numbers.length, 2 * batch);
  }
});

remoteKvTest("a log with a ttl", async (server, t) => {
  const connection = await server.connect();
  const { usage } = server.mock;
  const log = logOn(connection.broker);
  using clock = clockOf(server);
  const step = (title, run) => t.step(title, () => connection.empty().then(run));
  async function fill(terms) {
    for (const _ of range(4)) await log.appendIf(records(300, "a"), terms);
  }
  const isWhole = async () =>
    assertEquals(await log.find("a"), { numbers: range(1200).map((n) => n + 1), dropped: 0 });

  await step("loses nothing while it is renewed, and seldom writes its keys again", async () => {
    await fill({ ttl: 120_000 });
    usage.keysWritten = 0;
    for (const _ of range(150)) {
      clock.pass(60_000);
      await log.appendIf(records(1, "b"), { ttl: 120_000 });
    }
    await isWhole();
    assertLess(usage.keysWritten, 8 * 1200);
  });

  await step("loses nothing when its last append lengthens or lifts the ttl", async () => {
    await fill({ ttl: 60_000 });
    for (const ttl of [100 * HOUR, undefined]) {
      await log.appendIf(records(1, "b"), { ttl });
      clock.pass(ttl ? 99 * HOUR : 1000 * HOUR);
      await isWhole();
    }
  });

  await step("leaves nothing, though no instance is left to sweep", async () => {
    await log.append(records(100, "a"), 10);
    await log.appendIf(records(300, "a"), { ttl: 60_000, keys: range(300).map(String) });
    clock.pass(HOUR + 60_000);
    assertEquals(await lastingKeys(connection), []);
  });

  await step("is made anew by a read, once it has ended", async () => {
    await fill({ ttl: 60_000 });
    clock.pass(60_000);
    assertEquals((await log.read()).head, 0);
    assertEquals(await lastingKeys(connection), [["aldis", "log", "log"]]);
  });

  await step("is swept with many others, by calls on another log", async () => {
    for (const n of range(40)) {
      await logOn(connection.broker, `run${n}`).appendIf(records(40, "a"), { ttl: 60_000 });
    }
    clock.pass(60_000);
    assertGreater((await lastingKeys(connection)).length, 1600);
    await eventually(async () => {
      await log.read(0, 1, { peek: true });
      return (await lastingKeys(connection)).length === 0;
    });
  });
});

storeTest("kv", "a failure to index is reported once, and fails no send", async (server) => {
  const { kv } = await server.connect();
  const log = logOn(kvBroker({
    get: (key) => kv.get(key),
    atomic: () => kv.atomic(),
    list(range, options) {
      if (range.start?.[1] === "index") throw new Error("refused");
      return kv.list(range, options);
    },
  }));
  const [{ error }, reports] = [console, []];
  using stack = new DisposableStack();
  stack.defer(() => console.error = error);
  console.error = ({ message }) => reports.push(message);
  for (const _ of range(3)) await log.append(records(40, "a"));
  assertEquals([(await log.read()).head, reports.length], [120, 1]);
  assertMatch(reports[0], /^Cannot index.*: refused$/);
});

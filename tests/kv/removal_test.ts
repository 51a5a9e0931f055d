// What a log leaves in the store: when it was only read, and when it is deleted.

import { assert, assertEquals, assertGreater, assertRejects } from "@std/assert";
import { kvBroker } from "../../kv.ts";
import { range } from "../support/property.ts";
import { storeTest } from "../support/stores.ts";
import { remoteKvTest } from "../support/stores/kv.ts";
import { eventually } from "../support/wait.ts";
import { HOUR, lastingKeys, logOn, record, records } from "./logs.ts";

const onRooms = (count) => range(count).map((n) => record([`room:${n % 500}`]));

/** A database whose process dies after so many writes. */
function dyingAfter(kv, writes) {
  return {
    get: (key) => kv.get(key),
    list: (...args) => kv.list(...args),
    atomic() {
      if (writes-- <= 0) throw new Error("killed");
      return kv.atomic();
    },
  };
}

remoteKvTest("a log that was only read expires, and one with records stays", async (server) => {
  const { broker, list } = await server.connect();
  const [read, marked, written] = ["read", "marked", "written"].map((name) => logOn(broker, name));
  for (const log of [read, marked, written]) await log.read();
  await marked.markLoss("a");
  await written.append(records(1, "a"));
  server.mock.expire(47 * HOUR);
  assertEquals((await list("aldis", "log")).length, 4);
  server.mock.expire(49 * HOUR);
  assertEquals((await list("aldis")).map(({ key }) => key[2]), ["written", "written"]);
});

remoteKvTest("a read renews an empty log only when it is getting old", async (server) => {
  const { kv, broker } = await server.connect();
  const [log, key] = [logOn(broker), ["aldis", "log", "log"]];
  const { epoch } = await log.read();
  const readWith = async (left) => {
    const state = { ...(await kv.get(key)).value, expires: Date.now() + left };
    await kv.set(key, state, { expireIn: left });
    assertEquals((await log.read()).epoch, epoch);
    server.mock.expire(40 * HOUR);
    return (await kv.get(key)).value !== null;
  };
  assertEquals([await readWith(35 * HOUR), await readWith(37 * HOUR)], [true, false]);
});

storeTest("kv", "a deleted log leaves nothing, and spares its neighbours", async (server) => {
  const connection = await server.connect();
  await logOn(connection.broker, "neighbour").append(onRooms(50));
  const before = await lastingKeys(connection);
  for (const name of ["log", "🎉".repeat(200)]) {
    const log = logOn(connection.broker, name);
    await log.append(onRooms(2000), 1200);
    await log.delete();
    assertEquals(await lastingKeys(connection), before);
  }
});

storeTest("kv", "a deletion that was cut short is finished by others", async (server) => {
  const connection = await server.connect();
  const { kv, broker } = connection;
  const finishers = [
    () => logOn(broker, "other").delete(),
    async () => {
      using stack = new DisposableStack();
      stack.defer(broker.watch("other", () => {}));
      await eventually(async () => (await connection.list("aldis", "deleted")).length === 0);
    },
  ];
  for (const [i, finish] of finishers.entries()) {
    await logOn(broker).append(onRooms(1500));
    await assertRejects(() => logOn(kvBroker(dyingAfter(kv, i + 1))).delete(), Error, "killed");
    assertGreater((await lastingKeys(connection)).length, 1000);
    await logOn(broker).append([record(["new"])]);
    assertEquals(await logOn(broker).find("room:0"), { numbers: [], dropped: 0 });
    await finish();
    assertEquals(await lastingKeys(connection), [["aldis", "log", "log"], [
      "aldis",
      "log",
      "log",
      1,
    ]]);
  }
});

storeTest("kv", "appends beside a deletion make a whole new log", async (server) => {
  const [one, two] = [await server.connect(), await server.connect()];
  const [log, other] = [logOn(one.broker), logOn(two.broker)];
  await log.append(records(4000, "old"));
  let isDeleted = false;
  const deleting = log.delete().then(() => isDeleted = true);
  while (!isDeleted) await other.append(records(25, "new"));
  await other.append(records(25, "new"));
  await deleting;
  const { head } = await log.read();
  assert(head >= 25 && head < 4000);
  assertEquals(await log.find("new"), { numbers: range(head).map((n) => n + 1), dropped: 0 });
  assertEquals(await one.size("log"), head);
});

storeTest("kv", "a read that a deletion overtakes gives no mixture", async (server) => {
  const { kv, broker } = await server.connect();
  const log = logOn(broker);
  let overtake;
  const slow = kvBroker({
    get: (key) => kv.get(key),
    atomic: () => kv.atomic(),
    async *list(...args) {
      await (overtake ??= log.delete().then(() => log.append(records(40, "new"))));
      yield* kv.list(...args);
    },
  });
  const call = { name: "log", epoch: "1", signal: new AbortController().signal };
  const query = { topics: ['"new"'], after: 0, until: 40, limit: 40, backwards: false };
  for (const ask of [() => slow.read(call, 0, 40), () => slow.select(call, query)]) {
    await log.delete();
    await log.append(records(40, "old"));
    overtake = undefined;
    const { epoch, records: found } = await ask();
    assertEquals([epoch, found.length], [(await log.read()).epoch, 40]);
  }
});

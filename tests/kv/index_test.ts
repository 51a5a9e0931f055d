// The index by topic: what it costs, what it takes, and what it says when the log is tampered with.

import { assert, assertEquals, assertGreater, assertLess } from "@std/assert";
import { bucketKey, lastDropped, remember } from "../../internal/kv/dropped.ts";
import { fingerprint } from "../../internal/base/fingerprint.ts";
import { check, fc, range } from "../support/property.ts";
import { storeTest } from "../support/stores.ts";
import { remoteKvTest } from "../support/stores/kv.ts";
import { logOn, record, records } from "./logs.ts";

const rooms = (count, from = 0) => range(count).map((n) => `room:${from + n}`);

remoteKvTest("select reads what the topic holds, and a send writes few keys", async (server) => {
  const { usage } = server.mock;
  const log = logOn((await server.connect()).broker);
  await log.append(range(5000).map((n) => record([n % 1000 ? "busy" : "quiet"])));
  assertLess(usage.keysWritten, 5000 * 1.05);

  usage.keysWritten = 0;
  for (const _ of range(100)) await log.append([record(["busy"])]);
  assertLess(usage.keysWritten, 100 * 3.2);

  usage.keysRead = 0;
  assertEquals((await log.find("quiet")).numbers, [1, 1001, 2001, 3001, 4001]);
  assertLess(usage.keysRead, 50);
});

remoteKvTest("no reply exceeds 4 MiB, though the records grow", async (server) => {
  const log = logOn((await server.connect()).broker);
  await log.append([
    ...records(60, "a"),
    ...range(80).map(() => record(["a"], "x".repeat(63_900))),
  ]);
  assertEquals((await log.read(0, 5000)).records.length, 60 + 49);
  assertEquals((await log.find("a")).numbers.length, 140);
  assertLess(server.mock.usage.largestReply, 4 * 1024 * 1024);
});

storeTest("kv", "a message with thousands of topics is found and remembered", async (server) => {
  const log = logOn((await server.connect()).broker, "🎉".repeat(200));
  await log.append([record(["before"]), record(rooms(4000)), ...records(40, "after")]);
  for (const topic of ["room:0", "room:256", "room:3999"]) {
    assertEquals(await log.find(topic), { numbers: [2], dropped: 0 });
  }
  while ((await log.read()).records[0][0] < 3 || (await log.find("after")).dropped === 0) {
    await log.append(range(40).map(() => record(["after"], "x".repeat(500))), 10);
  }
  for (const [topic, dropped] of [["room:0", 2], ["room:3999", 2], ["before", 1], ["other", 0]]) {
    assertEquals(await log.find(topic), { numbers: [], dropped });
  }
});

storeTest("kv", "the index is dropped with the records, under the longest name", async (server) => {
  const { broker, list } = await server.connect();
  const log = logOn(broker, "🎉".repeat(200));
  await log.append(range(1500).map((n) => record(rooms(10, n % 20 * 10), "x".repeat(100))), 100);
  assertLess((await list("aldis", "log")).length, 200);
  assertLess((await list("aldis", "index")).length, 2500);
});

storeTest(
  "kv",
  "a long log without an index is caught up with, and stays whole",
  async (server) => {
    const { kv, broker } = await server.connect();
    const bytes = (topic) => new TextEncoder().encode(record([topic]));
    for (const part of range(21)) {
      const write = kv.atomic();
      for (let n = part * 1000 + 1; n <= part * 1000 + 1000; n++) {
        write.set(["aldis", "log", "log", n], bytes(n % 7000 === 5 ? "quiet" : "busy"));
      }
      await write.commit();
    }
    await kv.set(["aldis", "log", "log"], { epoch: "1", trimmed: 0, head: 21_000 });
    const log = logOn(broker);
    await log.append(records(1, "busy"));
    assertEquals(await log.find("quiet"), { numbers: [5, 7005, 14_005], dropped: 0 });
    while ((await log.read()).records[0][0] < 8000) await log.append(records(400, "busy"), 13_000);
    assertEquals((await log.find("quiet")).dropped, 7005);
    assertGreater((await log.find("unused")).dropped, 900);
  },
);

storeTest("kv", "messages that share many topics are indexed and trimmed", async (server) => {
  const log = logOn((await server.connect()).broker);
  await log.append(records(445, ...rooms(100)), 10);
  for (const _ of range(5)) await log.append(records(1, "other"), 10);
  assertGreater((await log.find("room:99")).dropped, 300);
  assertEquals((await log.find("unused")).dropped, 0);
});

storeTest(
  "kv",
  "what was indexed after a backup hides nothing once that is back",
  async (server) => {
    const { broker, backUp } = await server.connect();
    const log = logOn(broker);
    await log.append(records(40, "other"));
    const restore = await backUp("log");
    await log.append([...records(39, "other"), record(["a"])]);
    await restore();
    await log.append([record(["a"]), ...records(99, "other")]);
    assertEquals(await log.find("a", { limit: 1 }), { numbers: [41], dropped: 0 });
  },
);

Deno.test("kv: 100,000 dropped topics are remembered, and more in bounded space", async () => {
  const stored = new Map();
  const kv = { get: (key) => Promise.resolve({ value: stored.get(key.at(-1)) }) };
  const bucketOf = (topic) => bucketKey("id", topic).at(-1);
  const last = (topic) => lastDropped(stored.get(bucketOf(topic)), topic);
  let sequence = 0;
  async function drop(topics) {
    const entries = await remember(kv, "id", topics.map((topic) => [topic, ++sequence]));
    for (const [key, value] of entries) stored.set(key.at(-1), value);
  }

  const topics = rooms(100_000).map((room) => fingerprint(JSON.stringify(room)));
  await drop(topics);
  assertEquals(topics.findIndex((topic, i) => last(topic) !== i + 1), -1);
  assertEquals(last(fingerprint("unused")), 0);

  // The start of a fingerprint picks the bucket.
  const crowd = range(200).map((n) => `${topics[0]}${n}`);
  await drop(crowd);
  assertEquals(stored.get(bucketOf(topics[0])).topics.size, 64);
  assertEquals(crowd.map(last), range(200).map((n) => 100_000 + Math.max(n + 1, 200 - 64)));
});

storeTest("kv", "select is whole or says what is missing, whatever befalls the log", (server) => {
  const TOPICS = ["a", "b", "c", "d"];
  const count = fc.constantFrom(1, 5, 40, 150);
  const step = fc.oneof(
    {
      weight: 5,
      arbitrary: fc.tuple(fc.constantFrom("append", "append as 0.1"), count, fc.nat(9)),
    },
    fc.tuple(fc.constantFrom("trim as 0.1", "trim by hand", "delete one"), count),
    fc.tuple(fc.constantFrom("back up", "restore", "restore", "drop the index")),
  );
  let runs = 0;
  const connecting = server.connect();
  const steps = fc.array(step, { minLength: 4, maxLength: 14, size: "max" });

  const property = fc.asyncProperty(steps, fc.constantFrom(60, 400), async (steps, keep) => {
    const { kv, broker, list, remove, trim } = await connecting;
    const name = `log${runs++}`;
    const [log, key] = [logOn(broker, name), ["aldis", "log", name]];
    await log.read();
    await remove(await list("aldis", "index"));
    let [model, backup, isIntact] = [[], undefined, true];

    for (const [action, count, shift] of steps) {
      const state = (await kv.get(key)).value;
      if (action.startsWith("append")) {
        // Most are on one topic, so that the others are quiet for a while.
        const topics = range(count).map((n) => TOPICS[n % 17 === 0 ? (n + shift) % 4 : 0]);
        const texts = topics.map((topic) => record([topic]));
        model = [...model, ...topics];
        if (action === "append") await log.append(texts, keep);
        else {
          const write = kv.atomic();
          for (const text of texts) {
            write.set([...key, ++state.head], new TextEncoder().encode(text));
          }
          await write.set(key, state).commit();
        }
      } else if (action === "back up") backup = { state, model };
      else {
        isIntact = false;
        const all = await list(...key);
        if (action === "trim by hand") await trim(name, count);
        if (action === "delete one") await remove(all.slice(count - 1, count));
        if (action === "drop the index") await remove(await list("aldis", "index"));
        if (action === "restore" && backup) await kv.set(key, backup.state), { model } = backup;
        if (action === "trim as 0.1") {
          const trimmed = Math.max(state.trimmed, state.head - count);
          await remove(all.filter(({ key }) => key[3] <= trimmed));
          await kv.set(key, { ...state, trimmed });
        }
      }

      // A state that was put back twice can cover records that were overwritten in between.
      const stored = new Map(
        (await list(...key)).map((
          { key, value },
        ) => [key[3], JSON.parse(new TextDecoder().decode(value))[2][0]]),
      );
      if (model.some((topic, i) => (stored.get(i + 1) ?? topic) !== topic)) return;
      for (const topic of ["a", "b", "c"]) {
        const sent = range(model.length).filter((i) => model[i] === topic).map((i) => i + 1);
        const lost = sent.findLast((n) => !stored.has(n)) ?? 0;
        const backwards = topic === "b";
        const { numbers, dropped } = await log.find(topic, {
          limit: topic === "a" ? 90 : 3,
          backwards,
        });
        if (backwards) numbers.reverse();
        assert(dropped >= lost && dropped <= model.length, `dropped ${dropped}, lost ${lost}`);
        assertEquals(numbers.filter((n) => n > dropped), sent.filter((n) => n > dropped));
        if (isIntact) assertEquals(dropped, lost);
      }
    }
  });
  return check(property, 15);
});

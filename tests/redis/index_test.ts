// The index beside a log's stream: what it costs, and how it meets a stream that changed under it.

import { assert, assertEquals, assertGreater, assertLess } from "@std/assert";
import { EMPTY_LOG_RENEWAL, REMEMBERED_TOPICS } from "../../internal/broker/contract.ts";
import { topicKeysOf } from "../../internal/broker/record.ts";
import { droppedKey, indexKey } from "../../internal/redis/keys.ts";
import { range } from "../support/property.ts";
import { delay } from "../support/wait.ts";
import { ALL, commandCounts, logOf, record, redisTest } from "./support.ts";

const STREAM = "aldis:log:log";
const INDEX = indexKey("", "log");
const DROPPED = droppedKey("", "log");

redisTest("the index follows its stream", async (server, t) => {
  const { broker, send, empty, trim, backUp } = await server.connect();
  const log = logOf(broker);
  const step = (title, run) => t.step(title, () => empty().then(run));
  const appendEach = async (topics) => {
    for (const topic of topics) await log.append([record(topic)]);
  };
  const dropAll = () => log.append(range(500).map(() => record("busy")), 1);
  /** As the first release writes. */
  const addEntry = (number, text) => send("XADD", STREAM, `7-${number}`, "m", text);

  await step("through a trim and a deleted entry", async () => {
    await appendEach("abcabc");
    await log.select("a");
    await trim("log", 4);
    assertEquals(await log.select("a"), { numbers: [4], dropped: 1 });
    await send("XDEL", STREAM, `${(await log.read()).epoch}-4`);
    assertEquals(await log.select("a"), { numbers: [], dropped: 4 });
    await trim("log", 0);
    assertEquals(await log.select("b"), { numbers: [], dropped: 5 });
  });

  await step("and counts what was trimmed before it was indexed on every topic", async () => {
    await appendEach("abcabc");
    await trim("log", 4);
    assertEquals(await log.select("a"), { numbers: [4], dropped: 2 });
  });

  await step("back to a backup, also one that has grown to the same head", async () => {
    await addEntry(1, record("a"));
    const restore = await backUp("log");
    await appendEach("aa");
    await restore();
    for (const number of [2, 3]) await addEntry(number, record("b"));
    assertEquals((await log.select("a")).numbers, [1]);
    assertEquals((await log.select("b")).numbers, [2, 3]);
    await dropAll();
    assertEquals((await log.read()).lives.length, 1);
    // The lost cursor 3 must not pass for one that missed nothing.
    assertGreater((await log.select("b")).dropped, 3);
  });

  await step("when either key is evicted", async () => {
    await appendEach("aba");
    await dropAll();
    await appendEach("a");
    await send("DEL", INDEX);
    const { numbers, dropped } = await log.select("a");
    assertEquals(numbers, [504]);
    assertGreater(dropped, 2);
    await send("DEL", STREAM);
    assertEquals(await log.select("a"), { numbers: [], dropped: 0 });
    assertEquals(await send("KEYS", "*"), [STREAM]);
  });

  await step(
    "through trims of entries that it has and lacks, and the loss of what they dropped",
    async () => {
      await appendEach("ab");
      await log.select("a");
      await appendEach("bc");
      await dropAll();
      const dropped = async (topic) => (await log.select(topic)).dropped;
      assertEquals(await Promise.all([..."abcd"].map(dropped)), [1, 3, 4, 0]);
      await send("DEL", DROPPED);
      await dropAll();
      assertGreater(await dropped("c"), 3);
    },
  );

  await step("and lets what others wrote grow old", async () => {
    await Promise.all(range(1500).map((n) => addEntry(n + 1, record("old"))));
    const retain = { messages: 0, age: 1, bytes: ALL };
    for (const _ of range(5)) {
      await log.append(range(64).map(() => record("new")), 0, { retain });
      await delay(2);
    }
    assertGreater((await log.read(0, 1)).records[0][0], 1500);
  });

  await step("over what others wrote, in steps, and past what they dropped unseen", async () => {
    await Promise.all(range(3000).map((n) => addEntry(n + 11, record(`${n % 1000}`))));
    await commandCounts(send);
    await log.append([record("5")]);
    assertLess((await commandCounts(send)).zadd, 600);
    assertEquals(await log.select("5"), { numbers: [16, 1016, 2016, 3011], dropped: 10 });
    assertEquals((await log.read(3009)).ages.map((age) => age >= 0), [false, true]);
  });

  await step("and reads topics as the signal does", async () => {
    const texts = ["", "[1,5,[", '[1,5,["a', '[1,5,["a\\', '[1,5,["a"]', '[1,5,["a",7],0]']
      .concat('[1,5,["\\\\","\\"",null],"a"]', '[1,-5,["a"],0]', '[1,5,["a"],0]', "[1,5,[],0]");
    await log.append(texts);
    for (const topic of ['"a"', '"\\\\"', '"\\""', "null", "*"]) {
      const query = { topics: [topic], after: 0, until: 10, limit: 10, backwards: false };
      assertEquals(
        (await broker.select(log.call(), query)).records.map(([, text]) => text),
        texts.filter((text) => topicKeysOf(text).includes(topic)),
      );
    }
  });

  await step("and serves a query of many topics", async () => {
    await log.append(range(6000).map((n) => record(`${n % 3000}`)));
    const topics = range(1500).map((n) => `"${2 * n}"`);
    const found = [];
    for (let until = 6000; until > 0;) {
      const query = { topics, after: 0, until, limit: 1000, backwards: true };
      const { records, reached } = await broker.select(log.call(), query);
      found.push(...records.map(([number]) => number));
      until = reached;
    }
    assertEquals(found, range(3000).map((n) => 5999 - 2 * n));
  });
});

redisTest(
  "a log remembers 100,000 topics, and a query costs what its topic holds",
  async (server) => {
    const { broker, send } = await server.connect();
    const log = logOf(broker);
    const total = REMEMBERED_TOPICS + 10_000;
    for (let at = 0; at < total; at += 5000) {
      await log.append(range(5000).map((n) => record(`${at + n + 1}`)), 5000);
    }
    await commandCounts(send);
    assertEquals((await log.select(`${total - 7}`)).numbers, [total - 7]);
    assertLess(Object.values(await commandCounts(send)).reduce((a, b) => a + b), 30);

    const gone = (await log.read(0, 1)).records[0][0] - 1;
    const forgotten = gone - REMEMBERED_TOPICS;
    assertGreater(forgotten, 0);
    assertEquals((await log.select("unused")).dropped, forgotten);
    assertEquals((await log.select("1")).dropped, forgotten);
    assertEquals((await log.select(`${forgotten + 1}`)).dropped, forgotten + 1);
    assertLess(await send("ZCARD", INDEX), 6000);
    assertEquals(await send("ZCARD", DROPPED), REMEMBERED_TOPICS);
  },
);

redisTest("no reply exceeds 4 MiB, and a log's bookkeeping is bounded", async (server) => {
  const { broker, send } = await server.connect();
  const log = logOf(broker);
  for (const _ of range(9)) await log.append([record("a", "x".repeat(1_040_000))]);
  const query = { topics: ['"a"'], after: 0, until: 9, limit: 9, backwards: false };
  assertEquals((await log.read(0, 9, { maxBytes: ALL })).records.length, 3);
  assertEquals((await broker.select(log.call(), query)).records.length, 3);
  for (const n of range(1000)) await log.append([record(`${n % 3}`)], 10);
  assertLess(await send("ZCARD", INDEX), 2 * (10 + 64) + 12);
});

redisTest("a name that is only read leaves nothing for good", async (server) => {
  const { broker, send } = await server.connect();
  const log = logOf(broker);
  const lasts = async (key) => await send("PTTL", key) > EMPTY_LOG_RENEWAL;
  const { epoch } = await log.read();
  await log.select("a");
  assertEquals([await send("KEYS", "*"), await lasts(STREAM)], [[STREAM], true]);
  await send("PEXPIRE", STREAM, "60000");
  await log.read();
  assert(await lasts(STREAM));
  await broker.markLoss(log.call(), "a");
  assert(await lasts(INDEX));

  await send("XADD", STREAM, `${epoch}-1`, "m", record("a"));
  await log.read();
  assertEquals([await send("PTTL", STREAM), await send("PTTL", INDEX)], [-1, -1]);
  await broker.delete(log.call());
  assertEquals(await send("KEYS", "*"), []);
  await log.read();
  await log.append([record("a")]);
  assertEquals(await send("PTTL", STREAM), -1);
});

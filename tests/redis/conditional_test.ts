// Keys, appends at a given head, and logs that expire.

import { assert, assertEquals } from "@std/assert";
import { redisBroker } from "../../redis.ts";
import { KEY_TIME } from "../../internal/broker/contract.ts";
import { droppedKey, indexKey, takenKey } from "../../internal/redis/keys.ts";
import { conditionalSuite } from "../broker/conditional_suite.ts";
import { findProgram } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { ALL, commandCounts, logOf, record, redisTest, SETUPS } from "./support.ts";

const [STREAM, INDEX, TAKEN] = ["aldis:log:log", indexKey("", "log"), takenKey("", "log")];

/** Gives the head and the skipped indexes. */
async function append(log, count, terms) {
  let outcome;
  const onStored = ({ head }, skipped) => outcome = [head, skipped];
  await log.append(range(count).map(() => record("a")), ALL, { onStored, ...terms });
  return outcome;
}

// The suite mostly waits, so the setups run side by side, which Deno's own steps cannot.
Deno.test("redis: every client is conditional", { ignore: !findProgram("redis") }, async () => {
  const outcomes = await Promise.allSettled(SETUPS.map(async ([setup, start, clients]) => {
    await using server = await start();
    const { empty } = await server.connect();
    for (const [title, client] of clients) {
      const step = (name, run) =>
        run().catch((cause) =>
          Promise.reject(new Error(`${title} on ${setup}: ${name}`, { cause }))
        );
      await empty();
      await conditionalSuite(server, { step }, client);
    }
  }));
  for (const { reason } of outcomes) if (reason) throw reason;
});

redisTest("a conditional append", async (server, t) => {
  const { client, broker, send, empty, backUp } = await server.connect();
  const log = logOf(broker);
  const step = (title, run) => t.step(title, () => empty().then(run));
  const minutesLeft = () =>
    Promise.all([STREAM, INDEX, TAKEN].map(async (key) => {
      const left = await send("PTTL", key);
      return left < 0 ? left : Math.round(left / 60_000);
    }));

  await step("that is sent twice gives its first outcome", async () => {
    const repeating = logOf(redisBroker({
      on() {},
      async sendCommand(args) {
        await client.sendCommand(args);
        await append(log, 1);
        return client.sendCommand(args);
      },
    }));
    assertEquals(await append(repeating, 2, { ifHead: 0 }), [2, []]);
    assertEquals(await append(repeating, 3, { keys: ["a", "a", "b"] }), [5, [1]]);
    assertEquals(await append(repeating, 1, { ifHead: 7 }), [6, [0]]);
    assertEquals((await log.read()).head, 7);
  });

  await step("knows a key for five minutes", async () => {
    await append(log, 2, { keys: ["old", "young"] });
    assertEquals(await minutesLeft(), [-1, -1, 5]);
    await send("ZINCRBY", TAKEN, `${-1000 * KEY_TIME}`, '"old"');
    await send("ZINCRBY", TAKEN, `${-800 * KEY_TIME}`, '"young"');
    assertEquals(await append(log, 2, { keys: ["old", "young"] }), [3, [1]]);
  });

  await step("loses keys together with their records", async () => {
    await append(log, 1, { keys: ["kept"] });
    const restore = await backUp("log");
    await append(log, 1, { keys: ["lost"] });
    await restore();
    assertEquals(await append(log, 2, { keys: ["kept", "lost"] }), [2, [0]]);
    await send("DEL", STREAM);
    assertEquals(await append(log, 2, { keys: ["kept", "lost"] }), [2, []]);
  });

  await step("gives every key of the log its ttl, also an index that is built again", async () => {
    await append(log, 1, { keys: ["a"], ttl: 120_000 });
    assertEquals(await minutesLeft(), [2, 2, 2]);
    await append(log, 1, { ttl: 600_000 });
    await send("DEL", INDEX);
    assertEquals((await log.select("a")).numbers, [1, 2]);
    assertEquals(await minutesLeft(), [10, 10, 5]);
    await append(log, 1, { ttl: 60_000 });
    assertEquals(await minutesLeft(), [1, 1, 1]);
    await append(log, 1);
    assertEquals(await minutesLeft(), [-1, -1, 5]);
  });

  await step("gives its ttl to the memory of what was dropped", async () => {
    await append(log, 500, { ttl: 60_000, retain: { messages: 1, age: 0, bytes: ALL } });
    assert(await send("PTTL", droppedKey("", "log")) > 0);
    await append(log, 1);
    assertEquals(await send("PTTL", droppedKey("", "log")), -1);
  });

  await step("indexes nothing until a select needs it, or it is far behind", async () => {
    for (const n of range(200)) await append(log, 3, { ifHead: 3 * n, ttl: 600_000 });
    assertEquals(await send("ZCARD", INDEX), 2);
    assertEquals((await log.select("a")).numbers.length, 600);
    for (const _ of range(40)) await append(log, 5000);
    await commandCounts(send);
    await log.select("b");
    const { evalsha } = await commandCounts(send);
    assert(evalsha > 1 && evalsha < 10, `${evalsha} steps`);
  });
});

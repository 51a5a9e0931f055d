// A run's few new tokens travel in the wake-up.

import { assertEquals, assertLess } from "@std/assert";
import { spy } from "@std/testing/mock";
import { Runs } from "../../runs.ts";
import { range } from "../support/property.ts";
import { eventually } from "../support/wait.ts";
import { redisTest } from "./support.ts";

/** A run that is fed by hand, and read on another instance. */
async function openRun(server, database = "0") {
  const [near, far] = [await server.connect(), await server.connect()];
  for (const { send } of [near, far]) await send("SELECT", database);
  const { readable, writable } = new TransformStream();
  const [writer, read] = [writable.getWriter(), spy(far.broker.read)];
  await new Runs({ name: "answers", broker: near.broker }).start("1", () => readable);
  const reading = new Runs({ name: "answers", broker: { ...far.broker, read } }).get("1");
  const tokens = reading[Symbol.asyncIterator]();
  return {
    read,
    next: async () => (await tokens.next()).value,
    write: (token) => writer.write(token),
    async [Symbol.asyncDispose]() {
      await writer.close();
      assertEquals((await tokens.next()).done, true);
      await eventually(async () => (await near.send("KEYS", "*aldis:runner:*")).length === 0);
    },
  };
}

redisTest("a reader that keeps up reads only the tokens that are too large", async (server) => {
  await using run = await openRun(server);
  for (const token of [...range(40).map((n) => `a\n${n}`), "x".repeat(5000), "last"]) {
    await run.write(token);
    assertEquals(await run.next(), token);
  }
  assertLess(run.read.calls.length, 20);
});

redisTest("a run of the same name in another database stays apart", async (server) => {
  await using ours = await openRun(server);
  await using theirs = await openRun(server, "1");
  for (const n of range(10)) {
    const waiting = ours.next();
    for (const [run, token] of [[theirs, `theirs ${n}`], [ours, `ours ${n}`]]) {
      await run.write(token);
      assertEquals(await (run === ours ? waiting : run.next()), token);
    }
  }
});

// A producer's process is killed. All stores wait at once, since that takes most of a minute.

import { assertEquals, assertGreater, assertLess } from "@std/assert";
import { Runs } from "../../runs.ts";
import { outcome } from "../runs/suite.ts";
import { take } from "../support/listeners.ts";
import { spawn, started } from "../support/process.ts";
import { findProgram, PROGRAMS } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { SERVERS } from "../support/stores.ts";
import { delay } from "../support/wait.ts";

const TTL = 3000;
/** By when the docs say that a run is dropped which nobody asks about. */
const DROP_TIME = TTL + 10_000 + 30_000;

async function killProducer(kind) {
  await using server = await SERVERS[kind]();
  const { broker, traces } = await server.connect();
  const args = ["run", "-A", "--unstable-kv", "tests/fixtures/run_producer.ts", `${TTL}`];
  await using producer = spawn(Deno.execPath(), args, {
    env: { REDIS_URL: "", DATABASE_URL: "", ...server.env },
  });
  await started(producer, () => producer.output.includes("Started"));
  const runs = new Runs({ name: "answers", broker, ttl: TTL });
  const reading = outcome(runs.get("read"));
  await take(runs.get("read").subscribe(), 5);

  const logs = ["read", "unread"].map((id) => `aldis:run:["answers","${id}"]`);
  const call = { name: logs[0], epoch: "1", signal: new AbortController().signal };
  const [, , , [, , runner]] = JSON.parse((await broker.read(call, 0, 1)).records[0][1]);
  logs.push(`aldis:runner:${runner}`);
  for (const log of logs) assertGreater(await traces(log), 0, log);

  await producer.stop("SIGKILL");
  const killedAt = Date.now();
  const seen = await reading;
  assertLess(Date.now() - killedAt, 30_000);
  assertEquals(seen, [...range(seen.length - 1), "RunError lost"]);
  assertEquals(await runs.status("read"), "lost");

  await delay(killedAt + DROP_TIME - Date.now());
  // Some stores sweep only now and then, as they are used.
  const left = () => Promise.all([...logs, `${logs[2]}:stops`].map(traces));
  for (let tries = 0; tries < 90 && (await left()).some(Boolean); tries++) await delay(1000);
  assertEquals(await left(), [0, 0, 0, 0]);
  assertEquals([await runs.status("read"), await runs.status("unread")], [undefined, undefined]);
}

Deno.test("a killed producer's run is lost within 30 seconds, and then leaves nothing", async () => {
  const kinds = Object.keys(SERVERS).filter((kind) => !(kind in PROGRAMS) || findProgram(kind));
  const failures = await Promise.all(
    kinds.map((kind) => killProducer(kind).then(() => [], (error) => `${kind}: ${error.stack}`)),
  );
  assertEquals(failures.flat(), []);
});

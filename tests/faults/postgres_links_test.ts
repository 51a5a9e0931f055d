// Silent and slow links, poolers and idleness. These wait on real timers, so they run side by side.

import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { Signal } from "../../mod.ts";
import { postgresBroker, postgresDatabase } from "../../postgres.ts";
import { contractSuite } from "../broker/contract_suite.ts";
import { signalSuite } from "../broker/signal_suite.ts";
import { logOn } from "../postgres/calls.ts";
import { listen, sees } from "../support/listeners.ts";
import { relay } from "../support/net.ts";
import { findProgram } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { startPostgres } from "../support/stores.ts";
import { CLIENTS, startPooler } from "../support/stores/postgres.ts";
import { delay, eventually } from "../support/wait.ts";

const open = ({ broker }, options) =>
  new Signal({ name: "chat", broker, onError() {}, ...options });

async function silence({ connect, port }, kind, isBusy) {
  await using network = relay(port);
  const near = await connect();
  const far = await connect({ kind, through: network.port, max: 4, idleTimeoutMillis: 0 });
  const useAll = () => Promise.all(range(4).map(() => far.sql`SELECT pg_sleep(0.2)`));
  await useAll();
  const signal = open(far);
  await using client = listen(signal, await open(near, { timeout: 60_000 }).cursor());
  // The worst moment is just after a probe has come back.
  await eventually(async () =>
    (await near.sql`SELECT FROM pg_stat_activity
    WHERE datname = current_database() AND query ~ 'json_to_[r]ecordset'`).length > 0
  );
  await delay(500);
  const [listener] = await listeners(near);

  network.silence();
  const silencedAt = performance.now();
  // That leaves a busy machine some slack, but no time for a second idle poll.
  const inTime = (check) => eventually(check, 60_000 - (performance.now() - silencedAt));
  await open(near, { timeout: 60_000 }).send("across");
  if (isBusy) await inTime(() => signal.topic("other").send());
  await inTime(() => client.events.length > 0);
  await sees(client, ["across"]);
  await inTime(async () => (await listeners(near)).some((pid) => pid !== listener));
  // One of these would never end if a silent connection were left in the pool.
  let hasAnswered = false;
  useAll().then(() => hasAnswered = true, () => {});
  await eventually(() => hasAnswered);
  await far.close();
}

async function listeners({ sql }) {
  const rows = await sql`SELECT pid FROM pg_stat_activity
    WHERE datname = current_database() AND query ILIKE 'listen %'`;
  return rows.map(({ pid }) => pid);
}

async function slowStatements({ connect }, kind) {
  const one = await connect({ kind, max: 1 });
  await open(one, { timeout: 60_000 }).cursor();
  const signal = open(one, { timeout: 200 });
  const sleep = "SELECT pg_sleep(8)";
  const database = postgresDatabase(one.client);
  for (
    const work of [
      () => one.client.query?.(sleep) ?? database.query(sleep),
      () => database.exclusively((query) => query(sleep)),
    ]
  ) {
    const working = work();
    await delay(100);
    await assertRejects(() => signal.cursor(), Error, "did not answer");
    await working;
  }
}

async function slowLink({ connect, port }, kind) {
  const sender = open(await connect(), { timeout: 60_000 });
  const start = await sender.cursor();
  const texts = range(300).map((n) => `${n}`.padEnd(10_000));
  await Promise.all(texts.map((text) => sender.send(text)));
  await using network = relay(port, { rate: 300_000 });
  const far = await connect({ kind, through: network.port, max: 1 });
  const pid = async () => (await far.sql`SELECT pg_backend_pid() AS pid`)[0].pid;
  const before = await pid();

  await logOn(far, "chat").read();
  const page = far.broker.read(
    { name: "chat", epoch: "1", signal: AbortSignal.timeout(2000) },
    0,
    300,
  );
  assertEquals([(await page).records.length, await pid()], [300, before]);
  await using client = listen(open(far), start);
  await eventually(() => client.events.length >= 300, 90_000);
  await sees(client, texts);
}

async function idleness({ connect }) {
  let statements = 0;
  const { client } = await connect({ debug: () => statements++ });
  await using stack = new AsyncDisposableStack();
  const signals = range(200).map((n) =>
    open({ broker: postgresBroker(client) }, { name: `${n}`, timeout: 60_000 })
  );
  for (const signal of signals) stack.use(listen(signal));
  await Promise.all(signals.map((signal) => signal.cursor()));
  await delay(8000);
  const before = statements;
  await delay(29_000);
  assertLess(statements - before, 2);
}

/** Steps cannot overlap under the sanitizers, so these are plain calls. */
const unreported = { step: (_title, run) => run() };

Deno.test("postgres: links that are silent, slow, pooled or idle", {
  ignore: !findProgram("postgres") || !findProgram("pgbouncer"),
}, async () => {
  await using server = await startPostgres();
  await using pooler = await startPooler(server);
  const pooled = { through: pooler.port, prepare: false };
  const cases = { idleness };
  for (const kind of CLIENTS) {
    cases[`${kind}, silent while idle`] = (own) => silence(own, kind, false);
    cases[`${kind}, silent while busy`] = (own) => silence(own, kind, true);
    cases[`${kind}, behind slow statements`] = (own) => slowStatements(own, kind);
    if (kind === "pg.Client") continue;
    cases[`${kind}, slow`] = (own) => slowLink(own, kind);
    cases[`${kind}, contract through PgBouncer`] = (own) =>
      contractSuite(own, unreported, { kind, ...pooled });
    cases[`${kind}, signals through PgBouncer`] = (own) =>
      signalSuite(own, unreported, { kind, ...pooled });
  }
  for (const kind of ["pg.Pool", "pg.Client"]) {
    cases[`${kind}, signals`] = (own) => signalSuite(own, unreported, { kind });
  }

  const { sql } = await server.connect({ max: 1 });
  const failures = [];
  await Promise.all(
    Object.entries(cases).map(async ([title, run], n) => {
      const database = `case${n}`;
      await sql`CREATE DATABASE ${sql(database)}`;
      const connect = async (options) => {
        const connection = await server.connect({ database, ...options });
        // The others' connections would be counted too.
        return { ...connection, connections: undefined };
      };
      await run({ connect, port: server.port })
        .catch((cause) => failures.push(new Error(title, { cause })));
    }),
  );
  if (failures.length > 0) throw new AggregateError(failures);
});

// What the tables hold, and what becomes of it when they are changed behind the broker's back.

import { assert, assertEquals, assertLess } from "@std/assert";
import { COMPLETE } from "../../internal/postgres/statements.ts";
import { Signal } from "../../mod.ts";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { recovered, storeTest } from "../support/stores.ts";
import { eventually } from "../support/wait.ts";
import { logOn, record, records } from "./calls.ts";

const TABLES = ["aldis_logs", "aldis_messages", "aldis_indexes", "aldis_topics"];

storeTest("postgres", "the tables", async (server, t) => {
  const one = await server.connect({ max: 1 });
  const { sql } = one;
  const step = (name, run) => t.step(name, () => run(logOn(one, name), name));
  const rowsOf = (name) =>
    Promise.all(
      TABLES.map(async (table) =>
        (await sql`SELECT count(*)::int FROM ${sql(table)} WHERE name = ${name}`)[0].count
      ),
    );

  await step("select reads what its topic holds, with or without statistics", async (log) => {
    await log.append([record("early")]);
    await log.select("early");
    await sql`ALTER TABLE aldis_messages SET (autovacuum_enabled = false)`;
    await sql`ALTER TABLE aldis_topics SET (autovacuum_enabled = false)`;
    await log.append(range(20_000).map((n) => record(n % 5000 ? "busy" : "quiet")));
    const touched = async () =>
      (await sql`SELECT sum(pg_stat_get_xact_tuples_returned(oid))::int
        FROM pg_class WHERE relname LIKE 'aldis%'`)[0].sum;
    for (const _ of ["before ANALYZE", "after it"]) {
      await sql`BEGIN`;
      const before = await touched();
      assertEquals((await log.select("quiet")).records.length, 4);
      assertEquals((await log.select("busy", { limit: 10, backwards: true })).reached, 19_991);
      assertLess(await touched() - before, 200);
      await sql`COMMIT`;
      await sql`ANALYZE`;
    }
  });

  await step(
    "100,000 topics are remembered, and older ones count as dropped",
    async (log, name) => {
      await log.append(range(1001).map((n) => record(...range(100).map((i) => `${n}:${i}`))), 1);
      assertEquals((await log.select("unused")).dropped, 0);
      await log.append(records(100, "busy"), 1);
      const dropped = async (topic) => (await log.select(topic)).dropped;
      assertEquals(await Promise.all(["0:5", "unused", "2:0", "1000:99"].map(dropped)), [
        2,
        2,
        3,
        1001,
      ]);
      assertLess((await rowsOf(name))[3], 100_002);
      await log.delete();
      assertEquals(await rowsOf(name), [0, 0, 0, 0]);
    },
  );

  await step("a head that is set back takes its records with it", async (log, name) => {
    await log.append([...records(100, "a"), ...records(100, "b")]);
    await sql`UPDATE aldis_logs SET head = 150 WHERE name = ${name}`;
    assertEquals((await log.find("b")).found, range(50).map((n) => n + 101));
    await sql`UPDATE aldis_logs SET head = 100 WHERE name = ${name}`;
    await log.append(records(150, "c"));
    assertEquals([await log.find("b"), (await log.find("c")).found.length], [
      { found: [], dropped: 0 },
      150,
    ]);
  });

  await step("a record that is deleted by hand counts as dropped", async (log, name) => {
    const remove = (...numbers) =>
      sql`DELETE FROM aldis_messages WHERE name = ${name} AND sequence IN ${sql(numbers)}`;
    await log.append([...records(3, "a"), ...records(297, "b")]);
    await remove(1);
    assertEquals(await log.find("a"), { found: [2, 3], dropped: 1 });
    await remove(3);
    assertEquals(await log.find("a"), { found: [2], dropped: 3 });
    await log.append(records(3, "a"));
    await remove(302);
    assertEquals(await log.find("a"), { found: [2, 301, 303], dropped: 302 });
    await remove(300, 303);
    assertEquals(await log.find("a"), { found: [2, 301], dropped: 303 });
  });

  await step("what dropped tables leave behind is not mistaken", async (log) => {
    await log.append(records(300, "a"), 100);
    await one.empty();
    await log.append(records(300, "b"));
    assertEquals(await log.find("a"), { found: [], dropped: 0 });
    assertEquals((await log.find("b")).found.length, 300);
  });

  await step("a key counts for five minutes, and is then removed", async (_log, name) => {
    const signal = new Signal({ name, broker: one.broker });
    const pass = (seconds) =>
      sql`UPDATE aldis_keys SET expires_at = expires_at - ${seconds} * interval '1 s'`;
    for (const seconds of [0, 280, 20]) {
      await pass(seconds);
      await signal.send(seconds, { key: "k" });
    }
    assertEquals((await signal.recent()).map(({ value }) => value), [0, 20]);
    await pass(300);
    await eventually(async () => await one.traces(name) === 3);
  });

  await step("a poll names a log whose messages wait for their numbers", async (log, name) => {
    const watched = JSON.stringify([{ name, ...await log.read() }]);
    const changed = async () => (await sql.unsafe(COMPLETE.poll, [watched]).values()).flat();
    assertEquals((await changed()).includes(name), false);
    await sql`INSERT INTO aldis_pending VALUES (${name}, 1, ${record("a")}, '', 10, 0, 1000)`;
    assertEquals([(await changed()).includes(name), (await log.read()).head], [true, 1]);
  });

  await step("a log that was only read expires, unless it is read again", async (log) => {
    const pass = (hours) =>
      sql`UPDATE aldis_logs SET expires_at = expires_at - ${hours} * interval '1 hour'`;
    const names = async () => (await sql`SELECT name FROM aldis_logs`).map(({ name }) => name);
    await sql`DELETE FROM aldis_logs`;
    await Promise.all(range(200).map((n) => logOn(one, `${n}`).read()));
    await logOn(one, "7").append([record("a")]);
    const { epoch } = await log.read();
    await pass(47);
    await log.read();
    await logOn(one, "new").read();
    assertEquals((await names()).length, 202);
    await pass(2);
    await logOn(one, "newer").read();
    await eventually(async () => (await log.read(), (await names()).length === 4));
    assertEquals((await names()).filter((name) => name.length < 6).sort(), ["7", "new", "newer"]);
    assertEquals((await log.read()).epoch, epoch);

    // A listener's log is not read while it is quiet, so every few hours a poll renews it.
    const watched = [{ name: "new", ...await logOn(one, "new").read(), renew: true }];
    await pass(45);
    await sql.unsafe(COMPLETE.poll, [JSON.stringify(watched)]);
    await pass(45);
    await sql.unsafe(COMPLETE.poll, ["[]"]);
    assertEquals((await names()).sort(), ["7", "new"]);
  });
});

storeTest(
  "postgres",
  "an older copy of the data is a gap for those who saw more",
  async (server) => {
    const one = await server.connect();
    const open = () => new Signal({ name: "chat", broker: one.broker, history: 10 });
    const log = logOn(one, "chat");
    const data = `${server.folder}/data`;
    const restart = async (meanwhile) => {
      await server.crash();
      await meanwhile();
      await server.start();
      await recovered(() => log.read());
    };

    await open().topic("a").send("kept");
    const early = await open().cursor();
    await restart(() => new Deno.Command("cp", { args: ["-a", data, `${data}.old`] }).output());
    assertEquals((await log.read()).lives, []);
    await open().topic("a").send("lost");
    const late = await open().cursor();
    assertEquals((await log.read()).lives.map(({ after, lost }) => [after, lost]), [[1, false]]);

    await restart(async () => {
      await Deno.remove(data, { recursive: true });
      await Deno.rename(`${data}.old`, data);
    });
    await open().topic("b").send("takes the lost one's number");
    for (const isTrimmed of [false, true]) {
      if (isTrimmed) await log.append(records(200, "b"), 50);
      assert(isTrimmed === (await log.read()).records[0][0] > 2);
      await using ahead = listen(open().topic("a"), late);
      await sees(ahead, ["gap"]);
      if (!isTrimmed) continue;
      await using behind = listen(open().topic("a"), early);
      await open().topic("a").send("next");
      await sees(behind, ["next"]);
    }
  },
);

storeTest("postgres", "a recovery from a crash begins a life, with no restart", async (server) => {
  const one = await server.connect({ max: 1 });
  const log = logOn(one, "chat");
  await log.append([record("a")]);
  const [{ pid }] = await one.sql`SELECT pg_backend_pid() AS pid`;
  Deno.kill(pid, "SIGKILL");
  await recovered(() => log.append([record("a")]));
  assertEquals((await log.read()).lives.map(({ after }) => after), [1]);
});

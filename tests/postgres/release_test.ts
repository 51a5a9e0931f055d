// The tables and the instances of the first release, beside today's.

import { assertEquals, assertRejects } from "@std/assert";
import { Signal } from "../../mod.ts";
import { listen, sees, take } from "../support/listeners.ts";
import { findProgram } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { hasRelease, loadRelease } from "../support/released.ts";
import { startPostgres } from "../support/stores.ts";
import { CLIENTS } from "../support/stores/postgres.ts";
import { logOn, record, records } from "./calls.ts";

Deno.test(
  "postgres: the first release",
  { ignore: !hasRelease || !findProgram("postgres") },
  async (t) => {
    await using server = await startPostgres();
    const release = await loadRelease();
    const admin = await server.connect({ max: 1 });
    const { sql } = admin;
    const released = async (options) => ({
      broker: release.postgresBroker((await server.connect(options)).sql),
    });
    const old = await released();
    const oldLog = logOn(old, "chat");
    const isUpgraded = async () =>
      (await sql`SELECT FROM pg_attribute WHERE attname = 'stored_at'`).length > 0;
    const step = (name, run) =>
      t.step(name, async () => {
        await sql`DROP TABLE IF EXISTS aldis_logs, aldis_messages, aldis_indexes, aldis_topics`;
        await run();
      });

    await step("instances that start together upgrade its tables, with their data", async () => {
      await oldLog.append(range(12_000).map((n) => record(n % 4000 ? "busy" : "quiet")), 11_000);
      const logs = await Promise.all(
        [...CLIENTS, ...CLIENTS].map(async (kind) =>
          logOn(await server.connect({ kind, max: 1 }), "chat")
        ),
      );
      for (const result of await Promise.all(logs.map((log) => log.find("quiet")))) {
        assertEquals(result, { found: [4001, 8001], dropped: 1000 });
      }
      await logs[0].append([record("quiet")]);
      const { ages, lives } = await logs[1].read(11_999, 2);
      assertEquals([ages.map((age) => typeof age), lives], [["undefined", "number"], []]);
    });

    await step("what it appends is found, and what it trims counts as dropped", async () => {
      const log = logOn(admin, "chat");
      await log.append([record("a"), ...records(199, "b")]);
      await oldLog.append([record("a"), ...records(99, "b")], 200);
      assertEquals(await log.find("a"), { found: [201], dropped: 1 });
      await oldLog.append([record("a"), ...records(99, "b")]);
      await oldLog.append(records(100, "b"), 100);
      assertEquals(await log.find("a"), { found: [], dropped: 400 });

      await log.append(records(100, "b"));
      await sql`UPDATE aldis_logs SET head = 550`;
      await oldLog.append([record("a"), ...records(99, "b")]);
      assertEquals((await log.find("a")).found, [551]);
    });

    await step("in a rolling deploy, each gets the other's messages and cursors", async () => {
      const before = new release.Signal({ name: "chat", ...old }).topic("a");
      const start = await before.cursor();
      await before.send("1");
      const { broker } = await server.connect({ kind: "pg.Pool" });
      const after = new Signal({ name: "chat", broker }).topic("a");
      await using client = listen(after, start);
      const seen = take(before.subscribe({ after: start }), 4);
      for (const [signal, text] of [[after, "2"], [before, "3"], [after, "4"]]) {
        await signal.send(text);
      }
      await sees(client, ["1", "2", "3", "4"]);
      const messages = await seen;
      assertEquals(messages.map(({ value }) => value), ["1", "2", "3", "4"]);
      for (const [signal, { id }] of [[before, client.events[1]], [after, messages[1]]]) {
        assertEquals((await take(signal.subscribe({ after: id }), 2)).map(({ value }) => value), [
          "3",
          "4",
        ]);
      }
    });

    await step("a role that may not upgrade them works on, and gains by an upgrade", async () => {
      await oldLog.append(range(5000).map((n) => record(n % 1000 ? "busy" : "quiet")));
      await sql`DELETE FROM aldis_messages WHERE sequence <= 500`;
      await sql.unsafe(`CREATE ROLE app LOGIN;
      GRANT SELECT, INSERT, UPDATE, DELETE ON aldis_logs, aldis_messages TO app`);
      const app = await server.connect({ role: "app", max: 1 });
      const log = logOn(app, "chat");
      await app.sql`BEGIN`;
      await log.append([record("quiet")]);
      await app.sql`COMMIT`;
      const found = [1001, 2001, 3001, 4001, 5001];
      assertEquals(await log.find("quiet", { limit: 1 }), { found, dropped: 500 });
      assertEquals(
        (await log.find("quiet", { limit: 1, backwards: true })).found,
        found.toReversed(),
      );
      const keyed = new Signal({ name: "chat", broker: app.broker });
      await assertRejects(() => keyed.send(1, { key: 1 }), Error, "upgraded by their owner");
      await log.markLoss("a");
      assertEquals([(await log.read()).lives, await isUpgraded()], [undefined, false]);
      {
        const signal = new Signal({ name: "other", broker: app.broker });
        await using client = listen(signal, await signal.cursor());
        await new release.Signal({ name: "other", ...old }).send("hello");
        await sees(client, ["hello"]);
        await signal.delete();
      }
      {
        // A page of large messages says nothing of the size of those after it.
        const open = () => new Signal({ name: "mixed", broker: app.broker });
        const sender = open();
        const after = await sender.cursor();
        const texts = range(905).map((n) => n < 5 ? "x".repeat(60_000) : `${n}`);
        await Promise.all(texts.map((text) => sender.send(text)));
        assertEquals((await open().recent({ after })).map(({ value }) => value), texts);
        using resumed = open().subscribe({ after });
        assertEquals((await take(resumed, 905)).length, 905);
      }

      await logOn(admin, "chat").read();
      await log.markLoss("a");
      assertEquals((await log.read()).lives, [{ name: "a", after: 5001, lost: true }]);
      const restarted = logOn(await server.connect({ role: "app" }), "chat");
      await restarted.append(records(200, "busy"), 100);
      assertEquals((await restarted.find("quiet")).dropped, 5001);
    });

    await step("a role that may not make them is told so", async () => {
      const log = logOn(await server.connect({ role: "app" }), "chat");
      await assertRejects(() => log.read(), Error, "permission denied for schema public");
    });

    await step("an upgrade does not wait behind a long transaction", async () => {
      await oldLog.append([record("a")]);
      await sql`BEGIN`;
      await sql`SELECT FROM aldis_messages`;
      const log = logOn(await server.connect(), "chat");
      await log.append([record("a")]);
      assertEquals([await log.find("a"), await isUpgraded()], [
        { found: [1, 2], dropped: 0 },
        false,
      ]);
      await sql`COMMIT`;
    });
  },
);

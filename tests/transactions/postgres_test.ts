// What only Postgres has: transactions side by side, pools, poolers and clients of several kinds.

import { assertEquals, assertRejects } from "@std/assert";
import { sqliteDatabase } from "../../sqlite.ts";
import { listen } from "../support/listeners.ts";
import { findProgram } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { CLIENTS, startPooler } from "../support/stores/postgres.ts";
import { becomes, delay, eventually } from "../support/wait.ts";
import { engineTest, openInstance, recent, startEngine } from "./engines.ts";
import { transactionSuite } from "./suite.ts";

const postgresTest = (name, run) => engineTest(name, run, ["postgres"]);

postgresTest("transactions side by side", async ({ url, ways }, t) => {
  await using admin = await openInstance(url);
  let count = 0;
  async function emptySchema() {
    await admin.sql.unsafe(`CREATE SCHEMA s${++count}`);
    return `${url}?options=${encodeURIComponent(`-c search_path=s${count}`)}`;
  }

  for (const way of ways) {
    await t.step(`${way}: an open one holds up nobody, from the first use on`, async () => {
      const url = await emptySchema();
      await using one = await openInstance(url, way, { max: 1 });
      await using other = await openInstance(url, way, { max: 1 });
      const [here, there] = [one.signal("chat"), other.signal("chat")];
      const expected = [];
      for (const key of ["without tables", "with them"]) {
        await one.transact(async (transaction) => {
          await here.send("overtaken", { transaction, key });
          await delay(20);
          await other.transact((transaction) => there.send(key, { transaction, key }));
          await there.send("plain");
          await here.send("last", { transaction });
        });
        expected.push(key, "plain", "last");
        assertEquals(await recent(here), expected);
      }
      const left = await one.sql`SELECT FROM pg_tables WHERE tablename ~ '^aldis_pending_'`;
      assertEquals(left.length, 0);
    });
  }

  for (const way of ["sql.begin", "transaction on pg.Pool"]) {
    for (const max of [10, 1]) {
      await t.step(`${way}: twelve finish on a pool of ${max}, as its first use`, async () => {
        await using one = await openInstance(await emptySchema(), way, { max });
        const signal = one.signal("chat");
        const outcomes = await Promise.allSettled(
          range(12).map((n) =>
            one.transact(async (transaction) => {
              await signal.send(n, { transaction });
              if (n % 2) throw "undo";
            })
          ),
        );
        assertEquals(
          outcomes.map(({ reason }) => reason),
          range(12).map((n) => n % 2 ? "undo" : undefined),
        );
        assertEquals((await recent(signal)).sort((a, b) => a - b), [0, 2, 4, 6, 8, 10]);
      });
    }
  }

  for (const level of ["repeatable\\ read", "serializable"]) {
    await t.step(`hardly any fails when all statements are ${level}`, async () => {
      const options = encodeURIComponent(` -c default_transaction_isolation=${level}`);
      const url = await emptySchema() + options;
      await using one = await openInstance(url);
      await using other = await openInstance(url, "BEGIN on a client of pg.Pool");
      // Postgres may refuse a serializable commit that coincides with one of the broker's.
      let retriesLeft = level === "serializable" ? 4 : 0;
      await Promise.all([one, other, one, other].map(async (instance, writer) => {
        const signal = instance.signal("chat").topic(`${writer}`);
        const send = (n) =>
          instance.transact((transaction) => signal.send(n, { transaction })).catch((error) =>
            error.code === "40001" && retriesLeft-- > 0 ? send(n) : Promise.reject(error)
          );
        for (const n of range(20)) {
          await send(n);
        }
        assertEquals(await recent(signal), range(20));
      }));
    });
  }

  await t.step("a sender numbers its messages when nobody reads them", async () => {
    await admin.transact(async (transaction) => {
      await admin.signal("unread").send(1, { transaction });
      await delay(100);
    });
    const stored = () => admin.sql`SELECT FROM aldis_messages WHERE name = 'unread'`;
    await becomes(async () => (await stored()).length, 1);
  });

  await t.step("an idle listener looks again after a sender has gone silent", async () => {
    const signal = admin.signal("silent");
    await using client = listen(signal, await signal.cursor());
    await delay(2200);
    await using sender = await openInstance(url, "sql.begin");
    await sender.transact(async (transaction) => {
      await sender.signal("silent").send("undone", { transaction });
      await delay(100);
      await transaction.rollback();
    });
    await sender.close();
    // This is what the last commit on a busy log leaves, when its process dies.
    await admin.sql`INSERT INTO aldis_pending (name, record, key, messages, max_age, max_bytes)
      VALUES ('silent', '[1,1,[null],"last"]', '', 10, 0, 1000)`;
    await eventually(() => assertEquals(client.events.map(({ data }) => data), ["last"]), 15_000);
  });

  await t.step("a savepoint of npm:postgres is a transaction too", async () => {
    const signal = admin.signal("savepoints");
    await admin.sql.begin(async (sql) => {
      await sql.savepoint((transaction) => signal.send("kept", { transaction }));
      await assertRejects(() =>
        sql.savepoint(async (transaction) => {
          await signal.send("undone", { transaction });
          throw new Error("undo");
        })
      );
    });
    assertEquals(await recent(signal), ["kept"]);
  });

  await t.step("what is no transaction on the broker's tables is refused", async () => {
    await using pool = await openInstance(url, "transaction on pg.Pool");
    await using single = await openInstance(url, "transaction on pg.Client");
    await using elsewhere = await openInstance(await emptySchema());
    using reserved = await admin.sql.reserve();
    const signal = admin.signal("refused");
    const refuses = (transaction, cause) =>
      assertRejects(() => signal.send(1, { transaction }), Error, cause);
    for (const other of [admin.client, pool.client, admin.database, {}]) {
      await refuses(other, "no Postgres transaction");
    }
    const sqlite = sqliteDatabase(":memory:");
    await sqlite.transaction((transaction) => refuses(transaction, "no Postgres transaction"));
    await sqlite.close();
    for (const idle of [reserved, single.client]) await refuses(idle, "run BEGIN on it first");
    await elsewhere.signal("refused").cursor();
    await elsewhere.transact((transaction) => refuses(transaction, "not on the database"));
    assertEquals([await recent(signal), await recent(elsewhere.signal("refused"))], [[], []]);
  });

  for (const way of ways.slice(0, CLIENTS.length)) {
    await t.step(`${way}: a message that cannot be stored fails its transaction`, async () => {
      await using one = await openInstance(url, way);
      const signal = one.signal("read only");
      await signal.cursor();
      for (const last of ["", "SELECT 1"]) {
        const sending = one.transact(async (transaction, query) => {
          await query("SET TRANSACTION READ ONLY");
          await signal.send(1, { transaction });
          if (last) await query(last);
        });
        await assertRejects(() => sending, Error, "read-only transaction");
      }
    });

    await t.step(
      `${way}: a failure is not a commit, and waiting for itself is an error`,
      async () => {
        await using one = await openInstance(url, way, { max: 1 });
        const { database } = one;
        const fail = ({ query }) => query("SELECT 1 / 0").catch(() => {});
        await assertRejects(() => database.transaction(fail), Error, "Cannot commit");
        let outside;
        const inside = database.transaction(async (transaction) => {
          await transaction.query("SAVEPOINT inner_part");
          await fail(transaction);
          await transaction.query("ROLLBACK TO inner_part");
          await assertRejects(() => database.query("SELECT 1"), Error, "would wait");
          await assertRejects(() => database.transaction(() => {}), Error, "would wait");
          outside = inside.then(() => database.query("SELECT 1 AS n"));
          return "done";
        });
        const beside = delay(1).then(() => database.query("SELECT 1 AS n"));
        assertEquals([await inside, (await outside)[0].n, (await beside)[0].n], ["done", 1, 1]);
      },
    );
  }
});

const ignore = !findProgram("postgres") || !findProgram("pgbouncer");

Deno.test("postgres: through PgBouncer", { ignore }, async (t) => {
  await using server = await startEngine("postgres");
  await using pooler = await startPooler(server);
  const url = server.url.replace(server.port, pooler.port);
  await using other = await openInstance(server.url);
  for (const way of ["sql.begin", "sql.reserve", "transaction on pg.Pool"]) {
    await using one = await openInstance(url, way, { prepare: false });
    await t.step(way, (t) => transactionSuite(t, one, other));
  }
});

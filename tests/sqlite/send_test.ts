// Sends inside and beside transactions, in a file and in memory.

import {
  assert,
  assertEquals,
  assertLess,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { Signal } from "../../mod.ts";
import { sqliteBroker } from "../../sqlite.ts";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { connectSqlite, storeTest } from "../support/stores.ts";
import { delay } from "../support/wait.ts";

const recent = async (signal) => (await signal.recent()).map(({ value }) => value);

async function sendSuite(t, connection) {
  const { database, broker } = connection;
  let chat, name, count = 0;
  const on = (options) => new Signal({ name, broker, timeout: 60_000, ...options });
  const step = (title, run) => t.step(title, () => (name = `send:${count++}`, chat = on(), run()));
  const rolledBack = (work) =>
    assertRejects(
      () =>
        database.transaction(async (transaction) => {
          await work(transaction);
          throw new Error("undo");
        }),
      Error,
      "undo",
    );

  await step("a first use that rolls back leaves nothing, not even its key", async () => {
    await rolledBack((transaction) => chat.send("no", { transaction, key: "k" }));
    assertEquals(await database.query("SELECT name FROM sqlite_schema"), []);
    for (const value of ["yes", "repeat"]) {
      await database.transaction((transaction) => chat.send(value, { transaction, key: "k" }));
    }
    assertEquals(await recent(chat), ["yes"]);
  });

  await step("a listener gets what commits just after its call, on a new log too", async () => {
    for (const n of range(3)) {
      const next = chat.receive();
      await database.transaction((transaction) => chat.send(n, { transaction }));
      assertEquals(await next, n);
    }
  });

  await step(
    "sends keep their order, awaited or not, and savepoints take theirs back",
    async () => {
      await using client = listen(chat, await chat.cursor());
      await database.transaction((transaction) => {
        chat.send("1", { transaction });
        transaction.query("SAVEPOINT s");
        chat.send("no", { transaction });
        transaction.query("ROLLBACK TRANSACTION TO s");
        chat.send("2", { transaction });
      });
      await sees(client, ["1", "2"]);
    },
  );

  await step("readers do not wait for a transaction, and see nothing of it", async () => {
    const short = on({ history: 1 });
    await short.send("before");
    const cursor = await short.cursor();
    await using client = listen(short, cursor);
    await rolledBack(async (transaction) => {
      for (const n of range(10_200)) short.send(n, { transaction });
      await delay(50);
      assertEquals([await on().cursor(), await recent(on())], [cursor, ["before"]]);
    });
    await short.send("after");
    await sees(client, ["after"]);
  });

  await step("what transactions send is trimmed, and found by topic", async () => {
    const short = on({ history: 300 });
    await database.transaction((transaction) => {
      for (const n of range(10_550)) short.topic(`${n % 100}`).send(n, { transaction });
    });
    assertEquals(await connection.size(name), 10_300);
    assertEquals(await recent(on({ history: 300 }).topic("7")), [10_307, 10_407, 10_507]);
  });

  await step("a plain send waits for a transaction, and does not share its fate", async () => {
    const sends = [];
    await rolledBack(async () => (sends.push(chat.send(1)), await delay(10)));
    await sends[0];
    await database.query("BEGIN");
    sends.push(chat.send(2));
    await delay(10);
    await database.query("ROLLBACK");
    await sends[1];
    assertEquals(await recent(chat), [1, 2]);
  });

  await step("a transaction that awaits a plain send is told why it fails", async () => {
    const hasty = on({ timeout: 50 });
    const cause = "Make the call outside, or give a signal's send { transaction }";
    await assertRejects(() => database.transaction(() => hasty.send("no")), Error, cause);
    await database.transaction(() => assertRejects(() => chat.send("no"), Error, cause));
    assertEquals(await recent(chat), []);
  });

  await step("a transaction that has ended, or is another database's, is refused", async () => {
    const transaction = await database.transaction((transaction) => transaction);
    const { message } = await assertRejects(() => chat.send(1, { transaction }));
    assertMatch(message, /^Cannot send to the signal "[^"]+": the transaction has ended$/);
    await assertRejects(() => chat.send(1, { transaction: database }), Error, "is not one of");
    await using other = connectSqlite(":memory:");
    await other.database.transaction((transaction) =>
      assertRejects(() => chat.send(1, { transaction }), Error, "is not one of")
    );
  });

  await step("a transaction does not commit without a message that failed", async () => {
    const work = async (transaction) => {
      await transaction.query("UPDATE aldis_format SET version = 2");
      await assertRejects(() => chat.send(1, { transaction }), Error, "have format 2");
    };
    await assertRejects(() => database.transaction(work), Error, "Cannot commit");
    assertEquals(await recent(chat), []);
  });
}

storeTest("sqlite", "sends and transactions", async (server, t) => {
  await sendSuite(t, await server.connect());
});

Deno.test("sqlite: sends and transactions in memory", async (t) => {
  await using connection = connectSqlite(":memory:");
  await sendSuite(t, connection);
});

storeTest("sqlite", "sends to many logs share a commit", async (server) => {
  const { database, broker } = await server.connect();
  const signals = range(200).map((n) => new Signal({ name: `${n}`, broker, timeout: 60_000 }));
  await signals[0].cursor();
  await database.query("PRAGMA wal_autocheckpoint = 0");
  await Promise.all(signals.map((signal, n) => signal.send(n)));
  // Each commit writes at least one page.
  assertLess((await database.query("PRAGMA wal_checkpoint"))[0].log, 100);
  assertEquals((await Promise.all(signals.map(recent))).flat(), range(200));
});

Deno.test("sqlite: a broker takes only a database from sqliteDatabase", async () => {
  await using connection = connectSqlite(":memory:");
  for (const given of [undefined, "app.db", { ...connection.database }, { engine: "postgres" }]) {
    assertThrows(() => sqliteBroker(given), TypeError, "takes a database from sqliteDatabase");
  }
  assert(sqliteBroker(connection.database).conditional);
});

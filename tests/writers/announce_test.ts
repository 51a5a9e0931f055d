import { assertEquals, assertLess, assertRejects } from "@std/assert";
import { DatabaseSync } from "node:sqlite";
import { Signal } from "../../mod.ts";
import { announceChanges, stopAnnouncing } from "../../query.ts";
import { sqliteBroker, sqliteDatabase } from "../../sqlite.ts";
import { memoryBroker } from "../../internal/broker/memory.ts";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { delay } from "../support/wait.ts";
import { openInstance, recent } from "../transactions/engines.ts";
import { counting, text, topicsOf, writerTest } from "./shell.ts";

writerTest("a table announces its changes", async ({ engine, url, database, shell, signal }, t) => {
  const TRIGGERS = engine === "sqlite"
    ? "SELECT name, sql FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = $1"
    : "SELECT tgname AS name, oid FROM pg_trigger WHERE NOT tgisinternal AND tgrelid = $1::text::regclass";
  let count = 0;
  const step = (title, run, columns = "id integer PRIMARY KEY, org integer, title text") =>
    t.step(title, async () => {
      const table = `t${++count}`;
      await database.query(`CREATE TABLE ${table} (${columns})`);
      const to = signal(table);
      const options = { table, topic: "org", to };
      await announceChanges(database, options);
      const news = await topicsOf(to, range(10));
      /** Runs SQL in which `t` is the table, and gives the topics that it announced. */
      const write = async (sql) => (await shell(sql.replace(/\bt\b/g, table)), news());
      const triggers = () => database.query(TRIGGERS, [table]);
      await run({ ...options, options, news, write, triggers });
    });

  await step(
    "each kind of write names its topics, and nothing of the row",
    async ({ table, to, write }) => {
      assertEquals(
        await write("INSERT INTO t VALUES (1, 7, 'secret'), (2, 7, ''), (3, NULL, '')"),
        ["7", "default"],
      );
      assertEquals(await recent(to.topic(7)), [{ table }]);
      assertEquals(await write("UPDATE t SET title = 'new' WHERE id = 1"), ["7"]);
      assertEquals(await write("UPDATE t SET org = 8 WHERE id = 1"), ["7", "8"]);
      assertEquals(await write("UPDATE t SET org = 9 WHERE id = 3"), ["9", "default"]);
      assertEquals(
        await write("INSERT INTO t VALUES (3, 1, '') ON CONFLICT (id) DO UPDATE SET org = 1"),
        ["1", "9"],
      );
      assertEquals(await write("DELETE FROM t WHERE id = 2"), ["7"]);
      assertEquals(
        await write("UPDATE t SET org = 2 WHERE id = 100; DELETE FROM t WHERE id = 100"),
        [],
      );
      assertEquals(await write("BEGIN; DELETE FROM t; ROLLBACK"), []);
      assertEquals(
        await write(
          "BEGIN; SAVEPOINT a; DELETE FROM t; ROLLBACK TO a; UPDATE t SET title = '' WHERE id = 1; COMMIT",
        ),
        ["8"],
      );
      assertEquals(await write(engine === "sqlite" ? "DELETE FROM t" : "TRUNCATE t"), ["1", "8"]);
    },
  );

  await database.query("CREATE TABLE orgs (id integer PRIMARY KEY)");
  await step("a cascade counts", async ({ write }) => {
    await write(
      `INSERT INTO orgs VALUES (1), (2), (3); INSERT INTO t SELECT n % 3 + 1 ${counting(30)}`,
    );
    assertEquals(await write("UPDATE orgs SET id = 4 WHERE id = 3"), ["3", "4"]);
    assertEquals(await write("DELETE FROM orgs"), ["1", "2", "4"]);
  }, "org integer REFERENCES orgs ON DELETE CASCADE ON UPDATE CASCADE");

  await step("a statement sends once for each topic, and the next one again", async ({ write }) => {
    assertEquals(await write(`INSERT INTO t SELECT n, n % 3, '' ${counting(100_000)}`), [
      "0",
      "1",
      "2",
    ]);
    const quick = engine === "sqlite" ? "PRAGMA synchronous = OFF;" : "";
    const updates = await write(quick + "UPDATE t SET title = 'a' WHERE id = 1;".repeat(200));
    assertEquals(updates, range(200).map(() => "1"));
  });

  await step("any text is a topic", async ({ table, to, write }) => {
    const topics = [
      "",
      "null",
      "É 🎉",
      "é 🎉",
      `'"\\ $ %s`,
      '"$":',
      "a\nb\t\x01\x7f\u2028",
      "x".repeat(9000),
    ];
    await write(`INSERT INTO t VALUES ${topics.map((topic) => `(${text(topic)})`)}`);
    for (const topic of topics) assertEquals(await recent(to.topic(topic)), [{ table }]);
  }, "org text");

  await step(
    "a listener hears a commit, on any connection, and no sooner",
    async ({ table, to, write }) => {
      await using client = listen(to.topic(1), await to.cursor());
      const message = JSON.stringify({ table });
      await write("INSERT INTO t VALUES (1, 1, '')");
      await sees(client, [message]);
      for (const commits of [false, true]) {
        await database.transaction(async ({ query }) => {
          await query(`UPDATE ${table} SET title = 'new'`);
          await delay(60);
          assertEquals((await recent(to.topic(1))).length, 1);
          if (!commits) throw "undo";
        }).catch((error) => assertEquals(error, "undo"));
      }
      await sees(client, [message, message]);
    },
  );

  await step(
    "without a topic, and with several",
    async ({ table, to, options, write, triggers }) => {
      await announceChanges(database, { table, to });
      await announceChanges(database, { table, to, topic: "id" });
      assertEquals(await write("INSERT INTO t VALUES (1, 7, ''), (2, 7, '')"), [
        "1",
        "2",
        "7",
        "default",
      ]);
      assertEquals(await write("DELETE FROM t WHERE id = 100"), []);
      await stopAnnouncing(database, options);
      assertEquals(await write("DELETE FROM t WHERE id = 1"), ["1", "default"]);
      await stopAnnouncing(database, { table });
      assertEquals([await write("DELETE FROM t"), await triggers()], [[], []]);
    },
  );

  await step("triggers that are right stay, with no lock", async ({ table, options, triggers }) => {
    const before = await triggers();
    await using other = await openInstance(url);
    await other.database.transaction(async ({ query }) => {
      await query(`INSERT INTO ${table} VALUES (1, 1, '')`);
      await using started = await openInstance(url);
      await announceChanges(started.database, { ...options, to: started.signal(table) });
    });
    assertEquals(await triggers(), before);
  });

  await step(
    "instances that start together put back what was dropped",
    async ({ table, write, triggers }) => {
      const before = await triggers();
      for (const { name } of before.slice(1)) {
        await database.query(`DROP TRIGGER ${name}${engine === "sqlite" ? "" : ` ON ${table}`}`);
      }
      await shell(
        engine === "sqlite" ? "DROP TABLE aldis_append" : "DROP FUNCTION aldis_commit CASCADE",
      );
      await Promise.all(
        range(4).map(async () => {
          await using one = await openInstance(url);
          await announceChanges(one.database, { table, topic: "org", to: one.signal(table) });
        }),
      );
      assertEquals((await triggers()).length, before.length);
      assertEquals(await write("INSERT INTO t VALUES (1, 1, ''); DELETE FROM t"), ["1", "1"]);
    },
  );

  await step("another tool may rename the column and the table", async ({ table, to, write }) => {
    const renames = "ALTER TABLE t RENAME org TO team; ALTER TABLE t RENAME TO renamed";
    assertEquals(await write(`${renames}; INSERT INTO renamed VALUES (1, 1, '')`), ["1"]);
    await database.query(`CREATE TABLE ${table} (org integer)`);
    await announceChanges(database, { table, topic: "org", to });
    await announceChanges(database, { table: "renamed", topic: "team", to });
    assertEquals(await write("UPDATE renamed SET team = 2; INSERT INTO t VALUES (3)"), [
      "1",
      "2",
      "3",
    ]);
    assertEquals(await recent(to.topic(2)), [{ table: "renamed" }]);
  });

  await t.step("names may have any character", async () => {
    const [table, topic, to] = [`a "b".c's $1`, `Org, "x"`, signal(`it's "aldis_logs", $$ \\ %s`)];
    const quoted = `"a ""b"".c's $1"`;
    await shell(`CREATE TABLE ${quoted} ("Org, ""x""" integer UNIQUE)`);
    for (const _ of range(2)) await announceChanges(database, { table, topic, to });
    await shell(`INSERT INTO ${quoted} VALUES (1)`);
    assertEquals(await recent(to.topic(1)), [{ table }]);
  });

  await step("what cannot work is refused by name", async ({ table, to, options }) => {
    const elsewhere = sqliteDatabase(":memory:");
    await database.query(`CREATE VIEW summary AS SELECT * FROM ${table}`);
    const on = (broker) => new Signal({ name: "a", broker });
    for (
      const [change, cause] of [
        [{ table: "tikets" }, 'there is no table "tikets"'],
        [{ table: "summary" }, 'there is no table "summary"'],
        [{ topic: "orgg" }, 'has no column "orgg"'],
        [{ table: "aldis_messages" }, "Aldis's own"],
        [{ column: "org" }, 'and not "column"'],
        [{ topic: "" }, "topic must be a name"],
        [{ table: {} }, "table must be a name"],
        [{ to: "changed" }, "to must be a signal"],
        [{ to: to.topic("a") }, "not one of its topics"],
        [{ to: new Signal() }, "needs a broker"],
        [{ to: on(memoryBroker()) }, "SQL cannot send to the signal's broker"],
        [{ to: on(sqliteBroker(elsewhere)) }, "on another database"],
      ]
    ) await assertRejects(() => announceChanges(database, { ...options, ...change }), Error, cause);
    await assertRejects(() => announceChanges({}, options), TypeError, "it takes a database");
    await elsewhere.close();
  });

  if (engine === "postgres") return;

  await step("REPLACE announces the rows that it deletes", async ({ table, options, write }) => {
    await shell(`CREATE UNIQUE INDEX by_title ON ${table} (lower(title) DESC) WHERE title <> ''`);
    await announceChanges(database, options);
    await write(
      "INSERT INTO t VALUES (1, 1, 'a', ''), (2, 2, 'b', ''), (3, 3, 'c', 'Fog'), (4, 4, 'd', '')",
    );
    assertEquals(await write("REPLACE INTO t VALUES (1, 5, 'e', '')"), ["1", "5"]);
    assertEquals(await write("REPLACE INTO t VALUES (6, 6, 'B', '')"), ["2", "6"]);
    assertEquals(await write("UPDATE OR REPLACE t SET title = 'FOG' WHERE id = 4"), ["3", "4"]);
  }, "id integer PRIMARY KEY, org integer, code text COLLATE NOCASE UNIQUE, title text");

  await step("also those that a default collides with", async ({ write }) => {
    await write("INSERT INTO t VALUES (1, 'none')");
    assertEquals(await write("REPLACE INTO t VALUES (2, NULL)"), ["1", "2"]);
  }, "org integer, code text NOT NULL DEFAULT 'none' UNIQUE");

  // Deno 2.5 cannot define a function.
  if (DatabaseSync.prototype.function) {
    await step("a write finds those rows by their indexes", async ({ table, options, news }) => {
      await shell(`CREATE UNIQUE INDEX by_lower ON ${table} (lower(title)) WHERE title <> ''`);
      await announceChanges(database, options);
      // A scan calls `lower` for each row.
      const other = new DatabaseSync(url);
      let calls = 0;
      other.function("lower", { deterministic: true }, (text) => (calls++, text.toLowerCase()));
      other.exec(
        `INSERT INTO ${table} SELECT 'a' || n, n % 2, 'b' || n, 'c' || n ${counting(500)}`,
      );
      other.close();
      assertLess(calls, 5000);
      assertEquals(await news(), ["0", "1"]);
    }, "id text PRIMARY KEY, org integer, code text COLLATE NOCASE UNIQUE, title text");
  }

  await step(
    "the rows of a statement that fails halfway are announced, and the next",
    async ({ table, news, write }) => {
      const failing = `INSERT OR FAIL INTO ${table} VALUES (1, 1, ''), (1, 1, '')`;
      await assertRejects(() => shell(failing), Error, "UNIQUE");
      assertEquals([await news(), await write("DELETE FROM t")], [["1"], ["1"]]);
    },
  );

  await step(
    "a whole number is its digits however it is stored, and bytes are hexadecimal",
    async ({ table, to, write }) => {
      assertEquals(await write("INSERT INTO t VALUES (7.0), (x'0aff'), (1.5)"), ["7"]);
      assertEquals(await recent(to.topic("\\x0aff", 1.5)), [{ table }, { table }]);
    },
    "org",
  );
});

writerTest("a write is announced while no instance runs", async ({ url, shell }) => {
  // The test's own instance makes no call, so it has no connection.
  await shell("CREATE TABLE tickets (org integer)");
  let after;
  {
    await using first = await openInstance(url);
    const to = first.signal("changed");
    await announceChanges(first.database, { table: "tickets", topic: "org", to });
    after = await to.cursor();
  }
  await shell("INSERT INTO tickets VALUES (7)");
  await using next = await openInstance(url);
  await using client = listen(next.signal("changed").topic(7), after);
  await sees(client, ['{"table":"tickets"}']);
});

import { assertEquals, assertRejects } from "@std/assert";
import { adoptDatabase, migrateDown, migrateUp, migrationStatus } from "../../migrate.ts";
import { Signal } from "../../mod.ts";
import { postgresBroker } from "../../postgres.ts";
import { announceChanges } from "../../query.ts";
import * as s from "../../schema.ts";
import { sqliteBroker } from "../../sqlite.ts";
import { databaseTest } from "../support/databases.ts";
import { range } from "../support/property.ts";
import { connectPostgres } from "../support/stores.ts";
import { recent } from "../transactions/engines.ts";
import { topicsOf } from "./shell.ts";

/** Announces `tickets` by `org`. `write` gives the topics that a statement announced. */
async function announcing(db, options) {
  const postgres = db.url && await connectPostgres(db.url);
  const broker = postgres ? postgresBroker(postgres.client, options) : sqliteBroker(db.database);
  const to = new Signal({ name: "changed", broker });
  await announceChanges(db.database, { table: "tickets", topic: "org", to });
  const news = await topicsOf(to, range(10));
  const write = async (sql) => (await news(), await db.query(sql), news());
  return { to, news, write, [Symbol.asyncDispose]: async () => await postgres?.close() };
}

const tickets = (columns, options) => s.table("tickets", { id: s.id(), ...columns }, options);
const FIRST = tickets({ org: s.int(), title: s.text().nullable() });

databaseTest("migrations keep a table announcing", async (project, t) => {
  const step = (title, run) =>
    t.step(title, async () => {
      await using db = await project();
      await db.migrate([FIRST]);
      await db.query("INSERT INTO tickets (org, title) VALUES (1, 'a')");
      await using changes = await announcing(db);
      await run(db, changes);
    });

  await step("through a rebuild, up and down", async (db, { write }) => {
    await db.migrate([tickets({ org: s.bigint(), title: s.text().unique() })]);
    assertEquals(await write("UPDATE tickets SET org = 2"), ["1", "2"]);
    if (t.engine === "sqlite") {
      assertEquals(await write("REPLACE INTO tickets (org, title) VALUES (3, 'a')"), ["2", "3"]);
    }
    await migrateDown(db, { allowDataLoss: true });
    assertEquals(await write("INSERT INTO tickets (org) VALUES (4)"), ["4"]);
  });

  await step("through renames, with a rebuild too", async (db, { write, to }) => {
    const columns = { id: s.id(), team: s.bigint().renamedFrom("org"), title: s.text() };
    await db.migrate([s.table("issues", columns, { renamedFrom: "tickets" })]);
    assertEquals(await write("UPDATE issues SET team = 2"), ["1", "2"]);
    assertEquals(await recent(to.topic(2)), [{ table: "issues" }]);
    await migrateDown(db, { allowDataLoss: true });
    assertEquals(await write("UPDATE tickets SET org = 3"), ["2", "3"]);
  });

  await step("and announce the rows that they change", async (db, { news }) => {
    await db.migrate([tickets({ org: s.bigint() })], {
      up: (sql) => `${sql}\nUPDATE tickets SET org = 5;`,
    });
    assertEquals([...new Set(await news())], ["1", "5"]);
  });

  await step(
    "also by a new type or default, and not by a new column",
    async (db, { news, write }) => {
      await db.migrate([tickets({ org: s.int().nullable(), title: s.text().nullable() })]);
      await write("UPDATE tickets SET title = '007'");
      await db.migrate([tickets({ org: s.int().nullable(), title: s.int().nullable() })]);
      assertEquals([...new Set(await news())], ["1"]);
      await write("UPDATE tickets SET org = NULL");
      const columns = { org: s.int().default(2), title: s.int().nullable() };
      await db.migrate([tickets(columns)]);
      assertEquals([...new Set(await news())], ["2", "default"]);
      await db.migrate([tickets({ ...columns, note: s.text().nullable() })]);
      assertEquals(await news(), []);
    },
  );

  await step("and a failed one leaves it so", async (db, { write }) => {
    await db.write([FIRST], { up: () => "ALTER TABLE tickets DROP COLUMN missing;" });
    await assertRejects(() => migrateUp(db), Error, "missing");
    assertEquals(await write("DELETE FROM tickets"), ["1"]);
  });

  await step("until they drop the column", async (db, { write }) => {
    await db.migrate([tickets({ title: s.text().nullable() })]);
    assertEquals(await write("INSERT INTO tickets (title) VALUES ('b')"), []);
  });

  await step("or the table", async (db, { write }) => {
    await db.migrate([]);
    await db.migrate([FIRST]);
    assertEquals(await write("INSERT INTO tickets (org) VALUES (1)"), []);
  });
});

databaseTest("adopt leaves out the triggers, and all that is the broker's", async (project) => {
  const adopt = async (db) => {
    const { unmanaged } = await adoptDatabase(db);
    const [{ name }] = await migrationStatus(db);
    // Each project is a schema of the same database.
    const left = unmanaged.filter((thing) => !/^the schema s\w{8},/.test(thing));
    return [left, await Deno.readTextFile(`${db.dir}/${name}/up.${db.database.engine}.sql`)];
  };
  const found = [];
  for (const options of [null, {}, { schema: "broker" }]) {
    await using db = await project();
    await db.query("CREATE TABLE tickets (id integer PRIMARY KEY, org integer)");
    await using changes = options && await announcing(db, options);
    found.push(await adopt(db));
    if (changes) assertEquals(await changes.write("INSERT INTO tickets VALUES (1, 1)"), ["1"]);
  }
  assertEquals(found, [found[0], found[0], found[0]]);
});

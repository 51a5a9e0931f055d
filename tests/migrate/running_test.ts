import { assertEquals, assertRejects } from "@std/assert";
import { migrateDown, migrateUp, migrationStatus, newMigration } from "../../migrate.ts";
import * as s from "../../schema.ts";
import { databaseTest } from "../support/databases.ts";
import { range } from "../support/property.ts";

const one = (c) => s.table("t", { id: s.id(), c });
const states = async (db) => (await migrationStatus(db)).map(({ state }) => state);
const OUTSIDE = "-- aldis: no transaction\n";

databaseTest("there is one record, whatever happens to search_path", async (project) => {
  await using db = await project();
  const [{ home, role }] = await db.query("SELECT current_schema() AS home, user AS role");
  const tables = [one(s.int())];
  await db.write(tables, { up: (sql) => `${sql}SELECT set_config('search_path', '', false)` });
  await db.write(tables, { up: () => "CREATE SCHEMA other; SET search_path = other" });
  await db.write(tables, { up: () => "INSERT INTO t (c) VALUES (1)" });
  assertEquals((await migrateUp(db)).length, 3);

  await db.query(`CREATE SCHEMA "${role}"`);
  const exclusively = (work) =>
    db.database.exclusively(async (query) => {
      await query(`SET LOCAL search_path = "$user", ${home}`);
      return await work(query);
    });
  assertEquals(await migrateUp({ ...db, database: { ...db.database, exclusively } }), []);
  assertEquals(
    await db.query("SELECT schemaname FROM pg_tables WHERE tablename = 'aldis_migrations'"),
    [{ schemaname: home }],
  );
}, ["postgres"]);

databaseTest("a migration runs outside a transaction, and resumes", async (project, { engine }) => {
  await using db = await project();
  const table = one(s.int());
  const alone = engine === "sqlite" ? "VACUUM" : "CREATE INDEX CONCURRENTLY ON t (c)";
  const insert = (c) => `INSERT INTO t (c) VALUES (${c});\n`;
  const values = async () => (await db.rows(table)).map(({ c }) => c);
  await db.migrate([table]);
  const { path } = await db.write([table], { up: () => alone });
  await assertRejects(() => migrateUp(db), Error, OUTSIDE.trim());

  await Deno.writeTextFile(`${path}/up.${engine}.sql`, `${OUTSIDE}${insert(1)}${alone}`);
  const databases = await Promise.all(range(4).map(db.connect));
  const applied = await Promise.all(
    databases.map((database) => migrateUp({ ...db, database }).finally(database.close)),
  );
  assertEquals([applied.flat(), await values()], [["0002_step_2"], [1]]);

  const third = await db.write([table], {
    up: () => `${OUTSIDE}${insert(2)}${insert("nonsense")}`,
    down: () => `${OUTSIDE}SELECT * FROM later`,
  });
  const edit = (sql) => Deno.writeTextFile(`${third.path}/up.${engine}.sql`, OUTSIDE + sql);
  const { withoutTransaction: _, ...plain } = db.database;
  await assertRejects(() => migrateUp({ ...db, database: plain }), Error, "withoutTransaction");
  await assertRejects(() => migrateUp(db), Error, "line 3");
  assertEquals(await states(db), ["applied", "applied", "halfway"]);
  for (const command of [migrateUp, migrateDown]) {
    await assertRejects(() => command(db), Error, "up --resume");
  }
  await edit(insert(3));
  await assertRejects(() => migrateUp(db, { resume: true }), Error, "that have run");
  await edit(insert(2) + insert(3));
  assertEquals([await migrateUp(db, { resume: true }), await values()], [[third.name], [1, 2, 3]]);

  await assertRejects(() => migrateDown(db), Error, "later");
  await assertRejects(() => migrateUp(db, { resume: true }), Error, "down --resume");
  await db.query("CREATE TABLE later (a TEXT)");
  await migrateDown(db, { resume: true });
  assertEquals(await states(db), ["applied", "applied", "pending"]);
});

databaseTest("an enum type gets a value and uses it, outside a transaction", async (project) => {
  await using db = await project();
  await db.query("CREATE TYPE mood AS ENUM ('sad')");
  await db.migrate([], {
    up: () => `${OUTSIDE}ALTER TYPE mood ADD VALUE 'calm'; SELECT 'calm'::mood`,
  });
}, ["postgres"]);

databaseTest("both engines read the same texts as another type", async (project) => {
  const uuid = "0d7a2b6e-58f1-4c3e-9a77-0123456789ab";
  const zones = ["12:00+02", "12:00:00 +0200", "08:30:00.000000-01:30", "10:00Z"];
  for (
    const [to, texts, value, refused] of [
      [s.boolean(), ["y", "Ye", "\ttrue\n"], true, ["o", "2"]],
      [s.uuid(), [uuid.replaceAll("-", ""), `{${uuid}}`], uuid, [`${uuid}0`]],
      [s.int(), ["+7\n"], 7, ["+-0", "0x7"]],
      [s.float(), ["5e-1", ".5"], 0.5, ["0x10", "1e-999"]],
      [s.json(), [" 1\n"], 1, ['"\\u0000"']],
      [
        s.timestamp(),
        zones.map((time) => `2030-01-31 ${time}`),
        new Date("2030-01-31T10:00Z"),
        ["10:00:00.0000001", "23:59:60", "24:00", "1:00"].map((time) => `2030-01-31T${time}`),
      ],
    ]
  ) {
    await using db = await project();
    await db.migrate([one(s.text())]);
    await db.write([one(to)]);
    for (const c of refused) {
      await db.insert(one(s.text()), { c });
      await assertRejects(() => migrateUp(db), Error, "Cannot run 0002", c);
      await db.query("DELETE FROM t");
    }
    for (const c of texts) await db.insert(one(s.text()), { c });
    await migrateUp(db);
    assertEquals((await db.rows(one(to))).map(({ c }) => c), texts.map(() => value));
  }
});

databaseTest("a time keeps all its digits as text, or stops it", async (project, { engine }) => {
  await using db = await project();
  const texts = ["00.000", "00.120", "00.123450", "00.000001"].map((s) => `2030-01-31T10:00:${s}Z`);
  const values = async () => (await db.rows(one(s.text()))).map(({ c }) => c);
  await db.migrate([one(s.text())]);
  for (const c of texts) await db.insert(one(s.text()), { c });
  await db.write([one(s.timestamp())]);
  if (engine === "sqlite") return await assertRejects(() => migrateUp(db), Error, "00.123450Z");
  await db.migrate([one(s.text())]);
  assertEquals(await values(), texts);

  await migrateDown(db);
  for (const text of ["infinity", "0044-03-15 BC"]) {
    await db.query(`INSERT INTO t (id, c) VALUES (0, '${text}')`);
    await assertRejects(() => migrateUp(db), Error, "t.c has a value that does not fit text()");
    await db.query("DELETE FROM t WHERE id = 0");
  }
});

databaseTest("a refusal gives the advice that fits its cause", async (project) => {
  await using db = await project();
  await db.write([one(s.text())]);
  const refusal = async (table) =>
    (await assertRejects(() => newMigration({ ...db, tables: [table] }, "x"))).message
      .replace(/^.*?it would lose | To go ahead.*/g, "");
  assertEquals(
    await refusal(one(s.float())),
    "the last digits of long numbers in t.c. The type of t.c changes from text() to float().",
  );
  assertEquals(
    await refusal(s.table("t", { id: s.id(), d: s.text().renamedFrom("cc") })),
    "the column t.c. t.d is renamedFrom cc, which the latest migration does not have.",
  );
  assertEquals(
    await refusal(s.table("u", { id: s.id() }, { renamedFrom: "tt" })),
    "the table t. u is renamedFrom tt, which the latest migration does not have.",
  );
  assertEquals(
    await refusal(s.table("t", { id: s.id(), d: s.text() })),
    "the column t.c. If it is a rename, say renamedFrom.",
  );
  const { warnings } = await db.write([s.table("u", { id: s.id() }, { renamedFrom: "tt" })], {
    up: (sql) => OUTSIDE + sql,
  });
  assertEquals(warnings, ["u is renamedFrom tt, which the latest migration does not have"]);
  await assertRejects(
    () => migrateUp(db),
    Error,
    "dropping or rebuilding a table needs a transaction",
  );
}, ["sqlite"]);

import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { migrateDown, migrateUp, migrationStatus } from "../../migrate.ts";
import * as s from "../../schema.ts";
import { databaseTest } from "../support/databases.ts";
import { hasRelease, loadRelease } from "../support/released.ts";

const KEEP = "-- aldis: keep unmanaged";
const OUTSIDE = "-- aldis: no transaction\n";
const table = (columns, options) => s.table("t", { id: s.id(), ...columns }, options);
const [wide, narrow] = [table({ a: s.text(), b: s.text() }), table({ a: s.text() })];
const lostIn = (text) =>
  [...text.matchAll(/the unmanaged (.*?) with the column (\w+\.\w+)/g)]
    .map(([, thing, column]) => `${column}: ${thing}`);

async function warningsOf(work) {
  const [warn, warnings] = [console.warn, []];
  console.warn = (text) => warnings.push(text);
  await work().finally(() => console.warn = warn);
  return warnings.join("\n");
}

async function edit(db, { path }, change, direction = "up") {
  const file = `${path}/${direction}.${db.database.engine}.sql`;
  await Deno.writeTextFile(file, change(await Deno.readTextFile(file)));
}

databaseTest("a new migration stops at what a column takes along", async (project, { engine }) => {
  await using db = await project();
  const columns = { a: s.text(), b: s.text().unique(), c: s.enum(["x"]), up: s.foreign("t") };
  await db.migrate([table(columns, { checks: { known: "b <> a" }, indexes: [["a", "c"]] })]);
  await db.query("CREATE UNIQUE INDEX ux ON t (lower(a), b)");
  await db.query("CREATE INDEX partial ON t (a) WHERE c = 'x'");
  await db.query("CREATE INDEX b ON t (lower(a))");
  let drops = "DROP INDEX partial;";
  const expected = ["t.b: index ux", "t.c: index partial"];
  if (engine === "postgres") {
    await db.query("ALTER TABLE t ADD CONSTRAINT differ CHECK (a <> b)");
    await db.query("CREATE STATISTICS pairs ON a, b FROM t");
    drops += "ALTER TABLE t DROP CONSTRAINT differ; DROP STATISTICS pairs;";
    expected.push("t.b: constraint differ on table t", "t.b: statistics object pairs");
  }
  const before = await db.structure();
  const made = await db.write([narrow]);
  const { message } = await assertRejects(() => migrateUp(db), Error, "Drop them by hand first");
  assertEquals([lostIn(message).sort(), await db.structure()], [expected.sort(), before]);
  assertEquals((await migrationStatus(db))[1].state, "pending");

  await edit(db, made, (sql) => `DROP INDEX ux;\n${sql}`);
  await assertRejects(() => migrateUp(db), Error, "index partial");
  await edit(db, made, (sql) => drops + sql);
  assertEquals(await warningsOf(() => migrateUp(db)), "");
  assertStringIncludes((await db.structure()).join(), "INDEX b ON");
});

databaseTest("the way down stops too, and without its line it warns", async (project) => {
  await using db = await project();
  await db.migrate([narrow]);
  const made = await db.write([wide], { up: (sql) => `${sql}CREATE INDEX mine ON t (lower(b))` });
  await migrateUp(db);
  const down = () => migrateDown(db, { allowDataLoss: true });
  await assertRejects(down, Error, `remove the line "${KEEP}"`);
  await edit(db, made, (sql) => sql.replace(KEEP, ""), "down");
  assertEquals(lostIn(await warningsOf(down)), ["t.b: index mine"]);
});

databaseTest("a hand-written constraint on only dropped columns stops it", async (project) => {
  for (
    const [written, named] of [
      ["UNIQUE (b)", "UNIQUE (b)"],
      ["PRIMARY KEY (b)", "PRIMARY KEY (b)"],
      ["CHECK (b > 0)", "CHECK"],
      ["FOREIGN KEY (b) REFERENCES p (id) ON DELETE CASCADE", "FOREIGN KEY (b) REFERENCES p"],
    ]
  ) {
    await using db = await project();
    const parent = s.table("p", { id: s.id() });
    await db.migrate([parent, s.table("t", { a: s.int(), b: s.int() })], {
      up: (sql) => sql.replace('"b" INTEGER NOT NULL', `$&, CONSTRAINT mine ${written}`),
    });
    const made = await db.write([parent, s.table("t", { a: s.int() })]);
    const { message } = await assertRejects(() => migrateUp(db));
    const isSqlite = db.database.engine === "sqlite";
    assertEquals(lostIn(message).length, 1, message);
    assertStringIncludes(lostIn(message)[0], `t.b: constraint ${isSqlite ? named : "mine"}`);
    const way = isSqlite ? "-- aldis: rebuild as written" : "ALTER TABLE t DROP CONSTRAINT mine;";
    await edit(db, made, (sql) => sql.replace(KEEP, `$&\n${way}`));
    assertEquals(await warningsOf(() => migrateUp(db)), "");
  }
});

databaseTest("hand-written SQL applies with a warning, however it is spelt", async (project) => {
  for (
    const sql of [
      "ALTER TABLE t DROP b",
      "alter table if exists only T add z int, /* then */ drop column if exists B",
      "ALTER TABLE t DROP b, ADD b TEXT",
      "DO 'BEGIN ALTER TABLE t DROP b; END'",
      `${OUTSIDE}ALTER TABLE t DROP b`,
    ]
  ) {
    await using db = await project();
    await db.migrate([wide]);
    await db.query("CREATE INDEX mine ON t (lower(b))");
    const warnings = await warningsOf(() => db.migrate([wide], { up: () => sql }));
    assertEquals(lostIn(warnings), ["t.b: index mine"], sql);
  }
}, ["postgres"]);

databaseTest("a rename loses nothing, and DROP loses the column's own check", async (project) => {
  await using db = await project();
  await db.migrate([wide], { up: (sql) => sql.replace('"b" TEXT', "$& CHECK (b <> a)") });
  const run = (sql) => warningsOf(() => db.migrate([wide], { up: () => sql }));
  assertEquals(await run("ALTER TABLE t RENAME b TO c; ALTER TABLE t RENAME c TO b"), "");
  assertEquals(lostIn(await run("ALTER TABLE t DROP b")).length, 1);
});

databaseTest(
  "triggers and views that a column takes along or breaks are named",
  async (project) => {
    await using db = await project();
    await db.migrate([table({ a: s.text(), b: s.text(), c: s.text(), d: s.text() })]);
    await db.query(
      "CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.c = 1; RETURN NEW; END'",
    );
    await db.query(
      "CREATE TRIGGER copy BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION f('x', 'd')",
    );
    await db.query("CREATE TRIGGER on_b BEFORE UPDATE OF b ON t FOR EACH ROW EXECUTE FUNCTION f()");
    await db.query("CREATE VIEW v AS SELECT b FROM t");
    const made = await db.write([table({ a: s.text(), e: s.text().renamedFrom("c") })]);
    await assertRejects(() => migrateUp(db), Error, "view v depends on column b");
    await edit(db, made, (sql) => sql.replace('DROP COLUMN "b"', "$& CASCADE"));
    const { message } = await assertRejects(() => migrateUp(db));
    assertEquals(lostIn(message), ["t.b: trigger on_b on table t", "t.b: view v"]);

    const own = "DROP VIEW v; DROP TRIGGER on_b ON t; ALTER TABLE t DROP b, DROP d;";
    await edit(db, made, () => `${own} ALTER TABLE t RENAME c TO e`);
    const warnings = await warningsOf(() => migrateUp(db));
    assertEquals(warnings.match(/trigger \w+ mentions \w+/g), [
      "trigger copy mentions d",
      "trigger copy mentions c",
    ]);
  },
  ["postgres"],
);

databaseTest("outside a transaction, the statement is undone", async (project, { engine }) => {
  await using db = await project();
  await db.migrate([wide], { up: (sql) => sql.replace('"b" TEXT', "$& CHECK (b <> a)") });
  const before = await db.structure();
  const head = `${OUTSIDE}${KEEP}\n`;
  const made = await db.write([narrow], { up: () => `${head}ALTER TABLE t DROP b` });
  await assertRejects(() => migrateUp(db), Error, "would lose the unmanaged constraint");
  assertEquals(await db.structure(), before);
  await edit(db, made, (sql) => {
    if (engine === "sqlite") return sql.replace(KEEP, "");
    return sql.replace(head, "$&ALTER TABLE t DROP CONSTRAINT t_check;");
  });
  await warningsOf(() => migrateUp(db, { resume: true }));
  assertEquals((await migrationStatus(db))[1].state, "applied");
});

if (hasRelease) {
  databaseTest("a folder that the release wrote applies with a warning", async (project) => {
    await using db = await project();
    const { newMigration, table, id, text } = await loadRelease(["migrate", "schema"]);
    const write = (columns) =>
      newMigration({ dir: db.dir, tables: [table("t", columns)] }, "step", { allowDataLoss: true });
    await write({ id: id(), a: text(), b: text().unique() });
    await migrateUp(db);
    await db.query("CREATE INDEX mine ON t (lower(b))");
    await write({ a: text() });
    assertEquals(lostIn(await warningsOf(() => migrateUp(db))), ["t.b: index mine"]);
  });
}

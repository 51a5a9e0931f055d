import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { migrateDown, migrateUp, migrationStatus, newMigration } from "../../migrate.ts";
import { postgresDatabase } from "../../postgres.ts";
import * as s from "../../schema.ts";
import { utf16 } from "../support/bodies.ts";
import { databaseTest } from "../support/databases.ts";
import { range } from "../support/property.ts";

const one = (column) => s.table("t", { id: s.id(), c: column });
const states = async (db) => (await migrationStatus(db)).map(({ state }) => state);
const UUID = "0d7a2b6e-58f1-4c3e-9a77-0123456789ab";
const MOMENT = new Date("2030-01-31T23:30:15.000Z");
const REFUSED = Symbol();

databaseTest(
  "a change of type converts values, or stops at one that does not fit",
  async (project) => {
    for (
      const [from, to, before, after] of [
        [s.text(), s.int(), [" -042 ", "0"], [-42, 0]],
        [s.text(), s.bigint(), ["9223372036854775807"], [2n ** 63n - 1n]],
        [s.text(), s.float(), ["1.5", "1e3"], [1.5, 1000]],
        [s.text(), s.uuid(), [UUID.toUpperCase()], [UUID]],
        [s.text(), s.timestamp(), ["2030-01-31 23:30:15", "2030-02-01T01:30:15+02:00"], [
          MOMENT,
          MOMENT,
        ]],
        [s.text(), s.boolean(), ["TRUE", "0"], [true, false]],
        [s.text(), s.json(), ['{"a": 1}'], [{ a: 1 }]],
        [s.float(), s.text(), [2, 0.1 + 0.2], ["2", "0.30000000000000004"]],
        [s.float(), s.int(), [2.5, -1.9], [2, -1]],
        [s.boolean(), s.text(), [true], ["true"]],
        [s.boolean(), s.float(), [true], [1]],
        [s.int(), s.boolean(), [0, 7], [false, true]],
        [s.timestamp(), s.string(24), [MOMENT], [MOMENT.toJSON()]],
        [s.timestamp(), s.date(), [MOMENT], ["2030-01-31"]],
        [s.timestamp(), s.unixTimestamp(), [MOMENT], [MOMENT / 1000]],
        [s.unixTimestamp(), s.timestamp(), [MOMENT / 1000], [MOMENT]],
        [s.date(), s.timestamp(), ["2030-01-31"], [new Date("2030-01-31")]],
        [s.uuid(), s.json(), [UUID], [UUID]],
        [s.json(), s.int(), [7, "8"], [7, 8]],
        ...["12px", "1.5", "", "--1", "2147483648"].map((
          text,
        ) => [s.text(), s.int(), [text], REFUSED]),
        [s.text(), s.bigint(), ["9223372036854775808"], REFUSED],
        ...["1,5", "NaN", "1e999"].map((text) => [s.text(), s.float(), [text], REFUSED]),
        [s.bigint(), s.timestamp(), [1_700_000_000_000n], REFUSED],
        [s.bigint(), s.unixTimestamp(), [2n ** 60n], REFUSED],
        [s.text(), s.string(3), ["abc "], REFUSED],
        [s.text(), s.uuid(), ["x"], REFUSED],
        [s.text(), s.json(), ["{"], REFUSED],
        ...["01/02/2030", "2030-02-30", "now", "2030-01-31 10:00 CST"].map((
          text,
        ) => [s.text(), s.timestamp(), [text], REFUSED]),
        [s.text(), s.date(), ["2030-01-31 09:30"], REFUSED],
        [s.bigint(), s.int(), [2n ** 40n], REFUSED],
      ]
    ) {
      await using db = await project();
      const [old, next] = [one(from.nullable()), one(to.nullable())];
      await db.migrate([old]);
      for (const c of [...before, null]) await db.insert(old, { c });
      if (after === REFUSED) {
        await assertRejects(
          () => db.migrate([next]),
          Error,
          "Cannot run 0002_step_2/up.",
        );
      } else await db.migrate([next]);
      const rows = await db.rows(after === REFUSED ? old : next);
      assertEquals(rows.map(({ c }) => c), [...after === REFUSED ? before : after, null]);
    }
  },
);

databaseTest("a change that loses data is refused by name, going up and down", async (project) => {
  await using db = await project();
  const kept = s.table("kept", {
    id: s.id(),
    note: s.text(),
    score: s.float(),
    title: s.string(9),
  });
  await db.migrate([kept, s.table("gone", { id: s.id() })]);
  const less = [s.table("kept", { id: s.id(), score: s.int(), title: s.string(5), must: s.int() })];
  await assertRejects(
    () => newMigration({ ...db, tables: less }, "less"),
    Error,
    "it would lose the fractions in kept.score, the room in kept.title beyond string(5), the column kept.note, the table gone.",
  );
  await assertRejects(() => migrateDown(db), Error, "it would lose the table kept, the table gone");
  assertEquals(await states(db), ["applied"]);
  assertEquals((await db.write(less)).warnings, [
    "kept.must is NOT NULL and has no default, so this fails if the table has rows",
  ]);
  await db.insert(kept, { note: "", score: 1, title: "" });
  assertStringIncludes((await assertRejects(() => migrateUp(db), Error, "must")).message, "kept");
});

databaseTest(
  "a rename keeps the values, may stay in the source, and goes down freely",
  async (project) => {
    await using db = await project();
    const old = s.table("old", { id: s.id(), a: s.text().unique(), b: s.int() });
    await db.migrate([old]);
    await db.insert(old, { a: "a", b: 1 });
    const columns = {
      id: s.id(),
      a: s.int().renamedFrom("b"),
      b: s.text().unique().renamedFrom("a"),
    };
    const renamed = s.table("new", columns, { renamedFrom: "old" });
    await newMigration({ ...db, tables: [renamed] }, "swap");
    await migrateUp(db);
    assertEquals(await newMigration({ ...db, tables: [renamed] }, "again"), undefined);
    await newMigration({ ...db, tables: [renamed, old] }, "reuse the name");
    await migrateUp(db);
    assertEquals([await db.rows(renamed), await db.rows(old)], [[{ id: 1, a: 1, b: "a" }], []]);
    await migrateDown(db, { allowDataLoss: true });
    assertEquals([await migrateDown(db), await db.rows(old)], ["0002_swap", [{
      id: 1,
      a: "a",
      b: 1,
    }]]);
  },
);

databaseTest(
  "hand-written SQL runs as written, and a failure leaves nothing behind",
  async (project, { engine }) => {
    await using db = await project();
    const table = one(s.text());
    const trigger = engine === "sqlite"
      ? "CREATE TRIGGER shout AFTER INSERT ON t BEGIN UPDATE t SET c = CASE WHEN 1 THEN upper(c) END; SELECT 1; END;"
      : `/* a /* nested; */ one; */ CREATE FUNCTION f() RETURNS trigger AS $f$ BEGIN NEW.c := upper(NEW.c); RETURN NEW; END $f$ LANGUAGE plpgsql;
       CREATE TRIGGER shout BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION f();`;
    await db.migrate([table], {
      up: (sql) =>
        `${sql}${trigger}\n-- it's; a comment\nINSERT INTO t (c) VALUES ('a;''b') -- no semicolon`,
    });
    assertEquals(await db.rows(table), [{ id: 1, c: "A;'B" }]);

    const before = await db.structure();
    const { path } = await db.write([one(s.text().default("x")), s.table("more", { id: s.id() })]);
    const file = `${path}/up.${engine}.sql`;
    const generated = await Deno.readTextFile(file);
    for (
      const [extra, reason] of [["DELETE FROM t; SELECT nonsense;", "nonsense"], [
        "COMMIT;",
        "one transaction",
      ]]
    ) {
      await Deno.writeTextFile(file, `${generated}${extra}`);
      const error = await assertRejects(() => migrateUp(db), Error, reason);
      assertStringIncludes(
        error.message,
        `0002_step_2/up.${engine}.sql, line ${generated.split("\n").length}:`,
      );
      assertEquals([await db.structure(), await states(db), (await db.rows(table)).length], [
        before,
        ["applied", "pending"],
        1,
      ]);
    }
    await Deno.remove(path, { recursive: true });
    await db.migrate([table], { down: () => "DELETE FROM t" });
    await assertRejects(() => migrateDown(db), Error, "it would lose what line 1 of");
  },
);

databaseTest(
  "an edit, a missing folder and two branches are reported by name",
  async (project, { engine }) => {
    await using db = await project();
    await db.migrate([one(s.text())]);
    const file = `${db.dir}/0001_step_1/up.${engine}.sql`;
    const sql = await Deno.readTextFile(file);
    await Deno.writeFile(file, utf16(`\ufeff${sql.replaceAll("\n", " \r\n")}\r\n`, true));
    assertEquals(await states(db), ["applied"]);
    await Deno.writeTextFile(file, `${sql}SELECT 1;`);
    await assertRejects(() => migrateUp(db), Error, "0001_step_1 has been edited");
    await Deno.writeTextFile(file, sql);

    const { path } = await db.write([one(s.text().nullable())]);
    await migrateUp(db);
    await Deno.rename(path, `${db.folder}/aside`);
    assertEquals(await states(db), ["applied", "missing"]);
    await db.write([one(s.text().unique())]);
    await assertRejects(
      () => migrateUp(db),
      Error,
      "0002_step_2 is applied, but its folder is missing",
    );
    await Deno.rename(`${db.folder}/aside`, path);
    for (const command of [() => migrateUp(db), () => db.write([])]) {
      await assertRejects(
        command,
        Error,
        "0002_step_2 and 0002_step_3 were both made on top of 0001_step_1",
      );
    }
  },
);

databaseTest("ten connections that start at once apply each migration once", async (project) => {
  await using db = await project();
  for (const n of range(3)) {
    await db.write([one(s.int())], { up: (sql) => `${sql}\nINSERT INTO t (c) VALUES (${n})` });
  }
  const databases = await Promise.all(range(10).map(db.connect));
  const applied = await Promise.all(
    databases.map((database) => migrateUp({ ...db, database }).finally(database.close)),
  );
  assertEquals([applied.flat().length, (await db.rows(one(s.int()))).map(({ c }) => c)], [
    3,
    range(3),
  ]);
});

databaseTest(
  "a rebuild keeps child rows, indexes, triggers, views and the counter",
  async (project) => {
    await using db = await project();
    const child = s.table("child", { parent: s.foreign("t", { onDelete: "cascade" }) });
    const parent = (more) => s.table("t", { id: s.id(), c: s.int().default(1), ...more });
    const own =
      `CREATE INDEX mine ON t (c) WHERE c > 0; CREATE VIEW total AS SELECT sum(c) AS n FROM t;
    CREATE TRIGGER adopt AFTER INSERT ON t BEGIN INSERT INTO child VALUES (new.id); END;`;
    await db.migrate([parent(), child], { up: (sql) => sql + own });
    for (const _ of range(3)) await db.insert(parent(), {});
    await db.query("DELETE FROM t WHERE id = 3");

    const changed = parent({ c: s.int().default(10) });
    await db.migrate([changed, child]);
    assertEquals(await db.insert(changed, {}), { id: 4, c: 10 });
    assertEquals([await db.rows(child), await db.query("SELECT n FROM total")], [
      [1, 2, 4].map((parent) => ({ parent })),
      [{ n: 12 }],
    ]);
    assertStringIncludes((await db.structure()).join(), "WHERE c > 0");
    await assertRejects(() => db.insert(child, { parent: 99 }), Error, "FOREIGN KEY");

    const { path } = await db.write([s.table("t", { id: s.id() }), child]);
    await assertRejects(() => migrateUp(db), Error, "the view total uses a column that is dropped");
    await Deno.remove(path, { recursive: true });
    await db.query("ALTER TABLE t ADD COLUMN unknown TEXT");
    await assertRejects(
      () => db.migrate([parent(), child]),
      Error,
      "would lose its column unknown",
    );
    await assertRejects(() => db.query("SELECT 1; SELECT 2"), SyntaxError, "one statement");
  },
  ["sqlite"],
);

databaseTest(
  "a foreign key can be repointed while the key that it used goes, but never dangle",
  async (project) => {
    await using db = await project();
    const table = (name) => s.table(name, { id: s.id() });
    const link = (target) => s.table("link", { to: s.foreign(target) });
    await db.migrate([table("a"), table("b"), table("empty"), link("a")]);
    for (const name of ["a", "b"]) await db.insert(table(name), {});
    await db.insert(link("a"), { to: 1 });
    await db.migrate([s.table("a", { id: s.int() }), table("b"), table("empty"), link("b")]);
    await assertRejects(() => db.migrate([table("empty"), link("empty")]), Error, "link");
    assertEquals([await db.rows(link("b")), await db.rows(table("a"))], [[{ to: 1 }], [{ id: 1 }]]);
  },
);

databaseTest(
  "migrations of format 1 apply and match their tables",
  async (project) => {
    await using db = await project();
    const dir = new URL("../fixtures/migrations", import.meta.url);
    const messages = s.table("messages", {
      id: s.id(),
      text: s.string(500),
      sent_at: s.timestamp().defaultNow(),
    });
    assertEquals(await migrateUp({ ...db, dir }), ["0001_messages"]);
    assertEquals(await newMigration({ dir, tables: [messages] }, "drift"), undefined);
    const [{ checksum }] = await db.query("SELECT checksum FROM aldis_migrations");
    assertEquals(
      checksum.slice(0, 14),
      { sqlite: "1:369e39abd4e0", postgres: "1:bc1635d97ded" }[db.database.engine],
    );
  },
);

Deno.test("a unique column's index keeps the name that format 1 gave it", async () => {
  const dir = await Deno.makeTempDir();
  const { path } = await newMigration({ dir, tables: [one(s.int().unique())] }, "a");
  assertStringIncludes(await Deno.readTextFile(`${path}/up.postgres.sql`), '"t_c_key_tno00zs3"');
  await Deno.remove(dir, { recursive: true });
});

databaseTest(
  "down brings unique columns back, and a default of now finds its own row",
  async (project) => {
    await using db = await project();
    const table = s.table("t", {
      id: s.id(),
      slug: s.text(),
      day: s.date().unique(),
      at: s.timestamp().defaultNow().unique(),
    }, {
      indexes: [{ columns: ["slug"], unique: true }],
    });
    await db.migrate([table]);
    await db.insert(table, { slug: "a", day: "2030-01-01", at: MOMENT });
    const { at } = table.encode(
      await db.insert(table, { slug: "b", day: "2030-01-02" }),
      db.database,
    );
    assertEquals(await db.query("SELECT id FROM t WHERE at = $1", [at]), [{ id: 2 }]);
    await db.migrate([s.table("t", { id: s.id() })]);
    await migrateDown(db);
    assertEquals((await db.rows(table)).map(({ slug, day }) => [slug, day]).sort(), [[
      "1",
      "1970-01-02",
    ], ["2", "1970-01-03"]]);
  },
);

databaseTest(
  "a table that a view uses is not dropped, and a hand-written loss is seen",
  async (project) => {
    await using db = await project();
    await db.migrate([one(s.int())], { up: (sql) => `${sql}CREATE VIEW v AS SELECT id FROM t` });
    const { path } = await db.write([]);
    await assertRejects(() => migrateUp(db), Error, "Cannot run 0002_step_2");
    await Deno.remove(path, { recursive: true });
    for (const sql of ["WITH old AS (SELECT 1) DELETE FROM t", "ALTER TABLE t DROP default_lang"]) {
      await db.migrate([one(s.int())], { down: () => sql });
      await assertRejects(() => migrateDown(db), Error, "it would lose what line 1");
    }
    const added = s.table("added", { id: s.id() });
    await db.migrate([one(s.int()), added], { down: (sql) => `DELETE FROM t;\n${sql}` });
    const { message } = await assertRejects(() => migrateDown(db), Error, "the table added");
    assertStringIncludes(message, "what line 1 ");
  },
);

databaseTest("a rebuild stops rather than lose a hand-written constraint", async (project) => {
  await using db = await project();
  await db.migrate([one(s.int())], { up: (sql) => sql.replace("NOT NULL", "NOT NULL UNIQUE") });
  await assertRejects(() => db.migrate([one(s.int().default(1))]), Error, "a hand-written UNIQUE");
  await assertRejects(
    () => db.query("UPDATE t SET c = $2 WHERE id = $1", [1]),
    RangeError,
    "no value for $2",
  );
}, ["sqlite"]);

databaseTest("a check holds on a client that renames columns", async (project) => {
  await using db = await project();
  await db.write([one(s.int())], { up: () => "SELECT 'stop here' AS aldis_problem" });
  const { default: postgres } = await import("postgres");
  const database = postgresDatabase(postgres(db.url, { transform: postgres.camel }));
  await assertRejects(
    () => migrateUp({ ...db, database }).finally(database.close),
    Error,
    "stop here",
  );
}, ["postgres"]);

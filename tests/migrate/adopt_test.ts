import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { splitScript } from "../../internal/migrate/script.ts";
import {
  adoptDatabase,
  migrateDown,
  migrateUp,
  migrationStatus,
  newMigration,
} from "../../migrate.ts";
import { databaseTest } from "../support/databases.ts";
import { cli, ROOT } from "../support/process.ts";

const SHARED = `
  CREATE TABLE "Order" (code VARCHAR(8) PRIMARY KEY, buyer INTEGER REFERENCES people ON DELETE SET NULL DEFERRABLE INITIALLY DEFERRED,
    state TEXT NOT NULL DEFAULT 'it''s new', at TIMESTAMP DEFAULT CURRENT_TIMESTAMP);
  CREATE TABLE lines (code VARCHAR(8) NOT NULL, place SMALLINT NOT NULL, price NUMERIC(10,2) NOT NULL,
    CONSTRAINT line_key PRIMARY KEY (code, place), CONSTRAINT positive CHECK (lines.price >= 0),
    CONSTRAINT known CHECK (code IN ('a', 'b')),
    CONSTRAINT line_order FOREIGN KEY (code) REFERENCES "Order" (code) ON UPDATE CASCADE);
  CREATE TABLE notes (code VARCHAR(8), place SMALLINT, FOREIGN KEY (code, place) REFERENCES lines NOT DEFERRABLE);
  CREATE INDEX dear ON lines (price) WHERE price > 10;
  CREATE INDEX by_name ON people (lower(name));
  CREATE VIEW codes AS SELECT code FROM "Order";
  INSERT INTO people (name) VALUES ('Ada');
  INSERT INTO "Order" (code, buyer) VALUES ('a', 1);
  INSERT INTO lines VALUES ('a', 1, 9.9);
  INSERT INTO notes VALUES ('a', 1)`;
const OWN = {
  sqlite:
    `CREATE TABLE [people] (id INTEGER PRIMARY KEY, name NVARCHAR(20) COLLATE NOCASE UNIQUE, boss INTEGER REFERENCES People);
    CREATE TABLE tags (tag TEXT PRIMARY KEY, big INTEGER DEFAULT -1, size INT AS (length(tag))) WITHOUT ROWID;
    INSERT INTO tags VALUES ('a', 1 << 40); CREATE VIRTUAL TABLE search USING fts5 (text);`,
  postgres:
    `CREATE TABLE people (id SERIAL PRIMARY KEY, name VARCHAR(20) UNIQUE, boss INTEGER REFERENCES people);
    CREATE TYPE mood AS ENUM ('calm'); CREATE FUNCTION moods() RETURNS mood[] LANGUAGE sql RETURN '{calm}'::mood[];
    CREATE TABLE tags (n BIGINT GENERATED ALWAYS AS IDENTITY, moods mood[] DEFAULT moods());
    CREATE TABLE log (day DATE PRIMARY KEY) PARTITION BY RANGE (day); CREATE TABLE rest PARTITION OF log DEFAULT;`,
};
const UNMANAGED = {
  sqlite: [
    "AS (length(tag)) of size in the table tags",
    "the table search",
    "the index by_name",
    "the view codes",
  ],
  postgres: [
    "the identity of tags.n",
    "the type mood",
    "the function moods()",
    "the table log",
    "the table rest",
    "the partition rest",
    "the constraint log_pkey on log",
    "the index by_name",
    "the view codes",
  ],
};

const unread = (name) => `the schema ${name}, which was not read`;

async function legacy(project, engine) {
  const db = await project();
  for (const { sql } of splitScript(OWN[engine] + SHARED, engine)) await db.query(sql);
  return db;
}

async function load(source) {
  const local = source.replace("@aldis/aldis/schema", `${ROOT}schema.ts`);
  return await import(`data:text/typescript,${encodeURIComponent(local)}`);
}

databaseTest(
  "an adopted database stays as it is, and takes changes",
  async (project, { engine }) => {
    await using db = await legacy(project, engine);
    const before = await db.structure();
    const { unmanaged, written } = await adoptDatabase(db);
    assertEquals([unmanaged, await db.structure()], [UNMANAGED[engine], before]);
    assertEquals(await migrationStatus(db), [{ name: "0001_adopt", state: "applied" }]);
    await assertRejects(() => migrateDown(db), Error, "was adopted");
    await assertRejects(() => adoptDatabase(db), Error, "it has migrations already");

    const source = await Deno.readTextFile(written[0]);
    const { tables, lines } = await load(source);
    assertStringIncludes(
      source,
      'code: s.foreign(order, { column: "code", onUpdate: "cascade", name: "line_order" }),',
    );
    assertEquals(await newMigration({ ...db, tables }, "nothing"), undefined);
    assertEquals(await db.rows(lines), [{ code: "a", place: 1, price: "9.90" }]);

    await using fresh = await project();
    await migrateUp({ ...fresh, dir: db.dir });
    assertEquals(await fresh.structure(), before);

    const changed = await load(
      source.replace("s.decimal(10, 2)", "s.decimal(12, 3)").replace("it's new", "open")
        .replace("name: s.string(20).nullable()", "name: s.string(30)").replace(
          'name: "dear"',
          'name: "costly"',
        ),
    );
    await db.migrate(changed.tables);
    assertEquals(await db.rows(changed.lines), [{ code: "a", place: 1, price: "9.900" }]);
    await assertRejects(() => db.query("UPDATE lines SET price = -1"), Error, "positive");
    await assertRejects(() =>
      db.insert(changed.people, { name: engine === "sqlite" ? "ADA" : "Ada" })
    );
    await migrateDown(db);
    if (engine === "postgres") assertEquals(await db.structure(), before);
    else assertStringIncludes((await db.structure()).join(), '"type":"NVARCHAR(20)"');
  },
);

databaseTest(
  "a copy is marked only if it is the same, and up says how",
  async (project, { engine }) => {
    await using db = await legacy(project, engine);
    await using copy = await legacy(project, engine);
    await Deno.writeTextFile(`${db.folder}/tables.ts`, "mine");
    await assertRejects(() => adoptDatabase(db), Error, "tables.ts exists");
    await Deno.remove(`${db.folder}/tables.ts`);
    await adoptDatabase(db);

    const config = { ...copy, dir: db.dir };
    await assertRejects(() => migrateUp(config), Error, "run migrate adopt");
    await copy.query("ALTER TABLE notes ADD COLUMN more TEXT");
    await assertRejects(() => adoptDatabase(config), Error, "the table notes differs");
    await copy.query("ALTER TABLE notes DROP COLUMN more");
    if (engine === "postgres") {
      // As a restored dump has it.
      const [{ sql }] = await copy.query(
        "SELECT pg_get_constraintdef(oid) AS sql FROM pg_constraint WHERE conname = 'known' AND conrelid = 'lines'::regclass",
      );
      await copy.query(`ALTER TABLE lines DROP CONSTRAINT known, ADD CONSTRAINT known ${sql}`);
    }
    await copy.query("CREATE INDEX extra ON notes (code)");
    const others = engine === "postgres" ? await db.query("SELECT current_schema() AS name") : [];
    assertEquals(await adoptDatabase(config), {
      name: "0001_adopt",
      written: [],
      unmanaged: ["the index extra", ...others.map(({ name }) => unread(name))],
    });
    assertEquals(await migrateUp(config), []);
  },
);

databaseTest("the schemas that are not read are named", async (project) => {
  await using db = await project();
  for (const name of ["audit", '"Sales"', "empty"]) await db.query(`CREATE SCHEMA ${name}`);
  for (const name of ["audit", '"Sales"']) await db.query(`CREATE TABLE ${name}.log (at DATE)`);
  await assertRejects(() => adoptDatabase(db), Error, "one of the others (Sales, audit)");
  await db.query("CREATE TABLE own (at DATE)");
  const { unmanaged, written } = await adoptDatabase(db);
  assertEquals(unmanaged, [unread("Sales"), unread("audit")]);
  assertStringIncludes(await Deno.readTextFile(written[0]), unread("audit"));
}, ["postgres"]);

databaseTest("privileges are named wherever they are", async (project) => {
  await using db = await project();
  const [{ home }] = await db.query("SELECT current_schema() AS home");
  await db.query("CREATE TABLE own (at DATE)");
  await db.query("CREATE FUNCTION one() RETURNS int LANGUAGE sql RETURN 1");
  for (const what of ["SELECT (at) ON own", "ALL ON FUNCTION one", `USAGE ON SCHEMA ${home}`]) {
    await db.query(`GRANT ${what} TO pg_monitor`);
  }
  assertEquals(
    (await adoptDatabase(db)).unmanaged.slice(1),
    ["own", "the function one()", `the schema ${home}`].map((what) =>
      `the privileges on ${what}, which the first migration does not make`
    ),
  );
}, ["postgres"]);

databaseTest("the command line adopts, beside its config", async (project) => {
  await using db = await legacy(project, "sqlite");
  await Deno.writeTextFile(
    `${db.folder}/db.ts`,
    `import { sqliteDatabase } from "${ROOT}sqlite.ts";
     export default { database: sqliteDatabase("app.db"), dir: "db/migrations" };`,
  );
  const [code, output] = await cli(["migrate", "adopt"], db.folder);
  assertEquals([code, ...output.split("\n").slice(0, 4)], [
    0,
    "Wrote tables.ts",
    "Wrote db/migrations/0001_adopt",
    "Marked 0001_adopt as applied",
    `Unmanaged: ${UNMANAGED.sqlite[0]}`,
  ]);
}, ["sqlite"]);

import { assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { migrateUp } from "../../migrate.ts";
import * as s from "../../schema.ts";
import { databaseTest } from "../support/databases.ts";

const parent = s.table("p", { id: s.id() });
const table = (c = s.int()) => s.table("t", { a: s.int(), b: s.int(), c });
const [A, END] = ['"a" INTEGER NOT NULL', '"c" INTEGER NOT NULL\n)'];
const last = (text) => [END, `"c" INTEGER NOT NULL, ${text})`];

databaseTest("a rebuild stops at whatever was written by hand, and names it", async (project) => {
  for (
    const [[generated, written], named] of [
      [last("PRIMARY KEY (a, b)"), "PRIMARY KEY (a, b)"],
      [[A, `${A} REFERENCES p ON DELETE CASCADE`], "FOREIGN KEY (a) REFERENCES p"],
      [last("CONSTRAINT few CHECK (a < 9)"), "CHECK (a < 9)"],
      [[A, `${A} DEFAULT 7`], "DEFAULT 7"],
      [[A, `${A} ON CONFLICT IGNORE`], "ON CONFLICT IGNORE"],
      [[A, '"a" INTEGER'], "NOT NULL"],
      [[A, '"a" BLOB NOT NULL'], "BLOB"],
      [[A, `${A} AS (b + 1)`], "AS (b + 1)"],
      [[END, `${END} STRICT`], "STRICT"],
    ]
  ) {
    await using db = await project();
    await db.migrate([parent, table()], { up: (sql) => sql.replace(generated, written) });
    const before = await db.structure();
    await assertRejects(() => db.migrate([parent, table(s.text())]), Error, named);
    assertEquals(await db.structure(), before);
  }
}, ["sqlite"]);

databaseTest("a rebuild tells one rule from another, however it is spelt", async (project) => {
  await using db = await project();
  await db.migrate([parent, table()], {
    up: (sql) => sql.replace(A, `${A} references [P] on delete cascade check (a>0)`),
  });
  const { path } = await db.write([parent, table(s.text())]);
  const generated = await Deno.readTextFile(`${path}/up.sqlite.sql`);
  const run = async (rules) => {
    const sql = generated.replace('"c" TEXT NOT NULL', `$&, ${rules}`);
    await Deno.writeTextFile(`${path}/up.sqlite.sql`, sql);
    await migrateUp(db);
  };
  const key = 'FOREIGN KEY ("a") REFERENCES "p" ("id")';
  await assertRejects(() => run(`${key}, CHECK (a > 0)`), Error, "ON DELETE CASCADE");
  await assertRejects(() => run(`${key} ON DELETE CASCADE, CHECK (b > 0)`), Error, "CHECK (a>0)");
  await run(`${key} ON DELETE CASCADE, CHECK ("a" > 0)`);
  assertStringIncludes((await db.structure()).join(), "CASCADE");

  await db.migrate([parent, table()], { up: (sql) => `-- aldis: rebuild as written\n${sql}` });
  assertEquals(await db.query("SELECT * FROM pragma_foreign_key_list('t')"), []);
}, ["sqlite"]);

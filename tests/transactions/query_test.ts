// One SQL for both engines: what `query` takes, and how it fails.

import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import * as s from "../../schema.ts";
import { databaseTest } from "../support/databases.ts";

const KINDS = { sqlite: [undefined], postgres: ["postgres", "pg.Pool"] };

databaseTest("a query stores its values as the schema's columns do", async (project, t) => {
  const things = s.table("things", {
    done: s.boolean(),
    at: s.timestamp(),
    data: s.json(),
    file: s.bytes(),
    large: s.bigint(),
  });
  const row = {
    done: true,
    at: new Date("2030-01-31T23:30:00.123Z"),
    data: { list: [1, "two"] },
    file: new TextEncoder().encode(""),
    large: 2n ** 60n,
  };
  for (const kind of KINDS[t.engine]) {
    await using db = await project(kind);
    await db.migrate([things]);
    await db.insert(things, row);
    await db.query("INSERT INTO things VALUES ($1, $2, $3, $4, $5)", Object.values(row));
    assertEquals(await db.rows(things), [row, row]);
    const found = await db.query(
      "SELECT 1 FROM things WHERE done = $1 AND done <> $2 AND at = $3 AND at > $4",
      [true, false, row.at, new Date(0)],
    );
    assertEquals(found.length, 2);
  }
});

databaseTest("a value that cannot be stored is refused, and nothing is", async (project, t) => {
  for (const kind of KINDS[t.engine]) {
    await using db = await project(kind);
    await db.query("CREATE TABLE users (name text UNIQUE, age integer, born timestamptz)");
    await db.query("INSERT INTO users (name) VALUES ($1)", ["alice"]);
    for (const [name, value] of [["name", "alice\0x"], ["age", NaN], ["born", new Date(NaN)]]) {
      const sql = `INSERT INTO users (${name}) VALUES ($1)`;
      await assertRejects(() => db.query(sql, [value]), Error, sql);
    }
    assertEquals(await db.query("SELECT name FROM users"), [{ name: "alice" }]);
  }
});

databaseTest("a failure has its statement and its caller, and no value", async (project, t) => {
  const secret = ["hunter", "two"].join("");
  const FAILURES = {
    sqlite: [["SELECT json_extract('{}', $1)", secret], ["SELECT $1", new URL(`x:${secret}`)]],
    postgres: [
      ["SELECT $1::uuid", secret],
      ["SELECT $1::int", `"${secret}"`],
      ["SELECT $1::int", { secret }],
      ["SELECT $1::int[]", [1, secret]],
      ["SELECT $1::text::json", `{${secret}`],
    ],
  };
  for (const kind of KINDS[t.engine]) {
    await using db = await project(kind);
    await db.query("CREATE TABLE users (name text UNIQUE, CHECK (name <> ''))");
    const insert = "INSERT INTO users VALUES ($1)";
    await db.query(insert, [secret]);
    for (const [sql, value] of [[insert, secret], ...FAILURES[t.engine]]) {
      const doesNotAwait = ({ query }) => query(`\n  ${sql}`, [value]);
      for (const run of [doesNotAwait, (database) => database.transaction(doesNotAwait)]) {
        const error = await assertRejects(() => run(db.database), Error, `, in: ${sql}`);
        const logged = Deno.inspect(error);
        assert(!(logged + JSON.stringify(error)).includes(secret), logged);
        for (const text of [logged, error.stack]) assertStringIncludes(text, "at doesNotAwait");
      }
    }
    const { code, detail = secret } = await assertRejects(() => db.query(insert, [secret]));
    assertEquals(code, t.engine === "sqlite" ? "ERR_SQLITE_ERROR" : "23505");
    assertStringIncludes(detail, secret);
  }
});

databaseTest("a statement that is run again sees what its table has gained", async (project) => {
  await using db = await project();
  await db.query("CREATE TABLE notes (a integer)");
  const insert = (a, more = "") => db.query(`INSERT INTO notes (a) VALUES ($1) ${more}`, [a]);
  await insert(1), await insert(2, "RETURNING *");
  await db.query("ALTER TABLE notes ADD b integer DEFAULT 7");
  await insert(3);
  assertEquals(await insert(4, "RETURNING *"), [{ a: 4, b: 7 }]);
  assertEquals(await db.query("SELECT b FROM notes WHERE a = 3"), [{ b: 7 }]);
});

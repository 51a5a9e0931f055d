import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { cpSync } from "node:fs";
import * as s from "../../schema.ts";
import { databaseTest } from "../support/databases.ts";
import { cli, ROOT, startCli } from "../support/process.ts";
import { range } from "../support/property.ts";
import { eventually } from "../support/wait.ts";

function writeConfig({ folder, url }, columns) {
  const database = url
    ? `(await import("${ROOT}postgres.ts")).postgresDatabase((await import("postgres")).default("${url}"))`
    : `(await import("${ROOT}sqlite.ts")).sqliteDatabase("${folder}/app.db")`;
  return Deno.writeTextFile(
    `${folder}/db.ts`,
    `import * as s from "${ROOT}schema.ts";
     export default { tables: [s.table("t", { ${columns} })], database: ${database}, dir: "migrations" };`,
  );
}

databaseTest("the command line migrates, and fails with one line", async (project) => {
  await using db = await project();
  const run = (...args) => cli(["migrate", ...args], db.folder);
  const fails = async (pattern, ...args) => {
    const [code, output] = await run(...args);
    assertEquals([code, output.split("\n").length], [1, 1]);
    assertMatch(output, pattern);
  };
  await fails(/Cannot load db.ts: it does not exist/, "up");
  await writeConfig(db, "id: s.id()");
  assertEquals(await run("new", "First", "table!"), [0, "Wrote migrations/0001_first_table"]);
  assertEquals(await run("new", "again"), [0, "Nothing has changed"]);
  await writeConfig(db, "id: s.id(), c: s.int()");
  assertStringIncludes((await run("new", "c"))[1], "Warning: t.c is NOT NULL");

  const outputs = await Promise.all(range(10).map(() => run("up")));
  assertEquals(outputs.map(([code]) => code), Array(10).fill(0));
  assertEquals(outputs.join().match(/Applied/g).length, 2);
  await fails(/would lose the column t\.c.*--allow-data-loss/, "down");
  assertEquals(await run("down", "--allow-data-loss"), [0, "Reverted 0002_c"]);
  assertEquals(await cli(["migrate", "status", "--config", `${db.folder}/db.ts`]), [
    0,
    "applied  0001_first_table\npending  0002_c",
  ]);
  await fails(/not sideways/, "sideways");
  await fails(/no argument, but got 2/, "down", "2");
  await fails(/--force/, "up", "--force");
  assertStringIncludes((await run("--help"))[1], "--allow-data-loss");
});

databaseTest(
  "SIGKILL in the middle of a migration leaves the database as it was",
  async (project, { engine }) => {
    await using db = await project();
    const table = s.table("t", { id: s.id(), c: s.int() });
    await db.migrate([table]);
    await db.insert(table, { c: 7 });
    const before = await db.structure();
    const endless = engine === "sqlite"
      ? "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n"
      : "SET LOCAL client_connection_check_interval = 50; SELECT pg_sleep(600)";
    await db.write([s.table("t", { id: s.id(), c: s.text() })], {
      up: (sql) => `${sql}DELETE FROM t; ${endless}`,
    });
    await writeConfig(db, "id: s.id()");

    await using running = startCli(["migrate", "up"], db.folder);
    await eventually(async () =>
      engine === "sqlite"
        ? (await Deno.stat(`${db.folder}/app.db-journal`)).isFile
        : (await db.query("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length ===
          1
    );
    await running.stop("SIGKILL");
    assertEquals([await db.rows(table), await db.structure()], [[{ id: 1, c: 7 }], before]);
  },
);

databaseTest("the chat's migrations match its tables, and go up and down", async (project) => {
  await using db = await project();
  // `new` writes beside its config, so it gets the chat's tables and a copy of its migrations.
  cpSync(new URL("examples/chat/migrations", ROOT), db.dir, { recursive: true });
  await Deno.writeTextFile(
    `${db.folder}/db.ts`,
    `Deno.env.set("DATABASE_URL", "${db.url ?? ""}");
     Deno.env.set("SQLITE_PATH", "${db.folder}/app.db");
     const { default: chat } = await import("${ROOT}examples/chat/db.ts");
     export default { ...chat, dir: "migrations" };`,
  );
  const run = (...args) => cli(["migrate", ...args], db.folder);
  assertEquals(await run("new", "drift"), [0, "Nothing has changed"]);
  assertEquals(await run("up"), [0, "Applied 0001_chat"]);
  assertEquals(await db.query("SELECT * FROM messages"), []);
  assertEquals(await run("down", "--allow-data-loss"), [0, "Reverted 0001_chat"]);
  assertEquals(await db.structure(), []);
});

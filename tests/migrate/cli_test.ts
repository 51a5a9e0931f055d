import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import * as s from "../../schema.ts";
import { browserTest } from "../support/browser.ts";
import { databaseTest } from "../support/databases.ts";
import { cli, ROOT, startApp, startCli } from "../support/process.ts";
import { range } from "../support/property.ts";
import { becomes, eventually } from "../support/wait.ts";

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

databaseTest("the stored board keeps its messages through a restart", async (project) => {
  await using db = await project();
  const env = { DATABASE_URL: db.url ?? "", SQLITE_PATH: `${db.folder}/board.db` };
  await using first = await startApp("examples/stored/main.ts", { env });
  await (await fetch(`${first.origin}/messages`, {
    method: "POST",
    body: new URLSearchParams({ text: "'kept' <é>" }),
  })).text();
  assertEquals((await first.stop("SIGINT")).code, 0);
  await using second = await startApp("examples/stored/main.ts", { env });
  assertStringIncludes(await (await fetch(second.origin)).text(), ">&#39;kept&#39; &lt;é&gt;</li>");
});

browserTest(
  "the stored board shows a row once, though its message follows the page",
  async (open) => {
    const folder = await Deno.makeTempDir();
    await using app = await startApp("examples/stored/main.ts", {
      env: { SQLITE_PATH: `${folder}/board.db` },
    });
    const post = async (text) =>
      (await fetch(`${app.origin}/messages`, {
        method: "POST",
        body: new URLSearchParams({ text }),
      })).text();
    const [cursor] = /lastEventId=[^"]*/.exec(await (await fetch(app.origin)).text());
    await post("first");
    const page = await open(
      app.origin,
      (page) =>
        page.route("**/feed*", (route) => route.continue({ url: `${app.origin}/feed?${cursor}` })),
    );
    await post("second");
    await becomes(() => page.locator("#messages li").allTextContents(), ["second", "first"]);
    assertEquals(page.errors, []);
    await Deno.remove(folder, { recursive: true });
  },
);

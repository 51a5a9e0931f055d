// Shells write and die, and every page still ends up equal to its table.

import { assertEquals, assertLess } from "@std/assert";
import { connect } from "../../client.ts";
import * as d from "../../decode.ts";
import { Hub } from "../../hub.ts";
import { announceChanges, Query } from "../../query.ts";
import { listen } from "../support/net.ts";
import { range, seededRandom } from "../support/property.ts";
import { delay, eventually } from "../support/wait.ts";
import { openInstance } from "../transactions/engines.ts";
import { counting, sendSql, startShell, writerTest } from "../writers/shell.ts";

const ORGS = 40;
const ROWS = "SELECT id, n FROM tickets WHERE org = $1 ORDER BY id";

/** Each changes few topics, so that a lost message is not made up for by the next. */
function scriptOf(engine, random) {
  const any = (count) => Math.floor(random() * count);
  const writes = [
    () =>
      `INSERT INTO tickets VALUES (${any(200)}, ${any(ORGS)}, 0)
      ON CONFLICT (id) DO UPDATE SET org = excluded.org`,
    () => `UPDATE tickets SET n = n + 1 WHERE id = ${any(200)}`,
    () => `UPDATE tickets SET org = ${any(ORGS)} WHERE id = ${any(200)}`,
    () => `DELETE FROM tickets WHERE id = ${any(200)}`,
    ...engine === "sqlite"
      ? [() => `REPLACE INTO tickets VALUES (${any(200)}, ${any(ORGS)}, 0)`]
      : [],
  ];
  const write = () => `${writes[any(writes.length)]()};`;
  const begin = engine === "sqlite" ? "BEGIN IMMEDIATE;" : "BEGIN;";
  const rest = `SELECT count(*) ${counting(20_000)};`;
  const forms = [
    () => `${write()} ${rest}`,
    () => `${begin} ${write()} ${rest} COMMIT;`,
    () => `${begin} ${write()} ${rest} ROLLBACK;`,
    () => `${begin} SAVEPOINT a; ${write()} ROLLBACK TO a; ${write()} COMMIT;`,
  ];
  return range(3000).map(() => forms[any(forms.length)]()).join("\n");
}

/** An instance, with a page for each topic. */
async function openPages(url, stack) {
  const { database, signal } = stack.use(await openInstance(url));
  const changed = signal("changed");
  await announceChanges(database, { table: "tickets", topic: "org", to: changed });
  const tickets = new Query({
    follow: (org) => changed.topic(org),
    load: async (org) => [...await database.query(ROWS, [org])],
  });
  const hub = new Hub({ path: "/" })
    .add("tickets", { args: d.object({ org: d.number() }) }, ({ org }) => tickets.of(org));
  const client = stack.use(connect(stack.use(listen(hub.router)).origin));
  return range(ORGS).map((org) => {
    const page = client.watch("tickets", { org });
    page.subscribe(() => {});
    return page;
  });
}

writerTest("shells that get SIGKILL", async ({ engine, url, database, shell, signal }) => {
  await shell("CREATE TABLE tickets (id integer PRIMARY KEY, org integer, n integer)");
  await using stack = new AsyncDisposableStack();
  const instances = await Promise.all(range(2).map(() => openPages(url, stack)));
  async function areRight() {
    for (const org of range(ORGS)) {
      const value = [...await database.query(ROWS, [org])];
      for (const pages of instances) {
        assertEquals(pages[org].snapshot(), { status: "live", value, error: undefined });
      }
    }
  }

  for (const round of range(12)) {
    await Promise.all(
      range(3).map(async (place) => {
        const random = seededRandom(3 * round + place);
        const file = await Deno.makeTempFile();
        await Deno.writeTextFile(file, scriptOf(engine, random));
        await using writer = startShell(url, file);
        await delay(100 + random() * 400);
        assertEquals((await writer.stop("SIGKILL")).signal, "SIGKILL", writer.output);
        await Deno.remove(file);
      }),
    );
    // The deadline is short of an idle instance's next poll.
    await eventually(areRight, 15_000);
  }
  assertLess(100, Number((await signal("changed").cursor()).split("-")[1]));
});

writerTest("300,000 messages of one transaction hold up no other call", async (one) => {
  const flooded = one.signal("flooded", { timeout: undefined });
  const other = one.signal("other", { timeout: undefined });
  await flooded.cursor();
  await one.shell(sendSql("postgres", "'flooded', NULL, to_jsonb(n)", counting(300_000)));
  await using started = await openInstance(one.url);
  const end = started.signal("flooded", { timeout: undefined }).cursor();
  await Promise.all([other.send(1), other.cursor(), flooded.send("after")]);
  assertLess(299_999, Number((await end).split("-")[1]));
  const last = await flooded.recent({ limit: 2 });
  assertEquals(last.map(({ value }) => value), [300_000, "after"]);
}, ["postgres"]);

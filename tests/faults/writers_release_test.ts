// A rolling deploy: instances of each release share a store with triggers and sends from SQL.

import { assertEquals, assertRejects } from "@std/assert";
import { announceChanges } from "../../query.ts";
import { range } from "../support/property.ts";
import { watch } from "../support/queries.ts";
import { hasRelease, loadRelease, RELEASES } from "../support/released.ts";
import { connectPostgres } from "../support/stores/postgres.ts";
import { eventually } from "../support/wait.ts";
import { openInstance, recent } from "../transactions/engines.ts";
import { counting, sendSql, writerTest } from "../writers/shell.ts";

/** An instance of a release. Only the second has a broker on SQLite. */
async function openReleased(commit, engine, url) {
  const old = await loadRelease(["mod", engine], commit);
  const { client, close } = engine === "postgres" ? await connectPostgres(url) : {};
  const database = client ? old.postgresDatabase(client) : old.sqliteDatabase(url);
  const broker = client ? old.postgresBroker(client) : old.sqliteBroker(database);
  const signal = (name) => new old.Signal({ name, broker, timeout: 60_000 });
  return { database, signal, [Symbol.asyncDispose]: () => close?.() ?? database.close() };
}

const PAIRS = [["first", "postgres"], ["second", "postgres"], ["second", "sqlite"]];

for (const [release, engine] of hasRelease ? PAIRS : []) {
  writerTest(`the ${release} release hears triggers and aldis_send`, async (one) => {
    const { url, database, shell } = one;
    await using old = await openReleased(RELEASES[release], engine, url);
    const [theirs, ours] = [old.signal("changed"), one.signal("changed")];
    await theirs.topic("7").send("before");
    const after = await theirs.cursor();
    using early = watch(theirs.topic("7").subscribe({ after }));

    await shell("CREATE TABLE tickets (org integer)");
    await announceChanges(database, { table: "tickets", topic: "org", to: ours });
    using current = watch(ours.topic(7).subscribe({ after }));
    const expected = [];
    const allHave = (...values) => {
      expected.push(...values);
      return eventually(() => {
        for (const one of [early, current]) {
          assertEquals(one.values.map(({ value }) => value), expected);
        }
      });
    };

    await shell(
      `INSERT INTO tickets VALUES (7); ${sendSql(engine, `'changed', '7', '{"$":"Date"}'`)}`,
    );
    await allHave({ table: "tickets" }, { $: "Date" });
    await old.database.query("DELETE FROM tickets");
    await allHave({ table: "tickets" });
    await theirs.topic("7").send("old");
    await ours.topic(7).send("new");
    await allHave("old", "new");
    if (release === "second") {
      await old.database.transaction(async (transaction) => {
        await transaction.query("INSERT INTO tickets VALUES (7)");
        await theirs.topic("7").send("joined", { transaction });
      });
      await allHave({ table: "tickets" }, "joined");
    }
    const number = engine === "postgres" ? "to_jsonb(n)" : "n";
    await shell(sendSql(engine, `'changed', '7', ${number}`, counting(700)));
    await allHave(...range(700).map((n) => n + 1));

    // A rollback: the release starts on what today's code has left.
    await using again = await openReleased(RELEASES[release], engine, url);
    await again.signal("changed").topic("7").send("back");
    await shell("INSERT INTO tickets VALUES (7)");
    await allHave("back", { table: "tickets" });
    assertEquals(await recent(ours.topic(7)), ["before", ...expected]);
  }, [engine]);
}

writerTest("a role that cannot upgrade the tables goes on as before", async (one) => {
  const { store, url, shell } = one;
  await using old = await openReleased(RELEASES.second, "postgres", url);
  await old.signal("chat").send(1);
  await shell(`CREATE ROLE app LOGIN; CREATE TABLE tickets (org integer);
    GRANT ALL ON ALL TABLES IN SCHEMA public TO app`);
  await using app = await openInstance(store.urlAt(store.port, "app"));
  const to = app.signal("chat");
  await to.send(2);
  await app.transact((transaction) => to.send(3, { transaction }));
  assertEquals(await recent(old.signal("chat")), [1, 2, 3]);

  const announce = () => announceChanges(app.database, { table: "tickets", to });
  await assertRejects(announce, Error, "need an upgrade");
  await one.signal("any").cursor();
  await shell("GRANT EXECUTE ON FUNCTION aldis_announce TO app");
  await announce();
  await app.database.query("INSERT INTO tickets VALUES (1)");
  assertEquals(await recent(to), [1, 2, 3, { table: "tickets" }]);
}, hasRelease ? ["postgres"] : []);

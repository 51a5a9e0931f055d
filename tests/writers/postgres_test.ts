// What only Postgres has: schemas, roles, partitions, locks and poolers.

import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { watchRewrites } from "../../internal/migrate/rewrites.ts";
import { Signal } from "../../mod.ts";
import { postgresBroker } from "../../postgres.ts";
import { announceChanges } from "../../query.ts";
import { readPage } from "../support/docs.ts";
import { listen, sees } from "../support/listeners.ts";
import { findProgram } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { startPooler } from "../support/stores/postgres.ts";
import { delay } from "../support/wait.ts";
import { ENGINES, openInstance, recent } from "../transactions/engines.ts";
import { counting, shell, topicsOf, writerTest } from "./shell.ts";

const postgresTest = (name, run) => writerTest(name, run, ["postgres"]);
const signalIn = (client, schema, name = "chat") =>
  new Signal({ name, broker: postgresBroker(client, { schema }), timeout: 60_000 });

postgresTest("a send goes to its broker's own tables", async ({ url, client, shell }, t) => {
  await shell("CREATE SCHEMA b");
  const other = signalIn(client, "b");
  await other.cursor();
  for (const [i, way] of ENGINES.postgres.entries()) {
    for (const isNamed of [true, false]) {
      await t.step(`${way}, ${isNamed ? "by its schema" : "by its client's path"}`, async () => {
        const schema = `a${i}_${isNamed}`;
        if (!isNamed) await shell(`CREATE SCHEMA ${schema}`);
        const path = encodeURIComponent(`-c search_path=${isNamed ? "b" : schema}`);
        await using one = await openInstance(`${url}?options=${path}`, way);
        const own = signalIn(one.client, isNamed ? schema : undefined);
        const send = (n) =>
          one.transact(async (transaction, query) => {
            await query("SET LOCAL search_path = b");
            await own.send(n, { transaction });
          });
        // One connection cannot look for the tables while its transaction has another path.
        if (!isNamed && way.endsWith("pg.Client")) {
          await assertRejects(() => send(0), Error, "Give postgresBroker a schema");
          await own.cursor();
        }
        for (const n of range(2)) await send(n);
        assertEquals([await recent(signalIn(client, schema)), await recent(other)], [[0, 1], []]);
      });
    }
  }

  await t.step(
    "a read that began before a first message was numbered still waits for it",
    async () => {
      await shell("CREATE TABLE b.aldis_pending_1 (LIKE b.aldis_pending)");
      await client.begin("ISOLATION LEVEL REPEATABLE READ", async (sql) => {
        await sql`SELECT`;
        await other.cursor();
        assertEquals((await sql`SELECT b.aldis_waits('chat') AS waits`)[0].waits, true);
      });
    },
  );

  await t.step("many schemas share one listening connection, and each has its own", async () => {
    await using stack = new AsyncDisposableStack();
    const [names, clients] = [["x", 'Y "$$', "z.z"], []];
    for (const name of names) {
      const signal = signalIn(client, name);
      clients.push(stack.use(listen(signal, await signal.cursor())));
    }
    for (const [i, name] of names.entries()) {
      await shell(`SELECT "${name.replace('"', '""')}".aldis_send('chat', NULL, '"${i}"')`);
    }
    for (const [i, client] of clients.entries()) await sees(client, [`${i}`]);
    assertEquals(
      await shell("SELECT count(*) FROM pg_stat_activity WHERE query ~* '^listen'"),
      "1",
    );
  });

  for (const schema of ["", "é".repeat(32), 7]) {
    assertThrows(() => postgresBroker(client, { schema }), Error, "schema");
  }
});

postgresTest("roles", async ({ store, client, database, shell: admin }, t) => {
  const as = (role) => store.urlAt(store.port, role);
  const denied = (role, sql) =>
    assertRejects(() => shell(as(role), sql), Error, "permission denied");
  await admin(`CREATE ROLE anon LOGIN; CREATE ROLE clerk LOGIN; CREATE ROLE app LOGIN;
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON TABLES TO anon;
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT ALL ON FUNCTIONS TO anon;
    CREATE TABLE tickets (org integer); GRANT INSERT, TRUNCATE ON tickets TO clerk`);
  const to = signalIn(client, "broker");
  await announceChanges(database, { table: "tickets", topic: "org", to });
  const news = await topicsOf(to, range(10));

  await t.step("one that may write the table needs no more", async () => {
    await shell(as("clerk"), "INSERT INTO tickets VALUES (1); TRUNCATE tickets");
    assertEquals(await news(), ["1", "1"]);
  });

  await t.step("a writer's own objects do not stand in for the broker's", async () => {
    await shell(
      as("clerk"),
      `CREATE TEMP TABLE aldis_pending (LIKE tickets); CREATE TEMP TABLE pg_attribute (LIKE tickets);
      INSERT INTO tickets VALUES (2)`.replaceAll("LIKE tickets", "n integer"),
    );
    assertEquals(await news(), ["2"]);
  });

  await t.step("default privileges in public do not reach the broker's schema", async () => {
    await denied("anon", "SELECT FROM broker.aldis_messages");
    await denied("anon", "INSERT INTO broker.aldis_pending DEFAULT VALUES");
  });

  await t.step("aldis_send takes a grant, also in public", async () => {
    await signalIn(client).cursor();
    await admin("GRANT USAGE ON SCHEMA broker TO clerk");
    const send = "SELECT broker.aldis_send('chat', '3', '1')";
    await denied("anon", "SELECT aldis_send('chat', '3', '1')");
    await denied("clerk", send);
    await denied("clerk", "SELECT broker.aldis_number('chat', '1')");
    await admin("GRANT EXECUTE ON FUNCTION broker.aldis_send TO clerk");
    await shell(as("clerk"), send);
    assertEquals(await news(), ["3"]);
  });

  await t.step(
    "a restore without privileges leaves it open only until the next start",
    async () => {
      await admin("UPDATE pg_proc SET proacl = NULL WHERE oid = 'aldis_send'::regproc");
      await shell(as("anon"), "SELECT aldis_send('chat', NULL, '1')");
      await using started = await openInstance(as("aldis"));
      await started.signal("chat").cursor();
      await denied("anon", "SELECT aldis_send('chat', NULL, '1')");
    },
  );

  await t.step("one that may not make triggers gets the SQL, and then needs nothing", async () => {
    await admin(`CREATE TABLE notes (org integer); GRANT SELECT, INSERT ON notes TO app;
      GRANT USAGE ON SCHEMA broker TO app;
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA broker TO app`);
    await using app = await openInstance(as("app"));
    const options = { table: "notes", topic: "org", to: signalIn(app.client, "broker") };
    const { message } = await assertRejects(() => announceChanges(app.database, options));
    assertStringIncludes(message, "permission denied");
    await admin(message.split("\n\n")[1]);
    await announceChanges(app.database, options);
    await app.database.query("INSERT INTO notes VALUES (4)");
    assertEquals(await news(), ["4"]);
  });

  await t.step("a migration that may not announce its rewrite names the table", async () => {
    await admin("ALTER TABLE notes OWNER TO app");
    await using app = await openInstance(as("app"));
    const announce = await watchRewrites(app.database.query);
    await app.database.query("ALTER TABLE notes ALTER org TYPE bigint");
    assertStringIncludes((await announce())[0], "rewrote public.notes");
  });
});

postgresTest("a table's triggers", async ({ store, url, database, shell, signal }, t) => {
  const to = signal("changed");
  const announce = (table, topic = "org") => announceChanges(database, { table, topic, to });
  const news = await topicsOf(to, range(10));
  const write = async (sql) => (await shell(sql), news());

  await t.step("cover its partitions, and later ones from the next start", async () => {
    await shell(
      `CREATE SCHEMA billing; CREATE TABLE billing.log (org integer) PARTITION BY LIST (org);
      CREATE TABLE one PARTITION OF billing.log FOR VALUES IN (1)`,
    );
    await announce("billing.log");
    await shell(`CREATE TABLE rest (gone text, org integer); ALTER TABLE rest DROP gone;
      ALTER TABLE billing.log ATTACH PARTITION rest DEFAULT`);
    assertEquals(await write("INSERT INTO one VALUES (1); UPDATE billing.log SET org = 2"), [
      "1",
      "1",
      "2",
    ]);
    await announce("billing.log");
    assertEquals(await write("INSERT INTO rest VALUES (3); TRUNCATE billing.log"), ["2", "3", "3"]);
    assertEquals(await recent(to.topic(3)), [{ table: "log" }, { table: "log" }]);
    await shell("INSERT INTO billing.log VALUES (1), (4); ALTER TABLE billing.log ADD n integer");
    await news();
    const announceRewrites = await watchRewrites(database.query);
    await shell("ALTER TABLE billing.log ALTER n TYPE bigint");
    assertEquals([await announceRewrites(), await news()], [[], ["1", "4"]]);
    await assertRejects(() => announce("one"), Error, "announce that table");
  });

  await shell("CREATE TABLE tickets (id integer PRIMARY KEY, org integer)");

  await t.step("wait for an open writer, and let others pass meanwhile", async () => {
    let announcing;
    await database.transaction(async ({ query }) => {
      await query("INSERT INTO tickets VALUES (1, 1)");
      announcing = announce("tickets");
      await delay(200);
      await shell("INSERT INTO tickets VALUES (2, 2)");
    });
    await announcing;
    assertEquals(await write("DELETE FROM tickets"), ["1", "2"]);
  });

  await t.step("fire for COPY, MERGE, a replica's role and a cascading TRUNCATE", async () => {
    assertEquals(await write("COPY tickets FROM STDIN;\n1\t1\n2\t2\n\\.\n"), ["1", "2"]);
    assertEquals(
      await write(
        "MERGE INTO tickets USING (SELECT 1) AS s (n) ON id = n WHEN MATCHED THEN UPDATE SET org = 3",
      ),
      ["1", "3"],
    );
    const asReplica = "SET session_replication_role = replica; DELETE FROM tickets WHERE id = 1";
    assertEquals(await write(asReplica), ["3"]);
    assertEquals(
      await write(`CREATE TABLE orgs (id integer PRIMARY KEY); INSERT INTO orgs VALUES (2);
        ALTER TABLE tickets ADD FOREIGN KEY (org) REFERENCES orgs; TRUNCATE orgs CASCADE; DROP TABLE orgs CASCADE`),
      ["2"],
    );
  });

  await t.step("tell of a gap when a TRUNCATE cannot see all rows", async () => {
    await using client = listen(to.topic(9), await to.cursor());
    await shell("BEGIN ISOLATION LEVEL REPEATABLE READ; TRUNCATE tickets; COMMIT");
    await sees(client, ["gap"]);
  });

  await t.step("spell a topic alike for every writer", async () => {
    await shell("CREATE TABLE days (day date, id uuid)");
    const id = crypto.randomUUID();
    await announce("days", "day"), await announce("days", "id");
    await shell(
      `SET DateStyle = German; INSERT INTO days VALUES ('2030-01-31', upper('${id}')::uuid)`,
    );
    assertEquals((await recent(to.topic("2030-01-31", id))).length, 2);
  });

  await t.step("hold in a copy of the database", async () => {
    await shell("ALTER TABLE days DROP day; CREATE DATABASE copy");
    const copy = store.urlAt(store.port, "aldis", "copy");
    const args = [url, "-f", `${store.folder}/dump.sql`];
    await new Deno.Command(findProgram("postgres").replace(/initdb$/, "pg_dump"), { args })
      .output();
    const id = crypto.randomUUID();
    await shell(`\\connect copy\n\\i ${args[2]}\nINSERT INTO public.days VALUES ('${id}')`);
    await using one = await openInstance(copy);
    assertEquals(await recent(one.signal("changed").topic(id)), [{ table: "days" }]);
  });

  await t.step("let a transaction commit in two phases", async () => {
    await shell("ALTER SYSTEM SET max_prepared_transactions = 1");
    await store.crash(), await store.start();
    await shell(
      "BEGIN; INSERT INTO tickets VALUES (8, 8); PREPARE TRANSACTION 'a'; COMMIT PREPARED 'a'",
    );
    await using one = await openInstance(url);
    assertEquals(await recent(one.signal("changed").topic(8)), [{ table: "tickets" }]);
  });

  await t.step("let writes go on when the broker's tables are dropped", async () => {
    await shell("DROP TABLE aldis_logs, aldis_pending; INSERT INTO tickets VALUES (1, 1)");
    assertEquals(await shell("SELECT count(*) FROM tickets"), "2");
  });
});

postgresTest("the tables can move to a schema, as the docs say", async (one) => {
  const announce = (to) => announceChanges(one.database, { table: "tickets", to });
  await one.shell("CREATE TABLE tickets (org integer)");
  await announce(one.signal("chat"));
  const after = await one.signal("chat").cursor();
  await one.shell("INSERT INTO tickets VALUES (1)");

  const [, sql] = /```sql\n(CREATE SCHEMA[^`]*)/.exec(await readPage("postgres"));
  await one.shell(sql.replace(/\baldis\b/g, "broker"));
  await one.shell("INSERT INTO tickets VALUES (2)");
  const moved = signalIn(one.client, "broker");
  await announce(moved);
  await one.shell(`SELECT broker.aldis_send('chat', 'many', '1') ${counting(3000)}`);
  await one.shell("INSERT INTO tickets VALUES (2)");
  assertEquals((await moved.recent({ after })).length, 3);
});

postgresTest("triggers are made and heard through PgBouncer", async ({ store, shell }) => {
  await using pooler = await startPooler(store);
  await using one = await openInstance(store.urlAt(pooler.port), "transaction on pg.Pool");
  await shell("CREATE TABLE tickets (org integer)");
  const to = signalIn(one.client, "broker");
  await announceChanges(one.database, { table: "tickets", topic: "org", to });
  await using client = listen(to.topic(7), await to.cursor());
  await shell("INSERT INTO tickets VALUES (7)");
  await sees(client, ['{"table":"tickets"}']);
});

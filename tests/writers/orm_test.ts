import { assertEquals, assertRejects } from "@std/assert";
import { DatabaseSync } from "node:sqlite";
import { sql } from "npm:drizzle-orm@0.45.4";
import { drizzle as drizzleOnPg } from "npm:drizzle-orm@0.45.4/node-postgres";
import { drizzle as drizzleOnPostgres } from "npm:drizzle-orm@0.45.4/postgres-js";
import * as kysely from "npm:kysely@0.28.21";
// Deno finds the peers of a package only among static imports.
import "npm:pg@8.23.1";
import "postgres";
import { Signal } from "../../mod.ts";
import { postgresBroker } from "../../postgres.ts";
import { announceChanges } from "../../query.ts";
import { readPage } from "../support/docs.ts";
import { createProject } from "../support/generated.ts";
import { listen, sees } from "../support/listeners.ts";
import { spawn } from "../support/process.ts";
import { range } from "../support/property.ts";
import { connectPostgres } from "../support/stores/postgres.ts";
import { recent } from "../transactions/engines.ts";
import { writerTest } from "./shell.ts";

const undo = () => Promise.reject("undo");
const undone = (promise) => promise.catch((error) => assertEquals(error, "undo"));

const withDrizzle = (drizzle) => (client) => {
  const db = drizzle(client);
  return {
    db,
    transact: (work) => db.transaction(work),
    nest: (tx, work) => tx.transaction(work),
    run: (tx, text) => tx.execute(sql.raw(text)),
  };
};

function withKysely(pool) {
  const dialect = new kysely.PostgresDialect({ pool });
  const db = new kysely.Kysely({ dialect, plugins: [new kysely.CamelCasePlugin()] });
  const run = (tx, text) => kysely.sql.raw(text).execute(tx);
  return {
    db,
    run,
    transact: (work) => db.transaction().execute(work),
    async nest(tx, work) {
      await run(tx, "SAVEPOINT part");
      await work(tx).catch(async (error) => {
        await run(tx, "ROLLBACK TO part");
        throw error;
      });
    },
  };
}

function withKyselyByHand(pool) {
  const orm = withKysely(pool);
  const ending = (work, onFailure) =>
    work.catch((error) => onFailure().execute().then(() => Promise.reject(error)));
  return {
    ...orm,
    async transact(work) {
      const tx = await orm.db.startTransaction().execute();
      await ending(work(tx), () => tx.rollback());
      await tx.commit().execute();
    },
    async nest(tx, work) {
      const inner = await tx.savepoint("part").execute();
      await ending(work(inner), () => inner.rollbackToSavepoint("part"));
    },
  };
}

const ORMS = {
  "Drizzle on pg": ["pg.Pool", withDrizzle(drizzleOnPg)],
  "Drizzle on postgres": ["postgres", withDrizzle(drizzleOnPostgres)],
  "Kysely": ["pg.Pool", withKysely],
  "Kysely's controlled transactions": ["pg.Pool", withKyselyByHand],
};

writerTest("a send joins an ORM's transaction", async ({ url, client: own }, t) => {
  let count = 0;
  for (const [name, [kind, open]] of Object.entries(ORMS)) {
    const step = (title, run, options) =>
      t.step(`${name}: ${title}`, async () => {
        const { client, close } = await connectPostgres(url, { kind, ...options });
        const schema = `broker ${++count}`;
        const [chat, there] = [client, own].map((client) =>
          new Signal({ name: "chat", broker: postgresBroker(client, { schema }) })
        );
        await run({ ...open(client), chat, there }).finally(close);
      });

    await step("only what commits, from the first use on", async (orm) => {
      const { transact, nest, chat, there } = orm;
      const odd = "'\\ $$ $insert$ %s $1 ? :a \\x41 🎉";
      const round = async () => {
        await undone(transact((transaction) => chat.send("undone", { transaction }).then(undo)));
        await transact(async (transaction) => {
          await chat.send(odd, { transaction });
          await undone(
            nest(transaction, (transaction) => chat.send("undone", { transaction }).then(undo)),
          );
          await nest(transaction, (transaction) => chat.send(new Date(0), { transaction }));
          await Promise.all(range(3).map((n) => chat.send(n, { transaction, key: `${n}` })));
        });
      };
      await round();
      await using client = listen(there, await there.cursor());
      await round();
      await sees(client, [odd, JSON.stringify(new Date(0))]);
      assertEquals(await recent(there), [odd, new Date(0), 0, 1, 2, odd, new Date(0)]);
    });

    await step("twelve finish on one connection", async ({ transact, chat, there }) => {
      await Promise.all(
        range(12).map((n) => transact((transaction) => chat.send(n, { transaction }))),
      );
      assertEquals(await recent(there), range(12));
    }, { max: 1 });

    await step("whatever its search_path", async ({ transact, run, chat, there }) => {
      for (const n of range(2)) {
        await transact(async (transaction) => {
          await run(transaction, "SET LOCAL search_path = pg_catalog");
          await chat.send(n, { transaction });
        });
        assertEquals(await recent(there), range(n + 1));
      }
    });

    await step("what is no open transaction is refused", async ({ db, transact, chat }) => {
      let ended;
      await transact((transaction) => {
        ended = transaction;
        return assertRejects(() => chat.send(1, transaction), TypeError, "as { transaction }");
      });
      await chat.cursor();
      await assertRejects(
        () => chat.send(2, { transaction: db }),
        Error,
        "no Postgres transaction",
      );
      await assertRejects(() => chat.send(3, { transaction: ended }), Error, "ransaction");
      assertEquals(await recent(chat), []);
    });
  }
}, ["postgres"]);

writerTest("the recipe for Drizzle runs", async ({ store, shell }) => {
  await shell("CREATE TABLE tickets (org_id integer, title text)");
  const [, code] = /```ts\n(\/\/ orm.ts[^`]*)/.exec(await readPage("writers"));
  await using project = await createProject({ "orm.ts": code });
  const run = spawn(Deno.execPath(), ["run", "-Aq", "orm.ts"], {
    cwd: project.folder,
    env: { ...store.env, NO_COLOR: "1" },
  });
  assertEquals([(await run.exited).code, run.output], [0, "1 1\n"]);
}, ["postgres"]);

writerTest("an ORM with its own connection sends by SQL", async ({ url, database, signal }) => {
  await database.query("CREATE TABLE tickets (org integer)");
  const to = signal("changed");
  await announceChanges(database, { table: "tickets", topic: "org", to });
  await using client = listen(to.topic(7), await to.cursor());

  const file = new DatabaseSync(url);
  file.exec("PRAGMA busy_timeout = 5000");
  function prepare(text) {
    const statement = file.prepare(text);
    return { run: (values) => statement.run(...values) };
  }
  const dialect = new kysely.SqliteDialect({ database: { prepare, close: () => file.close() } });
  const db = new kysely.Kysely({ dialect });
  const write = (tx, word) =>
    tx.insertInto("tickets").values({ org: 7 }).execute().then(() =>
      tx.insertInto("aldis_send")
        .values({ signal: "changed", topic: 7, value: JSON.stringify(word) }).execute()
    );
  await undone(db.transaction().execute((tx) => write(tx, "undone").then(undo)));
  await db.transaction().execute(async (transaction) => {
    await write(transaction, "done");
    await assertRejects(() => to.send(1, { transaction }), Error, "use aldis_send");
  });
  await sees(client, ['{"table":"tickets"}', "done"]);
  await db.destroy();
}, ["sqlite"]);

import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import { migrateDown, migrateUp } from "../../migrate.ts";
import { Signal } from "../../mod.ts";
import { postgresBroker, postgresDatabase } from "../../postgres.ts";
import * as s from "../../schema.ts";
import { conditionalSuite } from "../broker/conditional_suite.ts";
import { contractSuite } from "../broker/contract_suite.ts";
import { databaseTest } from "../support/databases.ts";
import { listen, sees } from "../support/listeners.ts";
import { relay } from "../support/net.ts";
import { cli, ROOT } from "../support/process.ts";
import { range } from "../support/property.ts";
import { recovered, storeTest } from "../support/stores.ts";
import { CLIENTS } from "../support/stores/postgres.ts";
import { becomes, eventually } from "../support/wait.ts";

Deno.test("any other client is refused at once, by name", () => {
  class PGlite {
    query() {}
  }
  const others = [
    [new PGlite(), "a PGlite"],
    [Promise.resolve(), "a Promise"],
    ["postgres://me:secret@db.test", "a string"],
    [undefined, "undefined"],
  ];
  for (const [client, name] of others) {
    for (const make of [postgresBroker, postgresDatabase]) {
      const { message } = assertThrows(() => make(client), TypeError, `but got ${name}`);
      assertStringIncludes(message, "npm:postgres, or a Pool or Client of npm:pg");
    }
  }
});

storeTest("postgres", "the clients behave alike", async (server, t) => {
  const admin = await server.connect({ max: 1 });
  const waiting = async () => (await admin.sql`SELECT FROM pg_locks WHERE NOT granted`).length;
  async function whileLocked(work) {
    await admin.sql`BEGIN`;
    await admin.sql`SELECT FROM aldis_logs FOR UPDATE`;
    await work().finally(() => admin.sql`COMMIT`);
  }

  for (const kind of CLIENTS) {
    const open = ({ broker }, options) => new Signal({ name: kind, broker, ...options });

    await t.step(`${kind} keeps the contract`, (t) => contractSuite(server, t, { kind }));
    await admin.empty();
    await t.step(`${kind} is conditional`, (t) => conditionalSuite(server, t, { kind }));
    await admin.empty();

    await t.step(`${kind} sends inside a hand-made transaction, even the first`, async () => {
      const one = await server.connect({ kind, max: 1 });
      for (const end of ["ROLLBACK", "COMMIT"]) {
        await one.sql.unsafe("BEGIN");
        await open(one).send(end);
        assertEquals({ ...(await one.sql`SHOW lock_timeout`)[0] }, { lock_timeout: "0" });
        await one.sql.unsafe(end);
      }
      assertEquals((await open(admin).recent()).map(({ value }) => value), ["COMMIT"]);
    });

    await t.step(`${kind} cancels a send that times out, and keeps its connection`, async () => {
      const one = await server.connect({ kind, max: 1 });
      const pid = async () => (await one.sql`SELECT pg_backend_pid() AS pid`)[0].pid;
      const before = await pid();
      await open(one).cursor();
      await whileLocked(async () => {
        const signal = open(one, { timeout: 100 });
        for (const n of range(2)) {
          await assertRejects(() => signal.send(n), Error, "did not answer");
        }
        assertEquals([await eventually(pid), await waiting()], [before, 0]);
      });
      assertEquals((await open(one).recent()).length, 1);
    });

    await t.step(`${kind} stores a send once that another's cancel has hit`, async () => {
      const signal = open(await server.connect({ kind, max: 1 }), { timeout: 20_000 });
      const after = await signal.cursor();
      let sending;
      await whileLocked(async () => {
        sending = signal.send("hit").catch((error) => error);
        await becomes(waiting, 1);
        const [{ since }] = await admin.sql`SELECT clock_timestamp()::text AS since,
          pg_cancel_backend(pid) FROM pg_locks WHERE NOT granted`;
        await eventually(async () =>
          (await admin.sql`SELECT FROM pg_locks WHERE waitstart > ${since}::text::timestamptz`)
            .length === 1
        );
      });
      assertEquals(await sending, undefined);
      assertEquals((await signal.recent({ after })).map(({ value }) => value), ["hit"]);
    });

    await t.step(`${kind} outlives dropped connections, and leaves none open`, async () => {
      await using network = relay(server.port);
      // The pools of earlier steps let their connections go meanwhile, so a count would not do.
      const pids = async () =>
        (await admin.sql`SELECT pid FROM pg_stat_activity WHERE usename = 'aldis'`)
          .map(({ pid }) => pid);
      const before = await pids();
      const far = await server.connect({ kind, through: network.port });
      const signal = open(far, { onError() {} });
      for (const n of range(5)) {
        await using client = listen(signal, await open(admin).cursor());
        await recovered(() => signal.cursor());
        if (n === 2) network.cut(), network.restore();
        await open(admin).send(`${n}`);
        await sees(client, [`${n}`]);
      }
      await far.close();
      await becomes(async () => (await pids()).filter((pid) => !before.includes(pid)), []);
    });
  }
});

databaseTest("migrations and values are the same on npm:pg", async (project) => {
  const columns = {
    id: s.id(),
    big: s.bigint(),
    day: s.date(),
    at: s.timestamp(),
    list: s.json(),
    text: s.json(),
    flag: s.boolean(),
  };
  const row = {
    id: 1,
    big: 2n ** 63n - 1n,
    day: "2028-02-29",
    at: new Date(-1),
    list: [1, "é"],
    text: "123",
    flag: true,
  };
  const structures = [];
  for (const kind of CLIENTS) {
    await using db = await project(kind);
    const table = s.table("t", columns);
    await db.write([table]);
    await using other = {
      database: await db.connect(),
      [Symbol.asyncDispose]: () => other.database.close(),
    };
    const applied = await Promise.all([migrateUp(db), migrateUp({ ...db, ...other })]);
    assertEquals(applied.flat().length, 1);
    assertEquals(await db.insert(table, row), row);

    await db.write([s.table("t", { ...columns, more: s.int().nullable() })], {
      up: (sql) => `${sql}\nSELECT 1 / 0;`,
    });
    await assertRejects(() => migrateUp(db), Error, "division by zero");
    await assertRejects(() =>
      db.database.exclusively((query) => query("SELECT 1 / 0").catch(() => {}))
    );
    structures.push(await db.structure());
    await migrateDown(db, { allowDataLoss: true });
    assertEquals(await db.structure(), []);
  }
  assertEquals(structures.slice(1), [structures[0], structures[0]]);
}, ["postgres"]);

databaseTest("the command line runs on npm:pg, whose dates keep their day", async (project) => {
  await using db = await project();
  await Deno.writeTextFile(
    `${db.folder}/db.ts`,
    `import pg from "npm:pg@8.23.1";
    import { postgresDatabase } from "${ROOT}postgres.ts";
    import * as s from "${ROOT}schema.ts";
    process.env.TZ = "Asia/Tokyo";
    const database = postgresDatabase(new pg.Pool({ connectionString: "${db.url}" }));
    const table = s.table("t", { day: s.date() });
    const [row] = await database.query("SELECT '2028-02-29'::date AS day");
    console.log(new Date(0).getHours(), table.decode(row, database).day);
    export default { tables: [table], database };`,
  );
  await db.write([s.table("t", { day: s.date() })]);
  assertEquals(await cli(["migrate", "up"], db.folder), [0, "9 2028-02-29\nApplied 0001_step_1"]);
}, ["postgres"]);

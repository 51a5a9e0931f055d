import { assertEquals, assertRejects } from "@std/assert";
import { sqliteDatabase } from "../../sqlite.ts";
import { range } from "../support/property.ts";
import { delay } from "../support/wait.ts";

/** `database` and `other` are on one file, which has the table `t`. */
function fileTest(name, run) {
  Deno.test(`sqlite: ${name}`, async () => {
    const folder = await Deno.makeTempDir();
    const [database, other] = range(2).map(() => sqliteDatabase(`${folder}/app.db`));
    try {
      await database.query("CREATE TABLE t (n INTEGER UNIQUE)");
      await run(database, other);
    } finally {
      await Promise.all([database.close(), other.close()]);
      await Deno.remove(folder, { recursive: true });
    }
  });
}

const insert = ({ query }, n) => query("INSERT INTO t VALUES ($1)", [n]);
const stored = async ({ query }) => (await query("SELECT n FROM t ORDER BY n")).map(({ n }) => n);

fileTest("other tasks' queries stay out of an open transaction", async (database) => {
  const outcomes = await Promise.allSettled(
    range(9).map((n) =>
      n % 3 === 0 ? insert(database, n) : database.transaction(async (transaction) => {
        await insert(transaction, n);
        await delay(2);
        if (n % 3 === 1) throw new Error("no");
        return n;
      })
    ),
  );
  assertEquals([outcomes[1].reason.message, outcomes[2].value], ["no", 2]);
  assertEquals(await stored(database), [0, 2, 3, 5, 6, 8]);
});

fileTest("a call that would wait for its own transaction is refused", async (database, other) => {
  const calls = [
    () => stored(database),
    () => database.transaction(() => {}),
    () => database.exclusively(() => {}),
    () => database.close(),
    () => insert(other, 2),
    () => other.transaction(() => {}),
  ];
  for (const [n, begin] of [database.transaction, database.exclusively].entries()) {
    await begin(async (given) => {
      await delay(1);
      for (const call of calls) {
        await assertRejects(call, Error, "transaction that it is called from");
      }
      await insert(given.query ? given : { query: given }, n);
      assertEquals(await stored(other), range(n));
    });
  }
  assertEquals(await stored(database), [0, 1]);
});

fileTest("work that only began in a transaction may query after its end", async (database) => {
  const gate = Promise.withResolvers();
  let later;
  await database.transaction(() => void (later = gate.promise.then(() => insert(database, 1))));
  await database.transaction(async () => (gate.resolve(), await delay(5)));
  await later;
  assertEquals(await stored(database), [1]);
});

fileTest("a transaction that has ended runs nothing more", async (database) => {
  const kept = await database.transaction((transaction) => (insert(transaction, 1), transaction));
  await assertRejects(() => insert(kept, 2), Error, "the transaction has ended");

  const enders = ["INSERT OR ROLLBACK INTO t VALUES (1)", "commit", "/* */ END;", "ROLLBACK"];
  for (const sql of enders) {
    const work = async (transaction) => {
      await insert(transaction, 3);
      await assertRejects(() => transaction.query(sql));
      await assertRejects(() => insert(transaction, 4), Error, "was rolled back");
    };
    await assertRejects(() => database.transaction(work), Error, "Cannot commit");
  }
  assertEquals(await stored(database), [1]);
});

fileTest(
  "a failed statement leaves the transaction open, and a failed commit not",
  async (database) => {
    await database.transaction(async (transaction) => {
      await insert(transaction, 1);
      await assertRejects(() => insert(transaction, 1), Error, "UNIQUE");
      await transaction.query("CREATE TABLE u (n REFERENCES t (n) DEFERRABLE INITIALLY DEFERRED)");
    });
    const orphan = ({ query }) => query("INSERT INTO u VALUES (7)");
    await assertRejects(() => database.transaction(orphan), Error, "FOREIGN KEY");
    await database.transaction((transaction) => insert(transaction, 2));
    assertEquals(await stored(database), [1, 2]);
  },
);

fileTest(
  "a transaction by hand works, and others wait without blocking",
  async (database, other) => {
    await database.query("BEGIN");
    await insert(database, 1);
    await assertRejects(() => database.transaction(() => {}), Error, "is still open");
    const waiting = [insert(other, 2), other.transaction((transaction) => insert(transaction, 3))];
    await delay(20);
    await database.query("COMMIT");
    await Promise.all(waiting);
    assertEquals(await stored(database), [1, 2, 3]);
  },
);

fileTest(
  "a first query waits for a lock that keeps it from the schema",
  async (database, other) => {
    await database.query("BEGIN EXCLUSIVE");
    const reading = stored(other);
    await delay(20);
    await insert(database, 1);
    await database.query("COMMIT");
    assertEquals(await reading, [1]);
  },
);

fileTest("a connection that never rests lets another in", async (database, other) => {
  let isDone = false;
  const busy = (async () => {
    for (let n = 1; !isDone; n++) await database.transaction((each) => insert(each, n));
  })();
  await delay(1);
  await insert(other, 0).finally(() => isDone = true);
  await busy;
  assertEquals((await stored(other)).slice(0, 2), [0, 1]);
});

// What a send in a transaction promises, on any engine and in any kind of transaction.

import { assertEquals, assertRejects } from "@std/assert";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { delay } from "../support/wait.ts";
import { recent } from "./engines.ts";

let count = 0;

/** `one` sends, and `other` is another instance. */
export async function transactionSuite(t, one, other) {
  const step = (title, run) =>
    t.step(title, () => {
      const name = `chat:${count++}`;
      return run(one.signal(name), other.signal(name));
    });
  const rollBack = (work) =>
    assertRejects(
      () => one.transact((...args) => work(...args).then(() => Promise.reject(new Error("undo")))),
      Error,
      "undo",
    );

  await step("a commit delivers, and a rollback does not", async (here, there) => {
    const start = await there.cursor();
    await using near = listen(here.topic("a"), start);
    await using far = listen(there.topic("a"), start);
    const odd = "'\\ $$ %s $1 \\x41 🎉";
    await rollBack(async (transaction) => {
      await here.topic("a").send("undone", { transaction });
      await delay(30);
    });
    await one.transact((transaction) => here.topic("a").send(odd, { transaction }));
    for (const client of [near, far]) await sees(client, [odd]);
  });

  await step(
    "a savepoint takes back its own, and the rest keep their order",
    async (here, there) => {
      await one.transact(async (transaction, query) => {
        await here.send(0, { transaction });
        await query("SAVEPOINT inner_part");
        await here.send("undone", { transaction });
        await query("ROLLBACK TO inner_part");
        for (const n of range(20)) here.send(n + 1, { transaction });
      });
      assertEquals(await recent(there), range(21));
    },
  );

  await step("what follows a commit comes after it, on any instance", async (here, there) => {
    for (const n of range(4)) {
      await one.transact((transaction) => here.send(3 * n, { transaction }));
      await other.transact((transaction) => there.send(3 * n + 1, { transaction }));
      await (n % 2 ? here : there).send(3 * n + 2);
    }
    await one.transact((transaction) => here.send(12, { transaction }));
    assertEquals((await there.cursor()).split("-")[1], "13");
    assertEquals(await recent(there), range(13));
  });

  await step("a key is taken by a commit, and once", async (here, there) => {
    await rollBack((transaction) => here.send("undone", { transaction, key: "a" }));
    await there.send("b", { key: "b" });
    await one.transact(async (transaction) => {
      for (const key of ["a", "b", "a", undefined]) await here.send(key, { transaction, key });
    });
    await there.send("again", { key: "a" });
    assertEquals(await recent(there), ["b", "a", undefined]);
  });
}

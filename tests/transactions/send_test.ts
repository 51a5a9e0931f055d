import { assertEquals, assertRejects } from "@std/assert";
import { range } from "../support/property.ts";
import { engineTest, openInstance, recent } from "./engines.ts";
import { transactionSuite } from "./suite.ts";

engineTest("a message commits with its transaction", async ({ url, ways }, t) => {
  await using other = await openInstance(url);
  for (const way of ways) {
    await using one = await openInstance(url, way);
    await t.step(way, (t) => transactionSuite(t, one, other));
  }

  await t.step("the history's limit holds", async () => {
    const signal = other.signal("short", { history: 5 });
    await other.transact((transaction) =>
      Promise.all(range(10_300).map((n) => signal.send(n, { transaction })))
    );
    assertEquals(await recent(signal), range(5).map((n) => 10_295 + n));
    const call = { name: "short", epoch: "1", signal: new AbortController().signal };
    assertEquals((await other.broker.read(call, 0, 1)).records[0][0] > 1, true);
  });

  await t.step("a deleted log takes its committed messages with it", async () => {
    const signal = other.signal("deleted");
    await other.transact((transaction) => signal.send(1, { transaction }));
    await signal.delete();
    assertEquals(await recent(signal), []);
  });

  await t.step("a transaction cannot be used after its end", async () => {
    const transaction = await other.database.transaction((transaction) => transaction);
    await assertRejects(() => transaction.query("SELECT 1"), Error, "ended");
    await assertRejects(() => other.signal("late").send(1, { transaction }), Error, "ended");
  });
});

import { conditionalSuite } from "../broker/conditional_suite.ts";
import { contractSuite } from "../broker/contract_suite.ts";
import { connectSqlite, storeTest } from "../support/stores.ts";

storeTest("sqlite", "the broker keeps the contract", contractSuite);
storeTest("sqlite", "the broker is conditional", conditionalSuite);

Deno.test("sqlite: the broker keeps the contract in memory", async (t) => {
  await using connection = connectSqlite(":memory:");
  await contractSuite({ connect: () => connection }, t);
});

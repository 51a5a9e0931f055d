import { assertEquals } from "@std/assert";
import { connect } from "../../client.ts";
import { Hub } from "../../hub.ts";
import { Signal } from "../../mod.ts";
import { Query } from "../../query.ts";
import { listen } from "../support/net.ts";
import { range } from "../support/property.ts";
import { watch } from "../support/queries.ts";
import { SERVERS, storeTest } from "../support/stores.ts";
import { becomes } from "../support/wait.ts";

for (const kind of Object.keys(SERVERS)) {
  storeTest(kind, "a query sees at once what another instance has sent", async (server) => {
    const [here, there] = await Promise.all(
      range(2).map(async () => new Signal({ name: "c", broker: (await server.connect()).broker })),
    );
    let [n, loads] = [0, 0];
    const load = () => (loads++, n);
    const result = new Query({ follow: () => here.topic("a"), load, throttle: 0 }).of();
    for (const isWatched of [false, true]) {
      using _ = isWatched ? watch(result) : undefined;
      for (const _ of range(5)) {
        n++;
        await there.topic("a").send();
        assertEquals(await result.get(), n);
        using late = watch(result);
        await there.topic("another").send();
        assertEquals([await result.get(), loads], [n, n]);
        await becomes(() => late.values, [n]);
      }
    }
  });
}

storeTest("redis", "a page is stale while the store is down, and then right", async (server) => {
  const { broker } = await server.connect();
  const changed = new Signal({ name: "c", broker, timeout: 300, onError() {} });
  let n = 0;
  const count = new Query({ follow: () => changed, load: () => n });
  await using app = listen(new Hub({ path: "/" }).add("n", () => count.of()).router);
  using client = connect(app.origin);
  const { subscribe, snapshot } = client.watch("n");
  subscribe(() => {});
  const is = (status, value) => becomes(snapshot, { status, value, error: undefined });
  await is("live", 0);
  await server.crash();
  await is("stale", 0);
  n = 1;
  await server.start();
  await is("live", 1);
});

storeTest("sqlite", "a send inside a transaction loads what that commits", async (server) => {
  const { database, broker } = await server.connect();
  await database.query("CREATE TABLE rows (n)");
  const errors = [];
  const [stored, local] = [new Signal({ name: "c", broker }), new Signal()];
  const count = new Query({
    follow: () => [stored, local],
    load: async () => (await database.query("SELECT count(*) AS n FROM rows"))[0].n,
    onError: (error) => errors.push(error),
  });
  using watcher = watch(count.of());
  await becomes(() => watcher.values, [0]);
  await database.transaction(async (transaction) => {
    for (const n of range(200)) {
      await transaction.query("INSERT INTO rows VALUES ($1)", [n]);
      await (n === 0 ? local.send() : stored.send(undefined, { transaction }));
    }
  });
  await becomes(() => [watcher.values, errors], [[0, 200], []]);
});

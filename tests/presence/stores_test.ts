// Presence on every real store.

import { assertEquals } from "@std/assert";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { SERVERS, storeTest } from "../support/stores.ts";
import { becomes, eventually, shorten } from "../support/wait.ts";
import { data, instanceOn, members } from "./instances.ts";

for (const kind of Object.keys(SERVERS)) {
  storeTest(kind, "presence across instances", async (server, t) => {
    using _ = shorten({ beat: 1000, grace: 500 });
    await using a = await instanceOn(server);
    await using b = await instanceOn(server);

    await t.step("tabs count once, and any instance can update", async () => {
      await using client = listen(b, await b.cursor(), { data });
      const [tab] = await Promise.all([a.join("ann", "idle"), b.join("ann", "idle")]);
      await tab.leave();
      const bob = await a.join("bob", "idle");
      await b.update("bob", "typing");
      await b.update("nobody", "typing");
      assertEquals(await members(a), ["ann idle", "bob typing"]);
      await bob.leave();
      // Ann's tab was left first, so her leave would come before his.
      await sees(client, [
        "join ann idle",
        "join bob idle",
        "update bob typing",
        "leave bob typing",
      ]);
    });

    await t.step("a new instance has the list at once", async () => {
      await Promise.all(range(300).map((i) => [a, b][i % 2].join(i, "idle")));
      await using fresh = await instanceOn(server);
      const list = await members(fresh);
      assertEquals(list.toSorted(), ["ann", ...range(300)].map((key) => `${key} idle`).sort());
      assertEquals(list, await members(a));
    });

    await t.step("seats come back after a loss of data, and a listener gets the list", async () => {
      await a.update("ann", "away");
      const before = (await members(b)).sort();
      await using client = listen(b, await b.cursor(), {
        snapshot: () => b.list(),
        snapshotEvent: "list",
      });
      await a.store.empty();
      await using fresh = await instanceOn(server);
      await becomes(async () => (await members(fresh)).sort(), before);
      await eventually(() => {
        const at = client.events.findLastIndex(({ event }) => event === "list");
        const [list, ...changes] = client.events.slice(at).map(({ data }) => JSON.parse(data));
        const seen = new Map([...list, ...changes].map(({ key, meta }) => [key, `${key} ${meta}`]));
        assertEquals([...seen.values()].sort(), before);
      }, 45_000);
    });
  });
}

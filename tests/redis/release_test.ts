// A rolling deploy: the first release and today's code on one store.

import { assertEquals } from "@std/assert";
import { Cache } from "../../cache.ts";
import { Signal } from "../../mod.ts";
import { listen, sees, take, values } from "../support/listeners.ts";
import { findProgram } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { hasRelease, loadRelease } from "../support/released.ts";
import { startServer } from "./support.ts";

const ignore = !hasRelease || !findProgram("redis");

Deno.test(
  "redis: old and new instances share messages, cursors and entries",
  { ignore },
  async () => {
    await using server = await startServer();
    const release = await loadRelease();
    const [{ client }, today] = [await server.connect(), await server.connect()];
    const options = { name: "chat", timeout: 20_000 };
    const openOld = () => new release.Signal({ ...options, broker: release.redisBroker(client) });
    const openNew = () => new Signal({ ...options, broker: today.broker });
    const instances = [openOld(), openNew()];

    const start = await instances[0].cursor();
    const heard = instances.map((signal) =>
      take(signal.topic("a").subscribe({ after: start }), 20)
    );
    for (const n of range(20)) {
      const sender = instances[n % 2];
      await Promise.all([sender.topic("b").send("other"), sender.topic("a").send(n)]);
    }
    const [byOld, byNew] = await Promise.all(heard);
    for (const messages of [byOld, byNew]) {
      assertEquals(messages.map(({ value }) => value), range(20));
      for (const open of [openOld, openNew]) {
        const resumed = open().topic("a").subscribe({ after: messages[16].id });
        assertEquals(await values(resumed, 3), [17, 18, 19]);
      }
    }

    // The old instance trims without telling the index, which has followed it in time.
    for (const _ of range(4)) {
      await Promise.all(range(4000).map((n) => instances[0].topic("b").send(n)));
      await instances[1].cursor();
    }
    await instances[0].topic("a").send("last");
    await using current = listen(openNew().topic("a"), byOld[19].id);
    await using behind = listen(openNew().topic("a"), byOld[18].id);
    await sees(current, ["last"]);
    await sees(behind, ["gap"]);

    const caches = [release.redisStore(client), today.store]
      .map((store) => new Cache({ store, timeout: 20_000 }));
    for (const n of range(4)) assertEquals(await caches[n % 2].increment("count"), n + 1);
  },
);

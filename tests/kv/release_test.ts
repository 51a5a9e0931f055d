// A rolling deploy: instances of the first release share the database with today's.

import { assertEquals, assertGreater } from "@std/assert";
import { Cache } from "../../cache.ts";
import { Signal } from "../../mod.ts";
import { take, values } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { hasRelease, loadRelease } from "../support/released.ts";
import { remoteKvTest } from "../support/stores/kv.ts";
import { HOUR, logOn, record, records } from "./logs.ts";

remoteKvTest("the first release and today's code share a database", async (server, t) => {
  const release = await loadRelease();
  const [{ kv }, today] = [await server.connect(), await server.connect()];
  const broker = release.kvBroker(kv);

  await t.step("each gets the other's messages, and takes the other's cursors", async () => {
    const options = { name: "chat", timeout: 20_000 };
    const open = () => [
      new release.Signal({ ...options, broker }).topic("a"),
      new Signal({ ...options, broker: today.broker }).topic("a"),
    ];
    const sides = open();
    const starts = [await sides[1].cursor(), await sides[0].cursor()];
    const live = sides.map((side, i) => take(side.subscribe({ after: starts[i] }), 120));
    for (const turn of range(6)) {
      await Promise.all(range(20).map((n) => sides[turn % 2].send(20 * turn + n)));
    }
    const seen = await Promise.all(live);
    for (const [i, side] of open().entries()) {
      assertEquals(seen[i].map(({ value }) => value), range(120));
      const after = seen[1 - i][29].id;
      assertEquals(await values(side.subscribe({ after }), 90), range(120).slice(30));
    }
  });

  await t.step("what the release appends is found, and what it trims is told", async () => {
    const [theirs, ours] = [logOn(broker), logOn(today.broker)];
    await ours.append([record(["indexed"]), ...records(99, "busy")]);
    await theirs.append([record(["theirs"]), ...records(99, "busy")]);
    assertEquals(await ours.find("theirs"), { numbers: [101], dropped: 0 });

    await theirs.append(records(1, "busy"), 150);
    assertEquals(await ours.find("indexed"), { numbers: [], dropped: 1 });
    assertEquals(await ours.find("theirs"), { numbers: [101], dropped: 0 });

    await theirs.append(records(1, "busy"), 50);
    assertGreater((await ours.find("theirs")).dropped, 100);
    await ours.append([record(["theirs"]), ...records(40, "busy")]);
    assertEquals(await ours.find("theirs"), { numbers: [203], dropped: 152 });
  });

  await t.step("an empty log stops expiring when the release appends to it", async () => {
    const [theirs, ours] = [logOn(broker, "empty"), logOn(today.broker, "empty")];
    const { epoch } = await ours.read();
    await theirs.append(records(1, "a"));
    await ours.read();
    server.mock.expire(1000 * HOUR);
    const page = await ours.read();
    assertEquals([page.epoch, page.head], [epoch, 1]);
  });

  await t.step("cache entries open on both sides", async () => {
    const caches = [release.kvStore(kv), today.store].map((store) =>
      new Cache({ store, timeout: 20_000 })
    );
    for (const [i, cache] of caches.entries()) {
      await cache.set("at", new Date(i), { ttl: HOUR });
      assertEquals(await caches[1 - i].take("at"), new Date(i));
      assertEquals(await cache.increment("count"), i + 1);
    }
  });
}, { ignore: !hasRelease });

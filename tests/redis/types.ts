// Checked, not run: the real clients fit, and other things do not.

import { Cluster, Redis } from "npm:ioredis@6.2.0";
import { createClient, createClientPool, createCluster, createSentinel } from "redis";
import { redisBroker, redisStore } from "../../redis.ts";

for (const create of [redisBroker, redisStore]) {
  create(createClient());
  create(createClientPool());
  create(createCluster({ rootNodes: [] }));
  create(createSentinel({ name: "main", sentinelRootNodes: [] }));
  create(new Redis());
  create(new Cluster([]));
  create({ sendCommand: (args, options) => createClient().sendCommand(args, options), on() {} });
  // @ts-expect-error: it is not awaited
  create(createClient().connect());
  // @ts-expect-error: an address is no client
  create("redis://127.0.0.1");
}

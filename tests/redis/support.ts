/** What the Redis tests share. */

import { findProgram } from "../support/programs.ts";
import { startRedis } from "../support/stores/redis.ts";
import { startCluster, startSentinel } from "../support/stores/redis_groups.ts";

export const ALL = Number.MAX_SAFE_INTEGER;
export const LIBRARIES = [["npm:redis", {}], ["ioredis", { ioredis: true }]];

export const startServer = () => startRedis({ durable: false });

export const SETUPS = [
  ["one server", startServer, [...LIBRARIES, ["a pool", { pool: true }]]],
  ["a cluster", startCluster, LIBRARIES],
  ["a sentinel", startSentinel, LIBRARIES],
];

/** Declares a test that gets what `start` starts, and `t`. */
export function redisTest(name, run, start = startServer) {
  Deno.test(`redis: ${name}`, { ignore: !findProgram("redis") }, async (t) => {
    await using server = await start();
    await run(server, t);
  });
}

let stamp = 0;
export const record = (topic, value = 0) => JSON.stringify([1, ++stamp, [topic], value]);

/** One log of a broker, called directly. */
export function logOf(broker, name = "log") {
  const call = (more) => ({
    name,
    epoch: `${++stamp}`,
    signal: new AbortController().signal,
    ...more,
  });
  const read = (after = 0, limit = 1000, more) => broker.read(call(more), after, limit);
  return {
    call,
    read,
    append: (records, keep = ALL, more) => broker.append(call(more), records, keep),
    /** The numbers of a topic's records, and what the last page says was dropped. */
    async select(topic) {
      const query = { topics: [JSON.stringify(topic)], limit: 1000, backwards: false };
      const numbers = [];
      for (let after = 0;;) {
        const page = await broker.select(call(), { ...query, after, until: ALL });
        numbers.push(...page.records.map(([number]) => number));
        if ((after = page.reached) === ALL) return { numbers, dropped: page.dropped };
      }
    },
  };
}

/** How often a server has run each command since the last call, those within scripts included. */
export async function commandCounts(send) {
  const stats = await send("INFO", "commandstats");
  await send("CONFIG", "RESETSTAT");
  const counts = [...stats.matchAll(/cmdstat_(\w+):calls=(\d+)/g)];
  return Object.fromEntries(counts.map(([, name, calls]) => [name, Number(calls)]));
}

/**
 * Redis under signals and caches, through your own client of `npm:redis` or `npm:ioredis`: on one
 * server, a cluster, or behind sentinels.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { type RedisClient, redisBroker } from "@aldis/aldis/redis";
 *
 * function openChat(client: RedisClient) {
 *   return new Signal<string>({ name: "chat", broker: redisBroker(client) });
 * }
 * ```
 *
 * @module
 */

import type { CacheStore } from "./cache.ts";
import { createBroker } from "./internal/redis/broker.ts";
import type { AnyRedisClient } from "./internal/redis/client.ts";
import { Connection } from "./internal/redis/connection.ts";
import { createStore } from "./internal/redis/store.ts";
import type { Broker } from "./signal.ts";

export type { AnyRedisClient, RedisClient } from "./internal/redis/client.ts";

/**
 * A broker on Redis Streams. While any of its signals has listeners, it opens one more connection.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { type RedisClient, redisBroker } from "@aldis/aldis/redis";
 *
 * function openSignals(client: RedisClient) {
 *   const broker = redisBroker(client);
 *   return [new Signal<string>({ name: "chat", broker }), new Signal<number>({ name: "online", broker })];
 * }
 * ```
 */
export function redisBroker(client: AnyRedisClient): Broker {
  return createBroker(Connection.of(client, "create a Redis broker"));
}

/**
 * A cache's store in Redis.
 *
 * @example
 * ```ts
 * import { Cache } from "@aldis/aldis/cache";
 * import { type RedisClient, redisStore } from "@aldis/aldis/redis";
 *
 * function openCache(client: RedisClient) {
 *   return new Cache({ store: redisStore(client), prefix: "app", timeout: 500 });
 * }
 * ```
 */
export function redisStore(client: AnyRedisClient): CacheStore {
  return createStore(Connection.of(client, "create a Redis store"));
}

/** The clients that Aldis takes, and how it tells them apart. */

import { show } from "../base/check.ts";
import type { Driver } from "./driver.ts";
import { type Ioredis, ioredisDriver } from "./ioredis.ts";
import { type NodeRedis, nodeRedisDriver } from "./node_redis.ts";

/** A client or a pool of `npm:redis`. You connect it, and you close it. */
export interface RedisClient {
  /** Sends one command. */
  sendCommand(args: string[], options?: { abortSignal?: AbortSignal }): Promise<unknown>;
  /** Adds a listener. */
  on(event: "error", listener: () => void): unknown;
}

/** A client, pool, cluster or sentinel of `npm:redis`, or a `Redis` or `Cluster` of `npm:ioredis`. */
export type AnyRedisClient =
  | RedisClient
  | { readonly getSlotMaster: unknown }
  | { readonly getSentinelNode: unknown }
  | { readonly defineCommand: unknown };

const SUPPORTED = "a client, pool, cluster or sentinel of npm:redis 5 or later, " +
  "or a Redis or Cluster of npm:ioredis";

/** `action` completes "Cannot …" in the error for any other client. */
export function driverFor(client: AnyRedisClient, action: string): Driver {
  const has = (method: string) => typeof Object(client)[method] === "function";
  const refusal = (name: string) =>
    new TypeError(`Cannot ${action}: it takes ${SUPPORTED}, but got ${name}`);

  if (!has("sendCommand") || !has("on")) throw refusal(show(client));
  if (has("defineCommand")) {
    if ((client as Ioredis).options.role === "slave") throw refusal("a client of replicas");
    return ioredisDriver(client as Ioredis);
  }
  if (has("send_command")) throw refusal("a client of npm:redis 3 or earlier");
  if (has("disconnect") && !has("destroy")) throw refusal("a client of npm:redis 4");
  return nodeRedisDriver(client as NodeRedis);
}

/**
 * Redis under signals and caches, through your own `npm:redis` client or pool.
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
import { MIB } from "./internal/base/text.ts";
import { PAGE_BYTES, SERVER_LIMITS } from "./internal/broker/contract.ts";
import { sharedWatch, untilAborted } from "./internal/broker/wakers.ts";
import { adopt, command, type RedisClient, script } from "./internal/redis/client.ts";
import type { Broker } from "./signal.ts";

export type { RedisClient } from "./internal/redis/client.ts";

const CHANNEL = "aldis:wake";
const ENTRY_SIZE = 4096;

type StreamEntry = [id: string, fields: [string, string]];

// A stream's ids are epoch-sequence, so one key holds a whole log and cannot be lost in part.
// The entry numbered 0 makes an empty log exist.
const OPEN_LOG = `
  local last = redis.call("XREVRANGE", KEYS[1], "+", "-", "COUNT", 1)[1]
  local id = last and last[1]
  if not id and redis.call("EXISTS", KEYS[1]) == 1 then
    local info = redis.call("XINFO", "STREAM", KEYS[1])
    for i = 1, #info, 2 do if info[i] == "last-generated-id" then id = info[i + 1] end end
  end
  id = id or redis.call("XADD", KEYS[1], ARGV[1] .. "-0", "m", "")
  local epoch, head = string.match(id, "(%d+)-(%d+)")`;

// An entry holds several records, one on each line, and has the number of its last.
const append = script<null>(`${OPEN_LOG}
  for i = 4, #ARGV, 2 do
    head = head + ARGV[i]
    local oldest = string.format("%s-%d", epoch, math.max(0, head - ARGV[2] + 1))
    redis.call("XADD", KEYS[1], "MINID", oldest, string.format("%s-%d", epoch, head), "m", ARGV[i + 1])
  end
  redis.call("PUBLISH", "${CHANNEL}", ARGV[3])`);

/** Each entry's count and text. They stay small, since a reader fetches the last one again. */
function toEntries(records: readonly string[]): string[] {
  const entries: string[] = [];
  for (let start = 0, end = 0; start < records.length; start = end) {
    for (let size = 0; end < records.length && size < ENTRY_SIZE;) size += records[end++].length;
    entries.push(`${end - start}`, records.slice(start, end).join("\n"));
  }
  return entries;
}

function fromEntry([id, [, text]]: StreamEntry): [number, string][] {
  const lines = text.split("\n");
  const first = Number(id.split("-")[1]) - lines.length + 1;
  return lines.map((line, i) => [first + i, line]);
}

const read = script<[string, string, StreamEntry[]]>(`${OPEN_LOG}
  local entries, from, size = {}, epoch .. "-" .. ARGV[2], 0
  repeat
    local step = redis.call("XRANGE", KEYS[1], from, "+", "COUNT", 8)
    for _, entry in ipairs(step) do
      entries[#entries + 1], from, size = entry, "(" .. entry[1], size + #entry[2][2]
    end
  until #step == 0 or #entries >= tonumber(ARGV[3]) or size >= ${PAGE_BYTES}
  return { epoch, head, entries }`);

interface Subscriber extends RedisClient {
  duplicate?(): Subscriber;
  execute?<T>(task: (client: Subscriber) => T): Promise<T>;
  connect(): Promise<unknown>;
  subscribe(channel: string, listener: (message: string) => void): Promise<void>;
  destroy(): void;
  on(event: string, listener: () => void): unknown;
}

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
export function redisBroker(client: RedisClient): Broker {
  adopt(client);
  const keyOf = (name: string) => `aldis:log:${name}`;
  return {
    limits: () => SERVER_LIMITS,
    async append({ name, epoch, signal }, records, keep) {
      await append(
        client,
        keyOf(name),
        [epoch, `${keep}`, name].concat(toEntries(records)),
        signal,
      );
    },
    async read({ name, epoch: fresh, signal }, after, limit) {
      const [epoch, head, entries] = await read(client, keyOf(name), [
        fresh,
        `${after + 1}`,
        `${limit}`,
      ], signal);
      const records = entries.flatMap(fromEntry).filter(([at]) => at > after).slice(0, limit);
      return { epoch, head: Number(head), records };
    },
    watch: sharedWatch(async (wake, stop) => {
      const owner = client as Subscriber;
      const subscriber = owner.duplicate?.() ??
        await owner.execute!((member) => member.duplicate!());
      adopt(subscriber);
      subscriber.on("ready", () => wake());
      // Destroying a client in the middle of its connect would leave the socket open.
      const { promise: settled, resolve } = Promise.withResolvers<void>();
      for (const event of ["connect", "error"]) subscriber.on(event, resolve);
      const subscribed = subscriber.connect().then(() => subscriber.subscribe(CHANNEL, wake));
      const stopped = Promise.all([untilAborted(stop), settled]);
      try {
        await Promise.race([subscribed.then(() => wake()).then(() => stopped), stopped]);
      } finally {
        subscriber.destroy();
      }
    }),
  };
}

const increment = script<string | null>(`
  local text = redis.call("GET", KEYS[1])
  if text and not string.match(text, "^-?%d+$") then return false end
  if math.max(math.abs(text or 0), math.abs((text or 0) + ARGV[1])) >= 2 ^ 53 then return false end
  redis.call("INCRBY", KEYS[1], ARGV[1])
  if not text and ARGV[2] ~= "" then redis.call("PEXPIRE", KEYS[1], ARGV[2]) end
  return redis.call("GET", KEYS[1])`);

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
export function redisStore(client: RedisClient): CacheStore {
  adopt(client);
  const text = (name: string): CacheStore["get"] => async ({ space, key, signal }) =>
    await command<string | null>(client, [name, space + key], signal) ?? undefined;
  return {
    maxBytes: 16 * MIB,
    get: text("GET"),
    take: text("GETDEL"),
    set: ({ space, key, signal }, text, ttl) =>
      command(client, ["SET", space + key, text, ...ttl ? ["PX", `${ttl}`] : []], signal),
    async increment({ space, key, signal }, by, ttl) {
      const sum = await increment(client, space + key, [`${by}`, `${ttl ?? ""}`], signal);
      return typeof sum === "string" ? Number(sum) : undefined;
    },
    async clear({ space, key: from, signal }) {
      const pattern = `${space.replace(/[\\*?[\]]/g, "\\$&")}*`;
      const scan = ["SCAN", from || "0", "MATCH", pattern, "COUNT", "1000"];
      const [next, keys] = await command<[string, string[]]>(client, scan, signal);
      if (keys.length > 0) await command(client, ["UNLINK", ...keys], signal);
      return next === "0" ? undefined : next;
    },
  };
}

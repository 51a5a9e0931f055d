/** A cache's entries as Redis strings. */

import { MIB } from "../base/text.ts";
import type { CacheSlot, CacheStore } from "../cache/store.ts";
import { type Connection, type Script, script } from "./connection.ts";
import { startingWith, warnOfUnprefixed } from "./keys.ts";
import { keyBeside } from "./slots.ts";
import { RECEIPT_TTL } from "./writers.ts";

type Scanned = [cursor: string, keys: string[]];

/** A receipt is the write's number, and a colon and the result if there is one. */
const once = (write: string) =>
  script(`
    local number, result = string.match(redis.call("GET", KEYS[2]) or "0", "^(%d+)(.*)")
    if tonumber(number) >= tonumber(ARGV[1]) then return result ~= "" and string.sub(result, 2) end
    local function write(key, value, ttl) ${write} end
    result = write(KEYS[1], ARGV[2], ARGV[3] ~= "" and ARGV[3])
    redis.call("SET", KEYS[2], ARGV[1] .. (result and ":" .. result or ""), "PX", ${RECEIPT_TTL})
    return result`);

const SET = once(`
  if ttl then redis.call("SET", key, value, "PX", ttl) else redis.call("SET", key, value) end`);

const TAKE = once(`return redis.call("GETDEL", key)`);

const INCREMENT = once(`
  local text = redis.call("GET", key)
  if text and not string.match(text, "^-?%d+$") then return end
  if math.max(math.abs(text or 0), math.abs((text or 0) + value)) >= 2 ^ 53 then return end
  local sum = redis.call("INCRBY", key, value)
  if not text and ttl then redis.call("PEXPIRE", key, ttl) end
  return string.format("%d", sum)`);

const scan = (
  cursor: string,
  start: string,
) => ["SCAN", cursor, "MATCH", startingWith(start), "COUNT", "1000"];

export function createStore(connection: Connection): CacheStore {
  const { prefix } = connection.driver;
  const checkedSpaces = new Set<string>();

  /** Gives the reply. The first in each space also waits for a look at unprefixed keys. */
  async function answer(
    { space, signal }: CacheSlot,
    reply: Promise<string | null>,
  ): Promise<string | undefined> {
    if (prefix && !checkedSpaces.has(space)) {
      checkedSpaces.add(space);
      const find = async () => {
        const [, keys] = await connection.send<Scanned>({ args: scan("0", space), signal });
        return keys.find((key) => !key.startsWith(prefix + space));
      };
      await Promise.all([reply, warnOfUnprefixed(connection, find)]);
    }
    return await reply ?? undefined;
  }

  function write(script: Script, slot: CacheSlot, value: string | number = "", ttl?: number) {
    const key = prefix + slot.space + slot.key;
    // Next to the space: an ACL for the cache's prefix covers it, and no entry has its name.
    const receipts = keyBeside(key, `${prefix}${slot.space.replace(/:$/, "")}w:`, ":");
    const send = (writer: string, number: number) =>
      connection.evaluate<string | null>(
        script,
        [key, receipts + writer],
        [number, value, ttl ?? ""],
        slot.signal,
      );
    return answer(slot, connection.writers.write(receipts, send));
  }

  return {
    maxBytes: 16 * MIB,
    get(slot) {
      const key = prefix + slot.space + slot.key;
      return answer(slot, connection.send({ args: ["GET", key], key, signal: slot.signal }));
    },
    take: (slot) => write(TAKE, slot),
    set: async (slot, text, ttl) => void await write(SET, slot, text, ttl),
    async increment(slot, by, ttl) {
      const sum = await write(INCREMENT, slot, by, ttl);
      return sum === undefined ? undefined : Number(sum);
    },
    clear: (slot) => (connection.driver.primaries ? clearCluster : clearServer)(connection, slot),
  };
}

async function clearServer(
  connection: Connection,
  { space, key: cursor, signal }: CacheSlot,
): Promise<string | undefined> {
  const args = scan(cursor || "0", connection.driver.prefix + space);
  const [next, keys] = await connection.send<Scanned>({ args, signal });
  if (keys.length > 0) await connection.send({ args: ["UNLINK", ...keys], signal });
  return next === "0" ? undefined : next;
}

/** Scans the primaries in the order of their addresses. A place is a cursor and an address. */
async function clearCluster(
  connection: Connection,
  { space, key: place, signal }: CacheSlot,
): Promise<string | undefined> {
  const { keys, next } = await connection.run(async (driver) => {
    const primaries = await driver.primaries!();
    const addresses = [...primaries.keys()].sort();
    const [cursor, address] = place ? place.split(" ") : ["0", addresses[0]];
    const node = await primaries.get(address)?.();
    if (!node) throw new Error("the cluster is closed, or its primaries have changed");
    const args = scan(cursor, connection.driver.prefix + space);
    const [reached, keys] = await node.send({ args, signal }) as Scanned;
    const nextAddress = reached === "0" ? addresses[addresses.indexOf(address) + 1] : address;
    return { keys, next: nextAddress && `${reached} ${nextAddress}` };
  }, signal);
  await Promise.all(keys.map((key) => connection.send({ args: ["UNLINK", key], key, signal })));
  return next;
}

/**
 * Deno KV under signals and caches. Outside Deno Deploy, `Deno.openKv` needs `--unstable-kv`.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { kvBroker } from "@aldis/aldis/kv";
 * import { assertEquals } from "@std/assert";
 *
 * using kv = await Deno.openKv(":memory:");
 * const chat = new Signal<string>({ name: "chat", broker: kvBroker(kv) });
 * await chat.send("stored");
 * assertEquals((await chat.recent())[0].value, "stored");
 * ```
 *
 * @module
 */

import type { CacheSlot, CacheStore } from "./cache.ts";
import { PAGE_BYTES } from "./internal/broker/contract.ts";
import { sharedWatch, untilAborted } from "./internal/broker/wakers.ts";
import { type Held, hold, ifAlive, incremented } from "./internal/cache/store.ts";
import {
  commit,
  type Kv,
  type KvAtomic,
  type KvKey,
  MAX_VALUE_BYTES,
  toBytes,
  toText,
  update,
} from "./internal/kv/client.ts";
import type { Broker } from "./signal.ts";

export type { Kv, KvAtomic, KvEntry, KvKey } from "./internal/kv/client.ts";

/** What is stored at a log's own key. Its records are at that key and their sequence number. */
interface LogState {
  epoch: string;
  /** Records up to here have been deleted. */
  trimmed: number;
  head: number;
}

/** An atomic write takes 1,000 mutations and 80 KiB of keys, for new records and deletions together. */
function batchFor(name: string): number {
  return Math.floor(Math.min(990, 80_000 / (toBytes(name).length + 30)) * 0.45);
}

/**
 * A broker on an ordered log in Deno KV, with `watch` as the wake-up.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { kvBroker } from "@aldis/aldis/kv";
 *
 * using kv = await Deno.openKv(":memory:");
 * const chat = new Signal<string>({ name: "chat", broker: kvBroker(kv) });
 * ```
 */
export function kvBroker(kv: Kv): Broker {
  const keyOf = (name: string, ...rest: number[]) => ["aldis", "log", name, ...rest];
  const stateOf = (value: unknown, epoch: string) =>
    (value ?? { epoch, trimmed: 0, head: 0 }) as LogState;
  return {
    limits: (name) => ({
      recordBytes: MAX_VALUE_BYTES,
      batch: batchFor(name),
      batchBytes: 700_000,
    }),
    append: ({ name, epoch, signal }, records, keep) =>
      update(kv, keyOf(name), signal, (value, write) => {
        const state = stateOf(value, epoch);
        for (const record of records) write.set(keyOf(name, ++state.head), toBytes(record));
        const end = Math.min(state.head - keep, state.trimmed + Math.floor(1.2 * batchFor(name)));
        while (state.trimmed < end) write.delete(keyOf(name, ++state.trimmed));
        write.set(keyOf(name), state);
      }),
    async read({ name, epoch, signal }, after, limit) {
      let state = (await kv.get(keyOf(name))).value as LogState | null;
      if (!state) {
        await update(
          kv,
          keyOf(name),
          signal,
          (value, write) => write.set(keyOf(name), state = stateOf(value, epoch)),
        );
      }
      const range = { start: keyOf(name, after + 1), end: keyOf(name, state!.head + 1) };
      const records: [number, string][] = [];
      let bytes = 0;
      for await (const { key, value } of after < state!.head ? kv.list(range, { limit }) : []) {
        records.push([key[3] as number, toText(value)]);
        if ((bytes += (value as Uint8Array).length) >= PAGE_BYTES) break;
      }
      return { ...state!, records };
    },
    watch: (name, wake) =>
      sharedWatch(async (wake, stop) => {
        const reader = kv.watch([keyOf(name)]).getReader();
        untilAborted(stop).then(() => reader.cancel()).catch(() => {});
        while (!(await reader.read()).done) wake();
      })(name, wake),
  };
}

/** Changes an entry. It may run again, if another instance wrote first. */
type Change = (held: Held | undefined) => Held | undefined;

/**
 * A cache's store in Deno KV.
 *
 * @example
 * ```ts
 * import { Cache } from "@aldis/aldis/cache";
 * import { kvStore } from "@aldis/aldis/kv";
 * import { assertEquals } from "@std/assert";
 *
 * using kv = await Deno.openKv(":memory:");
 * assertEquals(await new Cache({ store: kvStore(kv) }).increment("visits"), 1);
 * ```
 */
export function kvStore(kv: Kv): CacheStore {
  const keyOf = ({ space, key }: CacheSlot) => ["aldis", "cache", space, key];
  // KV removes an expired entry only some time later, so each holds its own end.
  const read = (value: unknown) => {
    const stored = value as { bytes: Uint8Array; expires: number } | null;
    return ifAlive(stored && { text: toText(stored.bytes), expires: stored.expires });
  };
  const put = (write: KvAtomic, key: KvKey, held: Held | undefined) => {
    if (!held) return void write.delete(key);
    const expireIn = Number.isFinite(held.expires)
      ? Math.max(1, held.expires - Date.now())
      : undefined;
    write.set(key, { bytes: toBytes(held.text), expires: held.expires }, { expireIn });
  };

  // Changes to one key share a commit. Each on its own would make all the others start again.
  const waiting = new Map<string, { changes?: Change[]; done: Promise<void> }>();
  function change(slot: CacheSlot, change: Change): Promise<void> {
    const name = slot.space + slot.key;
    const earlier = waiting.get(name);
    if (earlier?.changes?.push(change)) return earlier.done;
    const changes = [change];
    const flush = async () => {
      batch.changes = undefined;
      try {
        await update(
          kv,
          keyOf(slot),
          slot.signal,
          (value, write) =>
            put(write, keyOf(slot), changes.reduce((held, next) => next(held), read(value))),
        );
      } finally {
        if (waiting.get(name) === batch) waiting.delete(name);
      }
    };
    const turn = earlier
      ? Promise.race([earlier.done, untilAborted(slot.signal)])
      : Promise.resolve();
    const batch = { changes: changes as Change[] | undefined, done: turn.then(flush, flush) };
    waiting.set(name, batch);
    return batch.done;
  }

  return {
    maxBytes: MAX_VALUE_BYTES,
    async get(slot) {
      // Calls on one key take effect in the order of making them.
      await waiting.get(slot.space + slot.key)?.done.catch(() => {});
      return read((await kv.get(keyOf(slot))).value)?.text;
    },
    set: (slot, text, ttl) => change(slot, () => hold(text, ttl)),
    async take(slot) {
      let text: string | undefined;
      await change(slot, (held) => void (text = held?.text));
      return text;
    },
    async increment(slot, by, ttl) {
      let after: Held | undefined;
      await change(slot, (held) => (after = incremented(held, by, ttl)) ?? held);
      return after && Number(after.text);
    },
    async clear({ space, signal }) {
      const entries = await Array.fromAsync(
        kv.list({ prefix: ["aldis", "cache", space] }, { limit: 100 }),
      );
      await commit(kv, signal, (write) => entries.forEach(({ key }) => write.delete(key as KvKey)));
      return entries.length < 100 ? undefined : "more";
    },
  };
}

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

import type { CacheStore } from "./cache.ts";
import { PAGE_BYTES } from "./internal/broker/contract.ts";
import { sharedWatch, untilAborted } from "./internal/broker/wakers.ts";
import { cacheStore } from "./internal/kv/cache.ts";
import { checkKv, type Kv, MAX_VALUE_BYTES, toBytes, toText } from "./internal/kv/client.ts";
import { update } from "./internal/kv/commit.ts";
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
  checkKv("create a broker", kv);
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
  checkKv("create a cache store", kv);
  return cacheStore(kv);
}

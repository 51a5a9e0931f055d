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
import { cacheStore } from "./internal/kv/cache.ts";
import { checkKv, type ClosableKv, type Kv, MAX_VALUE_BYTES } from "./internal/kv/client.ts";
import { BATCH_BYTES, batchFor } from "./internal/kv/layout.ts";
import { append, markLoss, read } from "./internal/kv/log.ts";
import { reconnecting } from "./internal/kv/reconnecting.ts";
import { deleteLog } from "./internal/kv/removal.ts";
import { select } from "./internal/kv/select.ts";
import { thenSweep } from "./internal/kv/sweep.ts";
import { watch } from "./internal/kv/watch.ts";
import type { Broker } from "./signal.ts";

export type { ClosableKv, Kv, KvAtomic, KvEntry, KvKey } from "./internal/kv/client.ts";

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
  return {
    limits: (name) => ({
      recordBytes: MAX_VALUE_BYTES,
      batch: batchFor(name),
      batchBytes: BATCH_BYTES,
    }),
    append: (call, records, keep) => thenSweep(kv, append(kv, call, records, keep)),
    read: (call, after, limit) => thenSweep(kv, read(kv, call, after, limit)),
    watch: (name, wake) => watch(kv, name, wake),
    polls: true,
    conditional: true,
    select: (call, query) => select(kv, call, query),
    markLoss: (call, life) => markLoss(kv, call, life),
    delete: (call) => deleteLog(kv, call),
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

/**
 * Opens a remote database for `kvBroker` and `kvStore`, and opens it anew whenever it has left calls
 * unanswered for ten seconds. Deno's own client never gives up on a connection that has gone silent.
 *
 * @example
 * ```ts
 * import { kvBroker, reconnectingKv } from "@aldis/aldis/kv";
 *
 * const kv = await reconnectingKv(() => Deno.openKv(":memory:"));
 * const broker = kvBroker(kv);
 * kv.close();
 * ```
 */
export function reconnectingKv(open: () => Promise<ClosableKv>): Promise<ClosableKv> {
  return reconnecting(open);
}

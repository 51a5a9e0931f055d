/** A cache's entries in Deno KV. */

import { untilAborted } from "../base/deadline.ts";
import {
  type CacheSlot,
  type CacheStore,
  type Held,
  hold,
  ifAlive,
  incremented,
} from "../cache/store.ts";
import {
  type Kv,
  type KvAtomic,
  type KvKey,
  LONGEST_TTL,
  MAX_VALUE_BYTES,
  toBytes,
  toText,
} from "./client.ts";
import { commit, update } from "./commit.ts";

/** Changes an entry. It may run again, if another instance wrote first. */
type Change = (held: Held | undefined) => Held | undefined;

interface Batch {
  /** Absent once the batch is under way. */
  changes?: Change[];
  /** What each change found. */
  found: Promise<(Held | undefined)[]>;
}

/** So many of the largest entries fit a reply, and so many of the longest keys a write. */
const CLEARED_AT_ONCE = 48;

const keyOf = ({ space, key }: CacheSlot) => ["aldis", "cache", space, key];

/** KV removes an expired entry only some time later, so each holds its own end. */
function read(value: unknown): Held | undefined {
  const stored = value as { bytes: Uint8Array; expires: number } | null;
  return ifAlive(stored && { text: toText(stored.bytes), expires: stored.expires });
}

function put(write: KvAtomic, key: KvKey, held: Held | undefined): void {
  if (!held) return void write.delete(key);
  const [bytes, expireIn] = [toBytes(held.text), Math.max(1, held.expires - Date.now())];
  if (expireIn > LONGEST_TTL) write.set(key, { bytes, expires: Infinity });
  else write.set(key, { bytes, expires: held.expires }, { expireIn });
}

export function cacheStore(kv: Kv): CacheStore {
  // Changes to one key share a commit. Each on its own would make all the others start again.
  const batches = new Map<string, Batch>();

  function apply(slot: CacheSlot, changes: Change[]): Batch["found"] {
    return update(kv, keyOf(slot), slot.signal, (value, write) => {
      const states = [read(value)];
      for (const change of changes) states.push(change(states.at(-1)));
      put(write, keyOf(slot), states.pop());
      return states;
    });
  }

  function nextBatch(slot: CacheSlot): Batch {
    const name = slot.space + slot.key;
    const earlier = batches.get(name);
    if (earlier?.changes) return earlier;
    const changes: Change[] = [];
    const flush = () => {
      batch.changes = undefined;
      return apply(slot, changes).finally(() => {
        if (batches.get(name) === batch) batches.delete(name);
      });
    };
    const turn = earlier
      ? Promise.race([earlier.found, untilAborted(slot.signal)])
      : Promise.resolve();
    const batch: Batch = { changes, found: turn.then(flush, flush) };
    batches.set(name, batch);
    return batch;
  }

  /** Gives the entry as it was just before the change. */
  async function change(slot: CacheSlot, change: Change): Promise<Held | undefined> {
    const { changes, found } = nextBatch(slot);
    const place = changes!.push(change) - 1;
    return (await found)[place];
  }

  return {
    maxBytes: MAX_VALUE_BYTES,
    async get(slot) {
      // Calls on one key take effect in the order of making them.
      await batches.get(slot.space + slot.key)?.found.catch(() => {});
      return read((await kv.get(keyOf(slot))).value)?.text;
    },
    set: async (slot, text, ttl) => void await change(slot, () => hold(text, ttl)),
    take: async (slot) => (await change(slot, () => undefined))?.text,
    async increment(slot, by, ttl) {
      const before = await change(slot, (held) => incremented(held, by, ttl) ?? held);
      const after = incremented(before, by, ttl);
      return after && Number(after.text);
    },
    async clear({ space, signal }) {
      const entries = await Array.fromAsync(
        kv.list({ prefix: ["aldis", "cache", space] }, { limit: CLEARED_AT_ONCE }),
      );
      await commit(kv, signal, (write) => entries.forEach(({ key }) => write.delete(key as KvKey)));
      return entries.length < CLEARED_AT_ONCE ? undefined : "more";
    },
  };
}

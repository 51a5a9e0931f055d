/**
 * Writes that are applied once. The client of a remote KV sends a write again when its reply is
 * lost, so every write also checks and changes a receipt: a second copy fails that check, and the
 * receipt tells whether the first was applied.
 */

import { messageOf } from "../base/check.ts";
import { pause } from "../base/deadline.ts";
import { get, type Kv, type KvAtomic, type KvKey } from "./client.ts";

/** One write at a time uses a receipt, so there are only as many as there were writes at once. */
interface Receipt {
  readonly key: KvKey;
  versionstamp: string | null;
  /** Numbers the attempts. The store holds the number of the last one that was applied. */
  attempts: number;
}

const RECEIPT_TTL = 24 * 3_600_000;
const spareReceipts = new WeakMap<Kv, Receipt[]>();

/** What `prepare` returns to write nothing after all. */
export class Unchanged<T> {
  constructor(readonly result: T) {}
}

/**
 * Commits the writes that `prepare` adds, again and again while another writer is faster. Gives
 * what `prepare` returned for the attempt that was applied.
 */
export async function commit<T>(
  kv: Kv,
  signal: AbortSignal | undefined,
  prepare: (write: KvAtomic) => T | Unchanged<T> | Promise<T | Unchanged<T>>,
): Promise<T> {
  const spare = spareReceipts.get(kv) ?? [];
  spareReceipts.set(kv, spare);
  const receipt = spare.pop() ??
    { key: ["aldis", "receipt", crypto.randomUUID()], versionstamp: null, attempts: 0 };
  const results = new Map<unknown, T>();
  try {
    for (let failures = 0;; failures++) {
      try {
        const write = kv.atomic();
        const result = await prepare(write);
        if (result instanceof Unchanged) return result.result;
        signal?.throwIfAborted();
        results.set(++receipt.attempts, result);
        const { applied, error } = await attempt(kv, write, receipt);
        if (results.has(applied)) return results.get(applied)!;
        if (error) throw error;
      } catch (error) {
        // A local file that several processes share refuses a writer, instead of making it wait.
        if (messageOf(error) !== "database is locked" || signal?.aborted) throw error;
      }
      const backoff = Math.random() * Math.min(2 ** failures, 20);
      await pause(backoff);
    }
  } finally {
    spare.push(receipt);
  }
}

/** Gives the number of the last attempt that was applied. Short of a yes, only the receipt knows. */
async function attempt(
  kv: Kv,
  write: KvAtomic,
  receipt: Receipt,
): Promise<{ applied: unknown; error?: unknown }> {
  const { key, versionstamp, attempts } = receipt;
  let error;
  try {
    const reply = await write.check({ key, versionstamp })
      .set(key, attempts, { expireIn: RECEIPT_TTL }).commit();
    if (reply.versionstamp) {
      receipt.versionstamp = reply.versionstamp;
      return { applied: attempts };
    }
  } catch (cause) {
    error = cause;
  }
  const stored = await get(kv, key);
  receipt.versionstamp = stored.versionstamp;
  return { applied: stored.value, error };
}

/** Commits what `change` makes of the value at `key`, provided that the value is still the same. */
export function update<T>(
  kv: Kv,
  key: KvKey,
  signal: AbortSignal | undefined,
  change: (value: unknown, write: KvAtomic) => T | Unchanged<T>,
): Promise<T> {
  return commit(kv, signal, async (write) => {
    const { value, versionstamp } = await get(kv, key);
    return change(value, write.check({ key, versionstamp }));
  });
}

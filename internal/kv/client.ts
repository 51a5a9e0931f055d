/** The part of `Deno.Kv` that Aldis uses. Deno declares the real type only under `--unstable-kv`. */

/** A key of Deno KV. */
export type KvKey = readonly (string | number)[];

/** What Deno KV holds at a key. */
export interface KvEntry {
  /** The key. */
  readonly key: readonly unknown[];
  /** The value, or null. */
  readonly value: unknown;
  /** Changes with every write. */
  readonly versionstamp: string | null;
}

/** Writes that happen together or not at all. */
export interface KvAtomic {
  /** Makes the commit fail if the entry has changed. */
  check(entry: { key: KvKey; versionstamp: string | null }): KvAtomic;
  /** Writes a value. */
  set(key: KvKey, value: unknown, options?: { expireIn?: number }): KvAtomic;
  /** Removes a value. */
  delete(key: KvKey): KvAtomic;
  /** Applies the writes. */
  commit(): Promise<{ ok: boolean }>;
}

/** What `Deno.openKv()` gives. You open it, and you close it. */
export interface Kv {
  /** Reads one entry. */
  get(key: KvKey): Promise<KvEntry>;
  /** Reads entries in the order of their keys. */
  list(
    selector: { prefix: KvKey } | { start: KvKey; end: KvKey },
    options: { limit: number },
  ): AsyncIterable<KvEntry>;
  /** Begins an atomic write. */
  atomic(): KvAtomic;
  /** Tells of changes to entries. */
  watch(keys: KvKey[]): ReadableStream<unknown>;
}

/** KV takes 64 KiB, a little of which goes on its own framing. */
export const MAX_VALUE_BYTES = 64_000;

/** Commits the writes that `prepare` adds, again and again while another writer is faster. */
export async function commit(
  kv: Kv,
  signal: AbortSignal,
  prepare: (write: KvAtomic) => void | Promise<void>,
): Promise<void> {
  for (let attempt = 0;; attempt++) {
    try {
      const write = kv.atomic();
      await prepare(write);
      signal.throwIfAborted();
      if ((await write.commit()).ok) return;
    } catch (error) {
      // A local file that several processes share refuses a writer, instead of making it wait.
      if ((error as Error)?.message !== "database is locked" || signal.aborted) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(2 ** attempt, 20)));
  }
}

/** Commits what `change` makes of the value at `key`, provided that the value is still the same. */
export function update(
  kv: Kv,
  key: KvKey,
  signal: AbortSignal,
  change: (value: unknown, write: KvAtomic) => void,
): Promise<void> {
  return commit(kv, signal, async (write) => {
    const { value, versionstamp } = await kv.get(key);
    change(value, write.check({ key, versionstamp }));
  });
}

// KV stores a string that is not Latin-1 at two bytes a character, so text is stored as UTF-8.
export const toBytes = (text: string): Uint8Array => new TextEncoder().encode(text);
export const toText = (bytes: unknown): string => new TextDecoder().decode(bytes as Uint8Array);

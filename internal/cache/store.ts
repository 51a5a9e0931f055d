/** What a cache needs from its store, and the store that lives in memory. */

import { wholeNumber } from "../base/check.ts";

/** Names one entry of a store. */
export interface CacheSlot {
  /** The cache's prefix, joined to the version of the format. */
  readonly space: string;
  /** The entry's key. */
  readonly key: string;
  /** Aborts when the caller has stopped waiting. */
  readonly signal: AbortSignal;
}

/** Text by key. `memoryStore`, `redisStore` and `kvStore` make one. Each call is atomic. */
export interface CacheStore {
  /** The most bytes in one value. */
  readonly maxBytes: number;
  /** The text, if it is there. */
  get(slot: CacheSlot): Promise<string | undefined>;
  /** Replaces the text and its time to live. */
  set(slot: CacheSlot, text: string, ttl: number | undefined): Promise<void>;
  /** Removes the text, and returns it. */
  take(slot: CacheSlot): Promise<string | undefined>;
  /** Adds to a whole number. `ttl` is for a new entry. It gives nothing if that cannot be done. */
  increment(slot: CacheSlot, by: number, ttl: number | undefined): Promise<number | undefined>;
  /** Removes some of a space, from the place `key` on. Returns the next place, if there is one. */
  clear(slot: CacheSlot): Promise<string | undefined>;
}

/** An entry of a store that has to keep the time itself. */
export interface Held {
  readonly text: string;
  readonly expires: number;
}

export function hold(text: string, ttl: number | undefined): Held {
  return { text, expires: Date.now() + (ttl ?? Infinity) };
}

export function ifAlive(held: Held | null | undefined): Held | undefined {
  return held && held.expires > Date.now() ? held : undefined;
}

export function incremented(
  held: Held | undefined,
  by: number,
  ttl: number | undefined,
): Held | undefined {
  const [before, after] = [Number(held?.text ?? 0), Number(held?.text ?? 0) + by];
  if (!Number.isSafeInteger(before) || !Number.isSafeInteger(after)) return undefined;
  return held ? { ...held, text: `${after}` } : hold(`${after}`, ttl);
}

/** Options for {@linkcode memoryStore}. */
export interface MemoryStoreOptions {
  /** The most entries. Default 10,000. */
  maxEntries?: number;
  /** The most characters in all keys and stored values together. Default 64 Mi. */
  maxSize?: number;
}

/**
 * A store in this process, which drops the least recently used entries when it is full.
 *
 * @example
 * ```ts
 * import { Cache, memoryStore } from "@aldis/aldis/cache";
 *
 * const cache = new Cache({ store: memoryStore({ maxEntries: 100 }) });
 * ```
 */
export function memoryStore(
  { maxEntries = 10_000, maxSize = 2 ** 26 }: MemoryStoreOptions = {},
): CacheStore {
  wholeNumber("create a memory store", "maxEntries", maxEntries, { min: 1 });
  wholeNumber("create a memory store", "maxSize", maxSize, { min: 1 });
  // A Map keeps the order of adding, and each use adds its entry again.
  const entries = new Map<string, Held>();
  let size = 0;

  function remove(name: string): Held | undefined {
    const held = entries.get(name);
    if (entries.delete(name)) size -= name.length + held!.text.length;
    return ifAlive(held);
  }
  function add(name: string, held: Held | undefined): string | undefined {
    if (!held) return undefined;
    entries.set(name, held);
    size += name.length + held.text.length;
    while (entries.size > maxEntries || size > maxSize) remove(entries.keys().next().value!);
    return held.text;
  }

  return {
    maxBytes: Math.min(maxSize, 16 * 1024 * 1024),
    get: ({ space, key }) => Promise.resolve(add(space + key, remove(space + key))),
    take: ({ space, key }) => Promise.resolve(remove(space + key)?.text),
    set({ space, key }, text, ttl) {
      remove(space + key);
      add(space + key, hold(text, ttl));
      return Promise.resolve();
    },
    increment({ space, key }, by, ttl) {
      const before = remove(space + key);
      const after = incremented(before, by, ttl);
      add(space + key, after ?? before);
      return Promise.resolve(after && Number(after.text));
    },
    clear({ space }) {
      for (const name of entries.keys()) if (name.startsWith(space)) remove(name);
      return Promise.resolve(undefined);
    },
  };
}

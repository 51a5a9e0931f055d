/**
 * A cache in memory, in Redis or in Deno KV. An outage is an error within the timeout, never a miss
 * and never a hang.
 *
 * @example
 * ```ts
 * import { Cache } from "@aldis/aldis/cache";
 * import { assertEquals } from "@std/assert";
 *
 * const cache = new Cache({ prefix: "weather" });
 * assertEquals(await cache.remember("harbour", { ttl: 60_000 }, () => "fog"), "fog");
 * assertEquals(await cache.get("harbour"), "fog");
 * ```
 *
 * @module
 */

import { MAX_DELAY, show, wholeNumber } from "./internal/base/check.ts";
import { reporter, withDeadline } from "./internal/base/deadline.ts";
import { byteLength } from "./internal/base/text.ts";
import { deserialize, serialize } from "./internal/broker/serial.ts";
import { type CacheSlot, type CacheStore, memoryStore } from "./internal/cache/store.ts";

export {
  type CacheSlot,
  type CacheStore,
  memoryStore,
  type MemoryStoreOptions,
} from "./internal/cache/store.ts";

/** Options for a {@linkcode Cache}. */
export interface CacheOptions {
  /** Where the entries are. Default: a new `memoryStore()`. */
  store?: CacheStore;
  /** Keeps this cache's keys apart from others in the store. Default: `cache`. */
  prefix?: string;
  /** Milliseconds that the store gets to answer. Default 1,000. */
  timeout?: number;
  /** Hears of the failures that `remember` works around. By default they are logged. */
  onError?: (error: Error) => unknown;
}

/** How long an entry lives. */
export interface EntryOptions {
  /** Milliseconds. Without it, the entry stays until it is removed. */
  ttl?: number;
}

/** Ends a prefix, so that none is the start of another, and gives the format's version. */
const SEPARATOR = ":~1:";
const MAX_KEY_BYTES = 1024;

/**
 * Values by key. Every store gives back a copy of what was put in.
 *
 * @example
 * ```ts
 * import { Cache } from "@aldis/aldis/cache";
 * import { assertEquals } from "@std/assert";
 *
 * const cache = new Cache();
 * await cache.set("code:417", { user: 7 }, { ttl: 300_000 });
 * assertEquals(await cache.take("code:417"), { user: 7 });
 * assertEquals(await cache.has("code:417"), false);
 * ```
 */
export class Cache<Value = unknown> {
  readonly #store: CacheStore;
  readonly #space: string;
  readonly #timeout: number;
  readonly #report: (error: unknown) => void;
  readonly #loads = new Map<string, Promise<() => unknown>>();

  /** Makes a cache. It does not touch the store until it is used. */
  constructor(
    { store = memoryStore(), prefix = "cache", timeout = 1000, onError }: CacheOptions = {},
  ) {
    if (typeof prefix !== "string" || !/^\P{Cs}{0,200}$/u.test(prefix) || prefix.includes(":~")) {
      throw new TypeError(
        `Cannot create a cache: its prefix must be up to 200 characters without ":~", but is ${
          show(prefix)
        }`,
      );
    }
    this.#store = store;
    this.#space = prefix + SEPARATOR;
    this.#timeout = wholeNumber("create a cache", "timeout", timeout, { min: 1, max: MAX_DELAY });
    this.#report = reporter(onError);
  }

  /** The value, or `undefined` if there is none. */
  async get<T extends Value = Value>(key: string): Promise<T | undefined> {
    return (await this.#read<T>("get", key))?.value;
  }

  /** Whether there is a value, be it `undefined`. */
  async has(key: string): Promise<boolean> {
    return await this.#call("get", key, (slot) => this.#store.get(slot)) !== undefined;
  }

  /** Replaces the value and its time to live. */
  async set(key: string, value: Value, options: EntryOptions = {}): Promise<void> {
    this.#loads.delete(key);
    await this.#write(key, value, options);
  }

  /** Removes the value, and says whether there was one. */
  async delete(key: string): Promise<boolean> {
    this.#loads.delete(key);
    return await this.#call("delete", key, (slot) => this.#store.take(slot)) !== undefined;
  }

  /** Removes the value and returns it. Of several callers, on any instances, only one gets it. */
  async take<T extends Value = Value>(key: string): Promise<T | undefined> {
    this.#loads.delete(key);
    return (await this.#read<T>("take", key))?.value;
  }

  /** Adds to a counter atomically and returns the sum. `ttl` is for a new one; others keep theirs. */
  async increment(
    key: string,
    options: number | EntryOptions & { by?: number } = {},
  ): Promise<number> {
    const { by = 1, ttl } = typeof options === "number" ? { by: options, ttl: undefined } : options;
    const action = actionOn("increment", key);
    wholeNumber(action, "by", by, { min: Number.MIN_SAFE_INTEGER });
    checkTtl(action, ttl);
    this.#loads.delete(key);
    const sum = await this.#call("increment", key, (slot) => this.#store.increment(slot, by, ttl));
    if (sum !== undefined) return sum;
    throw new TypeError(`Cannot ${action}: its value is no whole number, or the sum is too large`);
  }

  /** Removes every entry of this cache's prefix. The timeout holds for each step of it. */
  async clear(): Promise<void> {
    this.#loads.clear();
    for (let key: string | undefined = ""; key !== undefined;) {
      const from = { space: this.#space, key } as Omit<CacheSlot, "signal">;
      key = await withDeadline(
        "clear the cache",
        this.#timeout,
        (signal) => this.#store.clear({ ...from, signal }),
      );
    }
  }

  /**
   * The cached value, or else what `load` gives, which is then cached. Concurrent callers of this
   * cache share one load, and a failed load is not cached. If the store fails, `onError` hears of
   * it and the loaded value is returned.
   */
  async remember<T extends Value>(
    key: string,
    options: EntryOptions,
    load: () => T | Promise<T>,
  ): Promise<T> {
    checkTtl(actionOn("remember", key), options.ttl);
    const shared = this.#loads.get(key);
    if (shared) return (await shared)() as T;

    // A write to the key takes the load off the list, so that its older result is not stored.
    const loading: Promise<() => T> = this.#load(
      key,
      options,
      load,
      () => this.#loads.get(key) === loading,
    );
    this.#loads.set(key, loading);
    try {
      return (await loading)();
    } finally {
      if (this.#loads.get(key) === loading) this.#loads.delete(key);
    }
  }

  async #load<T>(
    key: string,
    options: EntryOptions,
    load: () => T | Promise<T>,
    isCurrent: () => boolean,
  ): Promise<() => T> {
    let isUp = true;
    const cached = await this.#read<T>("get", key).catch((error) => {
      isUp = error instanceof SyntaxError;
      this.#report(error);
    });
    if (cached) return copier(cached.value);
    const value = await load();
    if (isUp && isCurrent()) await this.#write(key, value, options).catch(this.#report);
    return copier(value);
  }

  async #read<T>(verb: "get" | "take", key: string): Promise<{ value: T } | undefined> {
    const text = await this.#call(verb, key, (slot) => this.#store[verb](slot));
    try {
      return text === undefined ? undefined : { value: deserialize(text) as T };
    } catch (cause) {
      throw new SyntaxError(`Cannot ${actionOn(verb, key)}: its entry is damaged`, { cause });
    }
  }

  async #write(key: string, value: unknown, { ttl }: EntryOptions): Promise<void> {
    const action = actionOn("set", key);
    checkTtl(action, ttl);
    const text = serialize(value, action);
    const [bytes, limit] = [byteLength(text), this.#store.maxBytes];
    if (bytes > limit) {
      throw new RangeError(
        `Cannot ${action}: the value has ${bytes} bytes, and the limit is ${limit}`,
      );
    }
    await this.#call("set", key, (slot) => this.#store.set(slot, text, ttl));
  }

  #call<T>(verb: string, key: string, call: (slot: CacheSlot) => Promise<T>): Promise<T> {
    return withDeadline(
      actionOn(verb, key),
      this.#timeout,
      (signal) => call({ space: this.#space, key, signal }),
    );
  }
}

/** Gives each caller a value of its own, unless it is one that cannot be stored. */
function copier<T>(value: T): () => T {
  try {
    const text = serialize(value, "copy");
    return () => deserialize(text) as T;
  } catch {
    return () => value;
  }
}

/** What an error says could not be done. It also refuses a key that a store would change. */
function actionOn(verb: string, key: string): string {
  const action = `${verb} ${show(key)} in the cache`;
  if (typeof key === "string" && key.isWellFormed() && byteLength(key) <= MAX_KEY_BYTES) {
    return action;
  }
  throw new TypeError(`Cannot ${action}: a key must be text of up to ${MAX_KEY_BYTES} bytes`);
}

function checkTtl(action: string, ttl: number | undefined): void {
  if (ttl !== undefined) wholeNumber(action, "ttl", ttl, { min: 1 });
}

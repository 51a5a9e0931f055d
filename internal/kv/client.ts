/** The part of `Deno.Kv` that Aldis uses. Deno declares the real type only under `--unstable-kv`. */

import { messageOf, show } from "../base/check.ts";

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
  /** Adds to a queue. Aldis queues nothing: a refusal tells it that the database is remote. */
  enqueue?(value: unknown): KvAtomic;
  /** Applies the writes. */
  commit(): Promise<{ ok: boolean; versionstamp?: string }>;
}

/** What `Deno.openKv()` gives. You open it, and you close it. */
export interface Kv {
  /** Reads one entry. */
  get(key: KvKey): Promise<KvEntry>;
  /** Reads up to ten entries. */
  getMany?(keys: readonly KvKey[]): Promise<readonly KvEntry[]>;
  /** Reads entries in the order of their keys. */
  list(
    selector: { prefix: KvKey } | { start: KvKey; end: KvKey },
    options: { limit: number; batchSize?: number; reverse?: boolean },
  ): AsyncIterable<KvEntry>;
  /** Begins an atomic write. */
  atomic(): KvAtomic;
  /** Tells of changes to entries. */
  watch(keys: KvKey[], options?: { raw?: boolean }): ReadableStream<unknown>;
}

/** A database, for whoever has opened it. */
export interface ClosableKv extends Kv {
  /** Closes the database. */
  close(): void;
}

/** KV takes 64 KiB, a little of which goes on its own framing. */
export const MAX_VALUE_BYTES = 64_000;

/** An atomic write takes 1,000 mutations and 80 KiB of keys. A few are left for the bookkeeping. */
export const MAX_MUTATIONS = 990;
export const MAX_KEY_BYTES = 80_000;

/** An entry that would outlive this has no end. Deno 2.5 panics at one that its dates cannot hold. */
export const LONGEST_TTL = 100 * 365 * 24 * 3_600_000;

/** The most keys in one `getMany` or `watch`. */
export const KEYS_IN_A_CALL = 10;

const CALLS_AT_ONCE = 16;

export function checkKv(action: string, kv: Kv): void {
  if ([kv?.get, kv?.list, kv?.atomic].every((method) => typeof method === "function")) return;
  throw new TypeError(
    `Cannot ${action}: it takes the Deno.Kv of \`await Deno.openKv()\`, but got ${show(kv)}`,
  );
}

/** Deno does not say where a database is. But only a remote one refuses queues, and before any check. */
export async function isRemote(kv: Kv): Promise<boolean> {
  try {
    const doomed = kv.atomic().check({ key: ["aldis"], versionstamp: "f".repeat(20) });
    await doomed.enqueue?.(null).commit();
    return false;
  } catch (error) {
    return /not supported/i.test(messageOf(error));
  }
}

export function chunks<T>(items: readonly T[], size: number): T[][] {
  const length = Math.ceil(items.length / size);
  return Array.from({ length }, (_, i) => items.slice(i * size, (i + 1) * size));
}

/** Reads for each item, a few at a time, and joins the answers in order. */
export async function gather<T, R>(
  items: readonly T[],
  read: (item: T) => Promise<readonly R[]>,
): Promise<R[]> {
  const answers = [];
  for (const some of chunks(items, CALLS_AT_ONCE)) {
    answers.push(...await Promise.all(some.map(read)));
  }
  return answers.flat();
}

const answers = new WeakMap<Kv, number>();

/** Counts the answers to `get`, which tell a connection that is busy from one that is blocked. */
export const answersFrom = (kv: Kv): number => answers.get(kv) ?? 0;

export async function get(kv: Kv, key: KvKey): Promise<KvEntry> {
  const entry = await kv.get(key);
  answers.set(kv, answersFrom(kv) + 1);
  return entry;
}

export function getAll(kv: Kv, keys: readonly KvKey[]): Promise<KvEntry[]> {
  return gather(
    chunks(keys, KEYS_IN_A_CALL),
    (some) => kv.getMany?.(some) ?? Promise.all(some.map((key) => kv.get(key))),
  );
}

const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];

// KV stores a string that is not Latin-1 at two bytes a character, so text is stored as UTF-8.
export const toBytes = (text: string): Uint8Array => encoder.encode(text);
export const toText = (bytes: unknown): string => decoder.decode(bytes as Uint8Array);

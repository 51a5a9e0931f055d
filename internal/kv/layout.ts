/**
 * What a log stores, and where. Its state says how far the records and the index go, and every
 * write checks the state. The first release knows only `epoch`, `trimmed` and `head`: it keeps the
 * other fields, but appends and trims without a word to the index.
 */

import { fingerprint } from "../base/fingerprint.ts";
import {
  EMPTY_LOG_RENEWAL,
  EMPTY_LOG_TTL,
  type LogLife,
  type LogState,
} from "../broker/contract.ts";
import { type KvAtomic, type KvKey, MAX_KEY_BYTES, MAX_MUTATIONS, toBytes } from "./client.ts";

export interface StoredState {
  readonly epoch: string;
  /** Records up to here have been deleted. */
  readonly trimmed: number;
  readonly head: number;
  readonly lives: readonly LogLife[];
  /** When a log without records is removed. */
  readonly expires?: number;
  readonly term?: Term;
  /** The newest of the appends that the index has yet to take in. */
  readonly appends: readonly Append[];
  readonly index: Index;
}

/** The times of a log that has a time to live. */
export interface Term {
  /** From then on the log counts as absent. */
  readonly ends: number;
  /** When the sweep next looks at it, which is no later. */
  readonly due: number;
  /** When its keys expire, which is well after. */
  readonly lease: number;
}

export interface Log extends StoredState {
  readonly name: string;
}

export type Append = readonly [after: number, time: number, ...sizes: number[]];

export interface Index {
  /** Counts the changes, so that one which was planned on an older index is not made. */
  readonly version: number;
  /** Records up to here are in the index. Later ones are found by scanning. */
  readonly through: number;
  /** How many topics of the next record are in it too. One write cannot take thousands. */
  readonly partial: number;
  /** The size of all records up to `through`. */
  readonly bytes: number;
  /** The number of the next segment. */
  readonly segments: number;
  /** A copy, which tells without a read whether there is anything to trim. */
  readonly oldest?: Stretch;
  /** The newest record that went missing without the index knowing its topics. */
  readonly unknown: number;
  /** The keys from `next` on, or all, have yet to be given the present lease. */
  readonly renewal?: { readonly safeUntil: number; readonly next?: KvKey };
}

/** A segment's place: the records after `after`, up to `last`. Time and offset are the last one's. */
export interface Stretch {
  readonly number: number;
  readonly after: number;
  readonly last: number;
  readonly time: number;
  readonly offset: number;
}

/** Records that are indexed together and dropped together. */
export interface Segment extends Stretch {
  /** The newest record of each topic, by the topic's fingerprint. */
  readonly topics: Map<string, number>;
}

/** A record in the index. `offset` is the size of all records before it. */
export type Posting = readonly [sequence: number, time: number, offset: number, size: number];

export type Entry = readonly [KvKey, unknown];

/** A change to the index, which holds while the index is the one that it was planned on. */
export interface Plan {
  readonly index: Index;
  readonly trimmed?: number;
  readonly sets?: readonly Entry[];
  readonly deletes?: readonly KvKey[];
}

/** One write must be able to drop a whole segment. */
export const SEGMENT_RECORDS = 128;
export const SEGMENT_TOPICS = 256;

/** Stands for the topics of records that were indexed in haste. */
export const ANY_TOPIC = "any";

const NO_INDEX: Index = { version: 0, through: 0, partial: 0, bytes: 0, segments: 0, unknown: 0 };

export const stateKey = (name: string): KvKey => ["aldis", "log", name];
export const recordKey = (name: string, number: number): KvKey => ["aldis", "log", name, number];

/** Short whatever the name, and new with each making of the log. */
export const indexId = ({ name, epoch }: Log): string => `${fingerprint(name)}:${epoch}`;
export const indexKey = (id: string, ...rest: KvKey): KvKey => ["aldis", "index", id, ...rest];
export const segmentKey = (id: string, number: number): KvKey => indexKey(id, "segment", number);
export const postingsKey = (id: string, topic: string, last: number): KvKey =>
  indexKey(id, "topic", topic, last);

export const takenKey = (id: string, ...digest: KvKey): KvKey => ["aldis", "key", id, ...digest];

export const ENDINGS: KvKey = ["aldis", "ending"];
export const endingKey = ({ name, term }: Log): KvKey => [...ENDINGS, term!.due, name];

/** The options with which the keys of a log are written. */
export const leaseOf = ({ term }: Pick<Log, "term">): { expireIn: number } | undefined =>
  term && { expireIn: Math.max(1, Math.ceil(term.lease - Date.now())) };

/** All that the index holds for a segment. */
export function keysOf(id: string, { number, last, topics }: Segment): KvKey[] {
  return [segmentKey(id, number), ...[...topics.keys()].map((one) => postingsKey(id, one, last))];
}

/** How many of a log's records one write can set or delete. */
export function recordsInAWrite(name: string): number {
  return Math.min(MAX_MUTATIONS, MAX_KEY_BYTES / (toBytes(name).length + 30));
}

/** The most bytes of values in one write, which leaves room for their keys. */
export const BATCH_BYTES = 650_000;

/** Leaves more than half of a write to the records' keys, or to the index when it drops them. */
export const batchFor = (name: string): number => Math.floor(recordsInAWrite(name) * 0.45);

/** The log that a stored state describes, or a new one of that epoch. */
export function logOf(name: string, stored: unknown, epoch = ""): Log {
  const empty = { epoch, trimmed: 0, head: 0, lives: [], appends: [], index: NO_INDEX };
  return { ...empty, ...stored as Partial<StoredState> | null, name };
}

export const stateOf = ({ epoch, head, lives }: Log): LogState => ({ epoch, head, lives });

/** A log without records expires. Any later write, of any version, takes that expiry away. */
export function putState(write: KvAtomic, { name, expires: _, ...state }: Log): void {
  if (state.head > 0 || state.term) return void write.set(stateKey(name), state, leaseOf(state));
  const expires = Date.now() + EMPTY_LOG_TTL;
  write.set(stateKey(name), { ...state, expires }, { expireIn: EMPTY_LOG_TTL });
}

export function needsRenewal({ head, term, expires = 0 }: Log): boolean {
  return head === 0 && !term && expires - Date.now() < EMPTY_LOG_RENEWAL;
}

/** When a record that is not in the index was stored, unless the first release stored it. */
export function timeOf({ appends }: Log, sequence: number): number | undefined {
  const append = appends.findLast(([after]) => after < sequence);
  return append && sequence <= lastOf(append) ? append[1] : undefined;
}

export const lastOf = (append: Append): number => append[0] + append.length - 2;

/** The known size of the records after `sequence`, which is not before the index's end. */
export function bytesAfter({ appends }: Log, sequence: number): number {
  let bytes = 0;
  for (const append of appends) {
    for (let i = 2 + Math.max(0, sequence - append[0]); i < append.length; i++) bytes += append[i];
  }
  return bytes;
}

/** The offset of the log's end. */
export const endOf = (log: Log): number => log.index.bytes + bytesAfter(log, log.index.through);

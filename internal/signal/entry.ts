/** The entries of a log, and cutting pages out of ordered lists of them. */

import { show } from "../base/check.ts";
import type { Position } from "./position.ts";
import type { Message } from "./types.ts";

/** The name of a topic. The default topic has none. */
export type Topic = string | undefined;

/** A number names the same topic as its digits do, since a topic is often a row's id. */
export function topicName(name: unknown): string {
  if (typeof name === "string") return name;
  if (typeof name === "bigint" || Number.isFinite(name)) return `${name}`;
  throw new TypeError(
    `Cannot use a topic: its name must be a string or a number, but is ${show(name)}`,
  );
}

/** One stored message. */
export interface Entry extends Position {
  readonly stamp: number;
  readonly topics: readonly Topic[];
  /** The message as a listener of the first topic sees it. */
  readonly message: Message<unknown>;
  /** When it was stored, by this instance's clock. */
  readonly time: number;
  /** The bytes of all entries before it, and its own. */
  readonly offset: number;
  readonly size: number;
  /** Lets equal merges share their messages while this entry is handed out. */
  merged: Map<string, Message<unknown>[]> | undefined;
}

/** Every entry that a log has on some topics, from where it was asked up to `reached`. */
export interface Page {
  readonly entries: readonly Entry[];
  readonly reached: number;
}

export interface Stretch extends Page {
  /** The newest entry on those topics that is gone, or 0. */
  readonly dropped: number;
}

/** Entries in the order of their numbers. */
export interface EntryList {
  readonly length: number;
  at(index: number): Entry | undefined;
}

/** About what an id and a frame add to a message on the wire. */
const FRAME_BYTES = 64;

export function isOn(entry: Entry, topics: readonly Topic[]): boolean {
  return entry.topics.some((topic) => topics.includes(topic));
}

/** The first entries of `lists` after `after`, of about `maxBytes`. The lists end at `until`. */
export function firstPage(
  lists: readonly EntryList[],
  after: number,
  until: number,
  maxBytes: number,
): Page {
  let reached = until;
  const parts = lists.map((list) => {
    const page = fill(list, after, reached, maxBytes);
    reached = page.reached;
    return page.entries;
  });
  const page = parts.length === 1
    ? { entries: parts[0], reached }
    : fill(inOrder(parts.flat()), after, reached, maxBytes);
  return page.reached === until ? page : align(page);
}

/** The last `limit` entries of `lists` after `after` and up to `until`, newest first. */
export function lastEntries(
  lists: readonly EntryList[],
  after: number,
  until: number,
  limit: number,
): Entry[] {
  const entries = lists.flatMap((list) => {
    const end = indexAfter(list, until);
    const start = Math.max(indexAfter(list, after), end - limit);
    return Array.from({ length: end - start }, (_, i) => list.at(start + i)!);
  });
  return (lists.length > 1 ? inOrder(entries) : entries).reverse().slice(0, limit);
}

function fill(list: EntryList, after: number, until: number, maxBytes: number): Page {
  const entries: Entry[] = [];
  for (let i = indexAfter(list, after), bytes = 0; i < list.length; i++) {
    const entry = list.at(i)!;
    if (entry.sequence > until) break;
    bytes += entry.size + FRAME_BYTES;
    if (bytes > maxBytes && entries.length > 0) return { entries, reached: entry.sequence - 1 };
    entries.push(entry);
  }
  return { entries, reached: until };
}

/**
 * Ends a page at the entry of its second half whose number has the highest hash. Readers that began
 * at different places thus soon cut the same pages, which can then share their encoding.
 */
function align({ entries, reached }: Page): Page {
  const rank = (i: number) => Math.imul(entries[i].sequence, 0x9e3779b1);
  let last = entries.length - 1;
  for (let i = entries.length >> 1; i < entries.length; i++) if (rank(i) > rank(last)) last = i;
  if (last === entries.length - 1) return { entries, reached };
  return { entries: entries.slice(0, last + 1), reached: entries[last].sequence };
}

function indexAfter(list: EntryList, sequence: number): number {
  let [low, high] = [0, list.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (list.at(middle)!.sequence > sequence) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** An entry on several topics is in several lists, and counts once. */
function inOrder(entries: Entry[]): Entry[] {
  return [...new Set(entries)].sort((a, b) => a.sequence - b.sequence);
}

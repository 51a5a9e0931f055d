/** The stored form of a message: `[version, stamp, topics, value]`, on one line. */

import type { Topic } from "../signal/entry.ts";
import { newStamp } from "../signal/position.ts";
import type { LogPage } from "./contract.ts";
import { deserialize, serialize } from "./serial.ts";

const VERSION = 1;

export interface StoredMessage {
  readonly stamp: number;
  readonly topics: readonly Topic[];
  readonly value: unknown;
}

export function writeRecord({ stamp, topics, value }: StoredMessage, action: string): string {
  return `[${VERSION},${stamp},${JSON.stringify(topics)},${serialize(value, action)}]`;
}

/** Gives `undefined` for a record that is damaged, or that a later version wrote. */
export function readRecord(text: string): StoredMessage | undefined {
  try {
    const [version, stamp, topics, value] = deserialize(text) as [number, number, Topic[], unknown];
    if (version !== VERSION || !Number.isSafeInteger(stamp)) return undefined;
    return { stamp, topics: topics.map((topic) => topic ?? undefined), value };
  } catch {
    return undefined;
  }
}

/** A note is a record on no topic. It has the version of the format that it is part of. */
export function noteRecord(version: number, note: readonly unknown[], action: string): string {
  return writeRecord({ stamp: newStamp(), topics: [], value: [version, ...note] }, action);
}

export function noteIn<Note>(version: number, record: StoredMessage | undefined): Note | undefined {
  const note = record?.topics.length === 0 && record.value;
  return Array.isArray(note) && note[0] === version ? note.slice(1) as Note : undefined;
}

/** Reads a record's stamp without its value. NaN if it is damaged. */
export function stampOf(record: string): number {
  return parseInt(record.slice(`[${VERSION},`.length, 32));
}

/** The stamp of the record numbered `sequence`, if the page begins with it. */
export function stampIn({ records: [first] }: LogPage, sequence: number): number | undefined {
  return first?.[0] === sequence ? stampOf(first[1]) : undefined;
}

/** What a store's index calls a record whose topics cannot be read. It may be on any topic. */
export const DAMAGED = "*";

const HEADER = /^\[1,\d+,\[((?:null,?|"[^"\\]*(?:\\.[^"\\]*)*",?)*)\],/;
const TOPIC = /null|"[^"\\]*(?:\\.[^"\\]*)*"/g;

/** What a store's index calls a topic: the text that stands for it in a record. */
export function topicKey(topic: Topic): string {
  return JSON.stringify(topic ?? null);
}

/** The keys of a record's topics, read without its value. */
export function topicKeysOf(record: string): string[] {
  const list = HEADER.exec(record)?.[1];
  return list === undefined ? [DAMAGED] : list.match(TOPIC) ?? [];
}

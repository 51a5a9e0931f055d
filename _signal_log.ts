/** The numbered, bounded history under a signal, and the listeners that wait at its end. */

import type { GapReason, Message } from "./_signal_types.ts";

/** The name of a topic. The default topic has none. */
export type Topic = string | undefined;

/** One stored message. */
export interface Entry {
  readonly log: Log;
  /** Counts from 1 without holes, so a missing entry shows. */
  readonly sequence: number;
  /** Interleaves the entries of several logs when a merge replays them. */
  readonly order: number;
  readonly topics: readonly Topic[];
  /** The message as a listener of the first topic sees it. */
  readonly message: Message<unknown>;
  /** Lets equal merges share their messages while this entry is handed out. */
  merged: Map<string, Message<unknown>[]> | undefined;
}

/** Takes each new entry. It must neither throw nor run the application's code. */
export interface Listener {
  take(entry: Entry): void;
}

const ID = /^([0-9a-z]{1,32})-(0|[1-9]\d{0,14})$/;

let entriesMade = 0;

/** A random name for one life of a log, so that ids from an earlier life are not mistaken. */
export function newEpoch(): string {
  const [random] = crypto.getRandomValues(new BigUint64Array(1));
  return (random >> 16n).toString(36);
}

export class Log {
  readonly epoch: string = newEpoch();
  /** The sequence number of the newest entry. */
  head = 0;

  readonly #capacity: number;
  readonly #ring: Entry[] = [];
  readonly #listeners = new Map<Topic, Set<Listener>>();
  /** The newest evicted entry of each topic: a quiet topic can resume from before the ring. */
  readonly #evicted = new Map<Topic, number>();
  /** Up to here, entries are gone and so is the record of their topics. */
  #forgotten = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  id(sequence: number): string {
    return `${this.epoch}-${sequence}`;
  }

  /** The sequence number that `id` stands for, or why it stands for none. */
  locate(id: string): number | GapReason {
    const [, epoch, digits] = ID.exec(id) ?? [];
    if (epoch === undefined) return "malformed";
    return epoch === this.epoch && Number(digits) <= this.head ? Number(digits) : "unknown";
  }

  /** Whether every entry on `topics` after `sequence` is still here. */
  covers(sequence: number, topics: readonly Topic[]): boolean {
    return sequence >= this.#forgotten &&
      topics.every((topic) => sequence >= (this.#evicted.get(topic) ?? 0));
  }

  /** The kept entries on `topics` after `after` and up to `until`, oldest first. */
  read(topics: readonly Topic[], after: number, until: number = this.head): Entry[] {
    const entries: Entry[] = [];
    for (let at = Math.max(after, this.head - this.#capacity); at < until; at++) {
      const entry = this.#ring[at % this.#capacity];
      if (entry.topics.some((topic) => topics.includes(topic))) entries.push(entry);
    }
    return entries;
  }

  /** Stores a value and hands it to the listeners of its topics. */
  append(topics: readonly Topic[], value: unknown): void {
    const sequence = ++this.head;
    const message = Object.freeze({ id: this.id(sequence), topic: topics[0], value });
    const entry = { log: this, sequence, order: ++entriesMade, topics, message, merged: undefined };
    this.#keep(entry);
    for (const listener of this.#listenersOf(topics)) listener.take(entry);
    entry.merged = undefined;
  }

  listen(topics: readonly Topic[], listener: Listener): void {
    for (const topic of topics) {
      const listeners = this.#listeners.get(topic);
      if (listeners) listeners.add(listener);
      else this.#listeners.set(topic, new Set([listener]));
    }
  }

  unlisten(topics: readonly Topic[], listener: Listener): void {
    for (const topic of topics) {
      const listeners = this.#listeners.get(topic);
      if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(topic);
    }
  }

  countListeners(topics: readonly Topic[]): number {
    return this.#listenersOf(topics).size;
  }

  #listenersOf(topics: readonly Topic[]): ReadonlySet<Listener> {
    if (topics.length === 1) return this.#listeners.get(topics[0]) ?? NOBODY;
    return new Set(topics.flatMap((topic) => [...this.#listeners.get(topic) ?? NOBODY]));
  }

  #keep(entry: Entry): void {
    if (this.#capacity === 0) {
      this.#forgotten = entry.sequence;
      return;
    }
    const slot = (entry.sequence - 1) % this.#capacity;
    const oldest: Entry | undefined = this.#ring[slot];
    this.#ring[slot] = entry;
    if (!oldest) return;
    for (const topic of oldest.topics) this.#evicted.set(topic, oldest.sequence);
    if (this.#evicted.size > this.#capacity) {
      this.#evicted.clear();
      this.#forgotten = oldest.sequence;
    }
  }
}

const NOBODY: ReadonlySet<Listener> = new Set();

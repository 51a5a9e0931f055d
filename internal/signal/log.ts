/**
 * The numbered entries under a signal, and the listeners that wait at their end. Without a broker
 * this is the whole history. With one, the store is the history, and this is a cache of its end.
 */

import type { Awaitable } from "../base/awaitable.ts";
import { Queue } from "../base/queue.ts";
import { MIB } from "../base/text.ts";
import { DroppedTopics } from "./dropped.ts";
import { type Entry, firstPage, lastEntries, type Stretch, type Topic } from "./entry.ts";
import { keeps, type Retention, UNLIMITED, withSlack } from "./history.ts";
import type { Loop } from "./loops.ts";
import { type Claim, formatId, newEpoch, newStamp, type Position } from "./position.ts";
import { estimateSize } from "./size.ts";
import type { GapReason } from "./types.ts";

/** Follows a log. It must not throw. */
export interface Listener {
  take(log: Log, entry: Entry): void;
  /** The log has lost entries that this listener may not have had. */
  lose(reason: GapReason): void;
  /** The cache is about to go on from `to`. The entries before that are only in the store. */
  skip(log: Log, to: Position): void;
  /** The store is out of reach. Nothing is lost by that, but messages are late. */
  interrupt(): void;
  /** The store is back from an outage or a restart, so a send may have failed or vanished unseen. */
  doubt?(): void;
}

/** A listener's wish to begin at the moment at which it asked. */
export interface Join {
  /** Refreshes the log, and finds where it stood at that moment. It may be tried again. */
  start(stop: AbortSignal): Promise<Position>;
  close(): void;
}

/** The store that a log is the cache of. All but `send` and `join` reject while it is down. */
export interface Remote {
  readonly archive: {
    /** The first stored entries after `after`, oldest first. They may begin before it. */
    read(on: readonly Topic[], after: number): Promise<Stretch>;
    /** The last stored entries after `after` and up to `until`, newest first. */
    readBack(on: readonly Topic[], after: number, until: number, limit: number): Promise<Stretch>;
  };
  /** Whether the last read failed. */
  readonly isInterrupted: boolean;
  send(topics: readonly Topic[], value: unknown, options: unknown): Promise<void>;
  /** Resolves once the log ends where the store did at the call, or later. */
  refresh(): Promise<void>;
  join(isResume: boolean): Join;
  /** Why the holder of an id up to the head cannot go on from there, if it cannot. */
  judge(claim: Claim): Awaitable<GapReason | undefined>;
  delete(): Promise<void>;
  setListening(listening: boolean): void;
}

/** How many messages may wait for one listener, unless it sets its own bound. */
export const DEFAULT_MAX_LAG = 65_536;

const CACHE_BYTES = 32 * MIB;
/** The memory that an entry takes beside its value, and that a topic's list takes. */
const ENTRY_BYTES = 256;
const TOPIC_BYTES = 280;
const NOBODY: ReadonlySet<Listener> = new Set();

class TopicEntries extends Queue<Entry> {
  /** The newest entry that has left this list, or 0. */
  dropped = 0;
}

let generations = 0;

export class Log {
  readonly history: Retention;
  /** The `for await` loops of the application, which may keep state that a snapshot reads. */
  readonly loops: Set<Loop> = new Set();
  readonly remote: Remote | undefined;
  /** Differs for each log, and after each loss. Positions of one generation mean nothing in another. */
  generation: number = ++generations;
  /** The position just before the oldest entry. */
  base: Position = { sequence: 0, stamp: undefined };
  /** The sequence number of the newest entry. */
  head = 0;
  /** The bytes of all entries so far. */
  bytes = 0;
  /** How often its listeners have had cause to `doubt`. */
  doubts = 0;

  readonly #entries = new Queue<Entry>();
  readonly #byTopic = new Map<Topic, TopicEntries>();
  readonly #listeners = new Map<Topic, Set<Listener>>();
  readonly #whileHeld: Retention;
  #epoch = newEpoch();
  #life: string | undefined;
  #dropped: DroppedTopics | undefined;
  #holds = 0;

  constructor(history: Retention, connect?: (log: Log) => Remote) {
    this.history = history;
    this.#whileHeld = withSlack(history, DEFAULT_MAX_LAG);
    this.remote = connect?.(this);
  }

  get epoch(): string {
    return this.#epoch;
  }

  get end(): Position {
    return this.#entries.at(this.#entries.length - 1) ?? this.base;
  }

  /** The position at `sequence`. Its stamp is known only while it is in memory. */
  at(sequence: number): Position {
    if (sequence === this.base.sequence) return this.base;
    return this.#entries.at(sequence - this.base.sequence - 1) ?? { sequence, stamp: undefined };
  }

  id({ sequence, stamp }: Position): string {
    return formatId(this.#epoch, sequence, this.remote && stamp, this.#life);
  }

  /** Gives ids of this epoch and life from now on. */
  enter(epoch: string, life?: string): void {
    if (life !== this.#life) this.doubt();
    this.#epoch = epoch;
    this.#life = life;
  }

  /** Whether `entry` is in the history that ends at `head`. The log may hold more than that. */
  isInHistory(entry: Entry, head: number): boolean {
    const age = Date.now() - entry.time;
    return keeps(this.history, head - entry.sequence, age, this.bytes - entry.offset);
  }

  /** Whether the entries after `sequence` have to be asked of the store. */
  needsStore(sequence: number): boolean {
    return sequence < this.base.sequence && this.remote !== undefined;
  }

  /** The first entries in memory on `topics` after `after`, oldest first. */
  read(topics: readonly Topic[], after: number, maxBytes: number): Stretch {
    const page = firstPage(this.#listsOf(topics), after, this.head, maxBytes);
    return { ...page, dropped: this.#droppedOn(topics) };
  }

  /** The last entries in memory on `topics` after `after` and up to `until`, newest first. */
  readBack(topics: readonly Topic[], after: number, until: number, limit: number): Stretch {
    const entries = lastEntries(this.#listsOf(topics), after, until, limit);
    const reached = this.needsStore(after) ? this.base.sequence : after;
    return { entries, reached, dropped: this.#droppedOn(topics) };
  }

  /** Adds a value of this process to a log without a store. */
  send(topics: readonly Topic[], value: unknown): void {
    let size = ENTRY_BYTES;
    if (this.history.bytes !== UNLIMITED) {
      size += estimateSize(value);
      for (const topic of topics) {
        if (!this.#byTopic.has(topic)) size += TOPIC_BYTES + (topic?.length ?? 0);
      }
    } else if (typeof value === "string") size += value.length;
    this.append(this.entry(this.head + 1, { stamp: newStamp(), topics, value }, size));
  }

  entry(
    sequence: number,
    { stamp, topics, value }: { stamp: number; topics: readonly Topic[]; value: unknown },
    size: number,
    age = 0,
    offset: number = this.bytes,
  ): Entry {
    const message = Object.freeze({ id: this.id({ sequence, stamp }), topic: topics[0], value });
    const time = Date.now() - age;
    return { sequence, stamp, topics, message, time, offset, size, merged: undefined };
  }

  /** Keeps the next entry, and hands it to the listeners of its topics. */
  append(entry: Entry): void {
    this.head = entry.sequence;
    this.bytes += entry.size;
    this.#entries.push(entry);
    for (const topic of entry.topics) {
      let list = this.#byTopic.get(topic);
      if (!list) this.#byTopic.set(topic, list = new TopicEntries());
      list.push(entry);
    }
    for (const listener of this.#listenersOf(entry.topics)) listener.take(this, entry);
    entry.merged = undefined;
    this.#trim(entry.time);
  }

  /** Empties the cache, and goes on after `to`. Listeners get what lies between from the store. */
  skipTo(to: Position): void {
    for (const listener of this.#everyListener()) listener.skip(this, to);
    this.#reset(to);
  }

  /** Goes on after `at`, and tells the listeners that they have missed something. */
  lose(reason: GapReason, at: Position): void {
    this.generation = ++generations;
    this.#reset(at);
    // Loops first, so that the streams see that their state is no longer settled.
    const rank = (listener: unknown) => this.loops.has(listener as Loop) ? 0 : 1;
    for (const listener of this.#everyListener().sort((a, b) => rank(a) - rank(b))) {
      listener.lose(reason);
    }
  }

  interrupt(): void {
    for (const listener of this.#everyListener()) listener.interrupt();
  }

  doubt(): void {
    this.doubts++;
    for (const listener of this.#everyListener()) listener.doubt?.();
  }

  /** Keeps more than the history until `release`, so that it does not move on under a replay. */
  hold(): void {
    this.#holds++;
  }

  release(): void {
    if (--this.#holds === 0) this.#trim(Date.now());
  }

  listen(topics: readonly Topic[], listener: Listener): void {
    for (const topic of topics) {
      const listeners = this.#listeners.get(topic);
      if (listeners) listeners.add(listener);
      else this.#listeners.set(topic, new Set([listener]));
    }
    this.remote?.setListening(this.#listeners.size > 0);
  }

  unlisten(topics: readonly Topic[], listener: Listener): void {
    for (const topic of topics) {
      const listeners = this.#listeners.get(topic);
      if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(topic);
    }
    this.remote?.setListening(this.#listeners.size > 0);
  }

  countListeners(topics: readonly Topic[]): number {
    return this.#listenersOf(topics).size;
  }

  #listenersOf(topics: readonly Topic[]): ReadonlySet<Listener> {
    if (topics.length === 1) return this.#listeners.get(topics[0]) ?? NOBODY;
    return new Set(topics.flatMap((topic) => [...this.#listeners.get(topic) ?? NOBODY]));
  }

  #everyListener(): Listener[] {
    return [...this.#listenersOf([...this.#listeners.keys()])];
  }

  #listsOf(topics: readonly Topic[]): TopicEntries[] {
    return topics.flatMap((topic) => this.#byTopic.get(topic) ?? []);
  }

  /** What leaves a cache is not gone, so only a log without a store has dropped anything. */
  #droppedOn(topics: readonly Topic[]): number {
    if (this.remote) return 0;
    const on = (topic: Topic) => this.#byTopic.get(topic)?.dropped || this.#dropped?.get(topic);
    return topics.reduce((newest: number, topic) => Math.max(newest, on(topic) ?? 0), 0);
  }

  #reset({ sequence, stamp }: Position): void {
    this.base = { sequence, stamp };
    this.head = sequence;
    this.#entries.clear();
    this.#byTopic.clear();
    this.#dropped = undefined;
  }

  #trim(now: number): void {
    const retention = this.#holds > 0 ? this.#whileHeld : this.history;
    for (let oldest; (oldest = this.#entries.at(0));) {
      const newer = this.head - oldest.sequence;
      const bytes = this.bytes - oldest.offset;
      const fits = !this.remote ||
        bytes + newer * ENTRY_BYTES + this.#byTopic.size * TOPIC_BYTES <= CACHE_BYTES;
      if (fits && keeps(retention, newer, now - oldest.time, bytes)) return;
      this.#dropOldest();
    }
  }

  #dropOldest(): void {
    const { sequence, stamp, topics } = this.#entries.shift()!;
    this.base = { sequence, stamp };
    for (const topic of topics) {
      const list = this.#byTopic.get(topic)!;
      list.shift();
      list.dropped = sequence;
      if (list.length > 0) continue;
      this.#byTopic.delete(topic);
      if (!this.remote) (this.#dropped ??= new DroppedTopics()).set(topic, sequence);
    }
  }
}

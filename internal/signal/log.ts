/** The numbered, bounded history under a signal, and the listeners that wait at its end. */

import type { GapReason, Message } from "./types.ts";

/** The name of a topic. The default topic has none. */
export type Topic = string | undefined;

/** A place in a log. */
interface Position {
  /** Counts from 1 without holes, so a missing entry shows. */
  readonly sequence: number;
  /** When it was sent. It orders a merge, and tells an entry from one that reuses its number. */
  readonly stamp: number | undefined;
}

/** One stored message. */
export interface Entry extends Position {
  readonly log: Log;
  readonly stamp: number;
  readonly topics: readonly Topic[];
  /** The message as a listener of the first topic sees it. */
  readonly message: Message<unknown>;
  /** Lets equal merges share their messages while this entry is handed out. */
  merged: Map<string, Message<unknown>[]> | undefined;
}

/** Follows a log. It must not throw. */
export interface Listener {
  take(entry: Entry): void;
  /** The log has lost entries that this listener has not had. */
  lose(reason: GapReason): void;
}

/** The store that a log mirrors. */
export interface Remote {
  send(topics: readonly Topic[], value: unknown): Promise<void>;
  /** Resolves once the log has all that the store had at the call. Rejects if the store is down. */
  refresh(): Promise<void>;
  /** Like `refresh`, but waits through an outage. It returns a function that gives up. */
  whenFresh(then: () => void): () => void;
  setListening(listening: boolean): void;
}

/** The moment at which a listener asked to join, while its logs are still being refreshed. */
export interface Pin {
  readonly stamp: number;
  readonly head: number;
  readonly generation: number;
}

/** How many messages may wait for one listener, unless it sets its own bound. */
export const DEFAULT_MAX_LAG = 65_536;

const ID = /^([0-9a-z]{1,32})-(0|[1-9]\d{0,14})(?:-([0-9a-z]{1,11}))?$/;
/** By how many microseconds the clocks of two senders may differ without causing a gap. */
const CLOCK_SLACK = 1_000_000;
const NOBODY: ReadonlySet<Listener> = new Set();

let lastStamp = 0;
let generations = 0;

/** Microseconds by the wall clock, made to rise with every call. */
export function newStamp(): number {
  return lastStamp = Math.max(lastStamp + 1, Date.now() * 1000);
}

/** A random name, in digits, for one life of a log, so that another life's ids are not mistaken. */
export function newEpoch(): string {
  const [random] = crypto.getRandomValues(new BigUint64Array(1));
  return String((random >> 20n) + 1n);
}

export class Log {
  epoch: string = newEpoch();
  /** The sequence number of the newest entry. */
  head = 0;
  /** Differs for each log, and after each reset. */
  generation: number = ++generations;
  remote: Remote | undefined;

  readonly capacity: number;
  /** The entries from `#start` on. Those before it are evicted, and are cleared out in bulk. */
  #entries: (Entry | undefined)[] = [];
  #start = 0;
  /** The position just before the oldest entry. */
  #base: Position = { sequence: 0, stamp: undefined };
  /** The newest evicted entry of each topic: a quiet topic can resume from before the base. */
  readonly #evicted = new Map<Topic, Position>();
  /** Up to here, entries are gone and so is the record of their topics. */
  #forgotten = this.#base;
  readonly #listeners = new Map<Topic, Set<Listener>>();
  /** Oldest first. */
  readonly #pins = new Set<Pin>();

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  stampAt(sequence: number): number | undefined {
    return (sequence === this.#base.sequence ? this.#base : this.#at(sequence))?.stamp;
  }

  id(sequence: number, stamp: number | undefined = this.stampAt(sequence)): string {
    // Only a store can go back to older data, and so give a number out twice.
    return `${this.epoch}-${sequence}${this.remote && stamp ? `-${stamp.toString(36)}` : ""}`;
  }

  /** The sequence number of `id`, if every later entry on `topics` is still here; or why not. */
  locate(id: string, topics?: readonly Topic[]): number | GapReason {
    const [, epoch, digits, mark] = ID.exec(id) ?? [];
    if (epoch === undefined) return "malformed";
    const sequence = Number(digits);
    const stamp = mark === undefined ? undefined : parseInt(mark, 36);
    const known = this.stampAt(sequence);
    if (epoch !== this.epoch || sequence > this.head || (stamp && known && stamp !== known)) {
      return "unknown";
    }
    if (!topics || sequence >= this.#base.sequence) return sequence;
    const isPast = (gone: Position | undefined) =>
      !gone ||
      (gone.sequence <= sequence && (gone.stamp ?? 0) <= (stamp ?? Infinity) + CLOCK_SLACK);
    return isPast(this.#forgotten) && topics.every((topic) => isPast(this.#evicted.get(topic)))
      ? sequence
      : "expired";
  }

  /** The kept entries on `topics` after `after` and up to `until`, oldest first. */
  read(topics: readonly Topic[], after: number, until: number = this.head): Entry[] {
    const entries: Entry[] = [];
    for (let at = Math.max(after, this.#base.sequence) + 1; at <= until; at++) {
      const entry = this.#at(at)!;
      if (entry.topics.some((topic) => topics.includes(topic))) entries.push(entry);
    }
    return entries;
  }

  /** Stores a value and hands it to the listeners of its topics. */
  append(topics: readonly Topic[], value: unknown, stamp: number): void {
    const sequence = ++this.head;
    const message = Object.freeze({ id: this.id(sequence, stamp), topic: topics[0], value });
    const entry = { log: this, sequence, stamp, topics, message, merged: undefined };
    this.#entries.push(entry);
    for (const listener of this.#listenersOf(topics)) listener.take(entry);
    entry.merged = undefined;
    this.#trim();
  }

  /** Forgets everything, and goes on after `sequence`. Listeners are not told: see `announceLoss`. */
  reset(epoch: string, sequence: number): void {
    this.epoch = epoch;
    this.head = sequence;
    this.generation = ++generations;
    this.#entries = [];
    this.#start = 0;
    this.#forgotten = this.#base = { sequence, stamp: undefined };
    this.#evicted.clear();
  }

  announceLoss(reason: GapReason): void {
    for (const listener of this.#listenersOf([...this.#listeners.keys()])) listener.lose(reason);
  }

  /** Keeps the history as it is at `stamp`, and all that follows, until `unpin`. */
  pin(stamp: number): Pin {
    const pin = { stamp, head: this.head, generation: this.generation };
    this.#pins.add(pin);
    return pin;
  }

  unpin(pin: Pin): void {
    this.#pins.delete(pin);
    this.#trim();
  }

  /** Whether `stamp` says that a message was sent while a listener has been waiting to join. */
  isSincePin(stamp: number, pin: Pin | undefined = this.#pins.values().next().value): boolean {
    // A stamp in the future comes from a clock that cannot be compared with this one.
    return pin !== undefined && stamp > pin.stamp && stamp <= newStamp() + 1000;
  }

  /** Where the log stood at `pin`: before the first entry that was sent after it. */
  positionAt(pin: Pin): number | "expired" {
    const base = this.#base;
    const known = pin.generation === this.generation ? pin.head : 0;
    let at = Math.max(known, base.sequence);
    while (at < this.head && !this.isSincePin(this.#at(at + 1)!.stamp, pin)) at++;
    const mayLackSome = at === base.sequence && at > known && at < this.head;
    return mayLackSome && (!base.stamp || this.isSincePin(base.stamp, pin)) ? "expired" : at;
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

  #at(sequence: number): Entry | undefined {
    const offset = sequence - this.#base.sequence - 1;
    return offset < 0 ? undefined : this.#entries[this.#start + offset];
  }

  #trim(): void {
    for (let spare = this.head - this.#base.sequence - this.capacity; spare > 0; spare--) {
      // This entry is the one whose coming pushes the oldest out.
      const { stamp } = this.#entries[this.#start + this.capacity]!;
      if (this.#pins.size > 0 && spare <= DEFAULT_MAX_LAG && this.isSincePin(stamp)) break;
      this.#evictOldest();
    }
    if (this.#start > this.capacity + 64) {
      this.#entries = this.#entries.slice(this.#start);
      this.#start = 0;
    }
  }

  #evictOldest(): void {
    const { sequence, stamp, topics } = this.#entries[this.#start]!;
    this.#entries[this.#start++] = undefined;
    this.#base = { sequence, stamp };
    for (const topic of topics) this.#evicted.set(topic, this.#base);
    if (this.#evicted.size <= this.capacity) return;
    this.#evicted.clear();
    this.#forgotten = this.#base;
  }
}

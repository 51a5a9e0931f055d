/** What a signal, a topic and a merge have in common: a selection of entries, and its cursors. */

import type { Entry, Listener, Log, Topic } from "./_signal_log.ts";
import type { GapReason, Message } from "./_signal_types.ts";

/** How many messages may wait for one listener, unless it sets its own bound. */
export const DEFAULT_MAX_LAG = 65_536;

/** Some topics of one log. In a merge, `labels` are the `from` names, innermost first. */
export interface Part {
  readonly log: Log;
  readonly topics: readonly Topic[];
  readonly labels: readonly string[];
}

/** The feed behind each public source. */
export const feeds: WeakMap<object, Feed<unknown>> = new WeakMap();

export class Feed<T> {
  readonly parts: readonly Part[];
  #key: string | undefined;

  constructor(parts: readonly Part[]) {
    this.parts = parts;
  }

  get isMerge(): boolean {
    return this.parts[0].labels.length > 0;
  }

  /** The cursor of now. A merge's cursor holds one id for each part. */
  cursor(): string {
    return this.#cursorAt(this.parts.map(({ log }) => log.head));
  }

  /** The messages after `cursor`, or why they cannot all be had. */
  after(cursor: string): Message<T>[] | GapReason {
    const positions = this.#locate(cursor);
    if (typeof positions === "string") return positions;
    const covered = this.parts.every(({ log, topics }, i) => log.covers(positions[i], topics));
    if (!covered) return "expired";
    return this.#interleave(
      this.parts.map(({ log, topics }, i) => log.read(topics, positions[i])),
      positions,
    );
  }

  /** The kept messages up to `cursor`. A cursor that this feed does not know has none. */
  until(cursor: string): Message<T>[] {
    const ends = this.#locate(cursor);
    if (typeof ends === "string") return [];
    const lists = this.parts.map(({ log, topics }, i) => log.read(topics, 0, ends[i]));
    return this.#interleave(lists, lists.map(([first], i) => first ? first.sequence - 1 : ends[i]));
  }

  /** The message that a signal or topic makes of a new entry. */
  plain(entry: Entry): Message<T> {
    const shared = entry.message as Message<T>;
    return entry.topics.length === 1 ? shared : this.#message(entry, this.parts[0], shared.id);
  }

  /** The messages that a merge makes of a new entry: one for each part that selects it. */
  merged(entry: Entry): Message<T>[] {
    this.#key ??= JSON.stringify(this.parts.map((p) => [p.log.epoch, p.topics, p.labels]));
    let messages = entry.merged?.get(this.#key);
    if (!messages) {
      const lists = this.parts.map(({ log, topics }) =>
        log === entry.log && entry.topics.some((topic) => topics.includes(topic)) ? [entry] : []
      );
      messages = this.#interleave(
        lists,
        this.parts.map(({ log }, i) => log.head - lists[i].length),
      );
      (entry.merged ??= new Map()).set(this.#key, messages);
    }
    return messages as Message<T>[];
  }

  #cursorAt(positions: readonly number[]): string {
    return this.parts.map(({ log }, i) => log.id(positions[i])).join(".");
  }

  #locate(cursor: string): number[] | GapReason {
    const ids = cursor.split(".", this.parts.length + 1);
    const positions = this.parts.map(({ log }, i) => log.locate(ids[i] ?? ids[0]));
    const reason = positions.find((position) => typeof position === "string");
    return reason ?? (ids.length === positions.length ? positions as number[] : "unknown");
  }

  /** Puts each part's entries in the order of sending, and moves `positions` along them. */
  #interleave(lists: Entry[][], positions: number[]): Message<T>[] {
    if (!this.isMerge) return lists[0].map((entry) => this.plain(entry));
    return lists
      .flatMap((entries, index) => entries.map((entry) => ({ entry, index })))
      .sort((a, b) => a.entry.order - b.entry.order)
      .map(({ entry, index }) => {
        positions[index] = entry.sequence;
        return this.#message(entry, this.parts[index], this.#cursorAt(positions));
      });
  }

  #message(entry: Entry, part: Part, id: string): Message<T> {
    const topic = entry.topics.find((topic) => part.topics.includes(topic));
    const value = part.labels.reduce((value, from) => ({ from, value }), entry.message.value);
    return { id, topic, value: value as T };
  }
}

/** Follows a feed. Replay and going live happen in one step, so the seam has no hole or repeat. */
export abstract class Follower<T> implements Listener {
  protected readonly feed: Feed<T>;

  constructor(feed: Feed<T>) {
    this.feed = feed;
  }

  /** Messages follow from `cursor`. `missed` holds those that were sent since it. */
  protected abstract onStart(cursor: string, missed: readonly Message<T>[]): void;
  /** Some messages cannot be had. Those after `cursor` follow. */
  protected abstract onGap(cursor: string, reason: GapReason): void;
  protected abstract onMessage(message: Message<T>): void;

  take(entry: Entry): void {
    if (!this.feed.isMerge) this.onMessage(this.feed.plain(entry));
    else for (const message of this.feed.merged(entry)) this.onMessage(message);
  }

  protected follow(after: string | undefined): void {
    for (const { log, topics } of this.feed.parts) log.listen(topics, this);
    const missed = after === undefined ? [] : this.feed.after(after);
    if (typeof missed === "string") this.onGap(this.feed.cursor(), missed);
    else this.onStart(after ?? this.feed.cursor(), missed);
  }

  protected unfollow(): void {
    for (const { log, topics } of this.feed.parts) log.unlisten(topics, this);
  }
}

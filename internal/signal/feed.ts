/** What a signal, a topic and a merge have in common: a selection of entries, and its cursors. */

import type { Entry, Log, Pin, Topic } from "./log.ts";
import type { GapReason, Message } from "./types.ts";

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

  get isRemote(): boolean {
    return this.parts.some(({ log }) => log.remote);
  }

  /** The cursor of now. A merge's cursor holds one id for each part. */
  cursor(): string {
    return this.#cursorAt(this.parts.map(({ log }) => log.head));
  }

  /** The cursor of the moment of `pins`, one for each part, unless messages since then are gone. */
  cursorAtPins(pins: readonly Pin[]): string | undefined {
    const positions = this.parts.map(({ log }, i) => log.positionAt(pins[i]));
    return positions.includes("expired") ? undefined : this.#cursorAt(positions as number[]);
  }

  /** Resolves once the logs have all that their stores have. */
  async refresh(): Promise<void> {
    await Promise.all(this.parts.map(({ log }) => log.remote?.refresh()));
  }

  /** The messages after `cursor`, or why they cannot all be had. */
  after(cursor: string): Message<T>[] | GapReason {
    const positions = this.#locate(cursor, true);
    if (typeof positions === "string") return positions;
    return this.#interleave(
      this.parts.map(({ log, topics }, i) => log.read(topics, positions[i])),
      positions,
    );
  }

  /** The kept messages up to `cursor`. A cursor that this feed does not know has none. */
  until(cursor: string): Message<T>[] {
    const ends = this.#locate(cursor, false);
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
    this.#key ??= JSON.stringify(this.parts.map((p) => [p.log.generation, p.topics, p.labels]));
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

  #locate(cursor: string, mustCover: boolean): number[] | GapReason {
    const ids = cursor.split(".", this.parts.length + 1);
    const positions = this.parts.map(({ log, topics }, i) =>
      log.locate(ids[i] ?? ids[0], mustCover ? topics : undefined)
    );
    const reason = positions.find((position) => typeof position === "string");
    return reason ?? (ids.length === positions.length ? positions as number[] : "unknown");
  }

  /** Puts each part's entries in the order of sending, and moves `positions` along them. */
  #interleave(lists: Entry[][], positions: number[]): Message<T>[] {
    if (!this.isMerge) return lists[0].map((entry) => this.plain(entry));
    const messages: Message<T>[] = [];
    const taken = lists.map(() => 0);
    const next = (part: number): Entry | undefined => lists[part][taken[part]];
    while (true) {
      // No sort: stamps from several clocks need not rise along one log, whose order must hold.
      let part = 0;
      for (let i = 1; i < lists.length; i++) {
        if ((next(i)?.stamp ?? Infinity) < (next(part)?.stamp ?? Infinity)) part = i;
      }
      const entry = next(part);
      if (!entry) return messages;
      taken[part]++;
      positions[part] = entry.sequence;
      messages.push(this.#message(entry, this.parts[part], this.#cursorAt(positions)));
    }
  }

  #message(entry: Entry, part: Part, id: string): Message<T> {
    const topic = entry.topics.find((topic) => part.topics.includes(topic));
    const value = part.labels.reduce((value, from) => ({ from, value }), entry.message.value);
    return { id, topic, value: value as T };
  }
}

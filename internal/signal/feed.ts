/** What a signal, a topic and a merge have in common: a selection of entries, and its cursors. */

import { andThen, type Awaitable, isThenable } from "../base/awaitable.ts";
import { type Entry, isOn, type Topic } from "./entry.ts";
import type { Log } from "./log.ts";
import { MergeCursors } from "./merge_cursor.ts";
import { parseId, type Position } from "./position.ts";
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
  #cursors: MergeCursors | undefined;

  constructor(parts: readonly Part[]) {
    this.parts = parts;
  }

  get isMerge(): boolean {
    return this.parts[0].labels.length > 0;
  }

  get isRemote(): boolean {
    return this.parts.some(({ log }) => log.remote);
  }

  get logs(): Log[] {
    return this.parts.map(({ log }) => log);
  }

  /** Feeds with one key make the same messages of the same entries. */
  get key(): string {
    return this.#key ??= JSON.stringify(
      this.parts.map((p) => [p.log.generation, p.topics, p.labels]),
    );
  }

  /** Changes when any of the logs loses entries. */
  get generation(): string {
    return this.parts.map(({ log }) => log.generation).join();
  }

  /** The position of now, in each part. */
  ends(): Position[] {
    return this.parts.map(({ log }) => log.end);
  }

  cursor(positions: readonly Position[] = this.ends()): string {
    const idOf = (part: number) => this.parts[part].log.id(positions[part]);
    if (!this.isMerge) return idOf(0);
    return this.#mergeCursors.write(idOf, (part) => positions[part].sequence);
  }

  /** The id that `cursor` has for each part, if it is of this feed. */
  idsIn(cursor: string): string[] {
    return this.isMerge ? this.#mergeCursors.read(cursor) : cursor.split(".", 2);
  }

  get #mergeCursors(): MergeCursors {
    return this.#cursors ??= new MergeCursors(this.logs);
  }

  /** Resolves once the logs end where their stores do. */
  async refresh(): Promise<void> {
    await Promise.all(this.parts.map(({ log }) => log.remote?.refresh()));
  }

  /** Where `cursor` is in each part, or why it is no place in this feed. It may ask the stores. */
  locate(cursor: string): Awaitable<Position[] | GapReason> {
    const ids = this.idsIn(cursor);
    const asked = new Map<string, ReturnType<typeof locate>>();
    const found = this.parts.map(({ log }, i) => {
      const id = ids[i] ?? ids[0];
      const key = `${log.generation} ${id}`;
      if (!asked.has(key)) asked.set(key, locate(log, id));
      return asked.get(key)!;
    });
    const all = found.some(isThenable) ? Promise.all(found) : found as (Position | GapReason)[];
    return andThen(all, (positions) => {
      const reason = positions.find((position) => typeof position === "string");
      return reason ?? (ids.length === positions.length ? positions as Position[] : "unknown");
    });
  }

  /** The message that a signal or topic makes of an entry. */
  plain(entry: Entry): Message<T> {
    const shared = entry.message as Message<T>;
    return entry.topics.length === 1 ? shared : this.#message(entry, this.parts[0], shared.id);
  }

  /** The messages that a merge makes of the newest entry of `from`: one for each part that selects it. */
  merged(from: Log, entry: Entry): Message<T>[] {
    let messages = entry.merged?.get(this.key);
    if (!messages) {
      const lists = this.parts.map(({ log, topics }) =>
        log === from && isOn(entry, topics) ? [entry] : []
      );
      messages = this.interleave(
        lists,
        this.parts.map(({ log }, i) => log.at(log.head - lists[i].length)),
      );
      (entry.merged ??= new Map()).set(this.key, messages);
    }
    return messages as Message<T>[];
  }

  /**
   * Puts each part's entries in the order of sending, and moves `positions` along them. It stops at
   * the end of a list that `hasMore`, since what follows there may come before the rest.
   */
  interleave(
    lists: readonly (readonly Entry[])[],
    positions: Position[],
    hasMore: readonly boolean[] = [],
  ): Message<T>[] {
    if (!this.isMerge) {
      positions[0] = lists[0].at(-1) ?? positions[0];
      return lists[0].map((entry) => this.plain(entry));
    }
    const messages: Message<T>[] = [];
    const taken = lists.map(() => 0);
    const next = (part: number): Entry | undefined => lists[part][taken[part]];
    while (!hasMore.some((more, part) => more && !next(part))) {
      // Stamps only choose between logs. Along one, they come from several clocks and need not rise.
      const firstOfLog = new Map<Log, number>();
      this.parts.forEach(({ log }, i) => {
        const first = firstOfLog.get(log);
        if (next(i) && (first === undefined || next(i)!.sequence < next(first)!.sequence)) {
          firstOfLog.set(log, i);
        }
      });
      if (firstOfLog.size === 0) break;
      const part = [...firstOfLog.values()].reduce((a, b) =>
        next(b)!.stamp < next(a)!.stamp ? b : a
      );
      const entry = next(part)!;
      taken[part]++;
      // The log's other parts have nothing before it either, so they move along, and share an id.
      const { log } = this.parts[part];
      const justBefore = log.at(entry.sequence - 1);
      let isDueAgain = false;
      this.parts.forEach((other, i) => {
        if (other.log !== log) return;
        isDueAgain ||= next(i)?.sequence === entry.sequence;
        positions[i] = isDueAgain ? justBefore : entry;
      });
      messages.push(this.#message(entry, this.parts[part], this.cursor(positions)));
    }
    return messages;
  }

  #message(entry: Entry, part: Part, id: string): Message<T> {
    const topic = entry.topics.find((topic) => part.topics.includes(topic));
    const value = part.labels.reduce((value, from) => ({ from, value }), entry.message.value);
    return { id, topic, value: value as T };
  }
}

function locate(log: Log, id: string): Awaitable<Position | GapReason> {
  const claim = parseId(id);
  if (!claim) return "malformed";
  const { epoch, sequence, stamp } = claim;
  if (epoch !== log.epoch || sequence > log.head) return "unknown";
  return andThen(log.remote?.judge(claim), (reason) => reason ?? { sequence, stamp });
}

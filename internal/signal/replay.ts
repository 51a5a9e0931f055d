/** Reads a feed from some place on, a page at a time: from memory, or before that from the stores. */

import { firstPage, type Stretch } from "./entry.ts";
import type { Feed } from "./feed.ts";
import type { Position } from "./position.ts";
import type { Message } from "./types.ts";

export class Replay<T> {
  /** Where the listener joined. What lies before it can only be had while it is in the history. */
  readonly joined: readonly Position[];

  readonly #feed: Feed<T>;
  /** In each part: the last entry that was handed out, and how far the reading has got. */
  readonly #positions: Position[];
  readonly #reached: number[];
  readonly #loaded: (Stretch | undefined)[] = [];
  readonly #isUnchecked: boolean[];

  /** A replay that `isResume` comes from a cursor, which the history must reach back to. */
  constructor(feed: Feed<T>, from: readonly Position[], joined = from, isResume = false) {
    this.#feed = feed;
    this.#positions = [...from];
    this.#reached = from.map(({ sequence }) => sequence);
    this.#isUnchecked = from.map(() => isResume);
    this.joined = joined;
  }

  get isDone(): boolean {
    return this.#feed.parts.every(({ log }, i) => this.#reached[i] >= log.head);
  }

  /** Whether `load` has to come before `next`. */
  get needsStore(): boolean {
    return this.#feed.parts.some((_, i) => this.#lacks(i));
  }

  /** Whether it has yet to get to where the listener joined. */
  get isBeforeJoin(): boolean {
    return this.joined.some(({ sequence }, i) => this.#reached[i] < sequence) &&
      this.joined.every(({ sequence }, i) => this.#positions[i].sequence <= sequence);
  }

  async load(): Promise<void> {
    await Promise.all(this.#feed.parts.map(async ({ log, topics }, i) => {
      if (this.#lacks(i)) {
        this.#loaded[i] = await log.remote!.archive.read(topics, this.#reached[i]);
      }
    }));
  }

  /** The next messages, which may be none; or `undefined` if some of them are gone. */
  next(maxBytes: number): Message<T>[] | undefined {
    const { parts } = this.#feed;
    const pages = parts.map((_, i) => this.#page(i, maxBytes / parts.length));
    if (pages.some((page, i) => this.#hasGap(i, page))) return undefined;
    const messages = this.#feed.interleave(
      pages.map(({ entries }) => entries),
      this.#positions,
      pages.map(({ reached }, i) => reached < parts[i].log.head),
    );
    pages.forEach(({ entries, reached }, i) => {
      const { sequence } = this.#positions[i];
      const isUsedUp = entries.length === 0 || entries.at(-1)!.sequence <= sequence;
      this.#reached[i] = isUsedUp ? reached : Math.max(this.#reached[i], sequence);
      if (entries.length > 0) this.#isUnchecked[i] = false;
    });
    return messages;
  }

  #lacks(part: number): boolean {
    const reached = this.#reached[part];
    if ((this.#loaded[part]?.reached ?? 0) <= reached) this.#loaded[part] = undefined;
    return !this.#loaded[part] && this.#feed.parts[part].log.needsStore(reached);
  }

  #page(part: number, maxBytes: number): Stretch {
    const { log, topics } = this.#feed.parts[part];
    const [loaded, after] = [this.#loaded[part], this.#reached[part]];
    if (!loaded) return log.read(topics, after, maxBytes);
    return { ...loaded, ...firstPage([loaded.entries], after, loaded.reached, maxBytes) };
  }

  #hasGap(part: number, { entries: [first], dropped }: Stretch): boolean {
    if (dropped > this.#reached[part]) return true;
    const head = this.joined[part].sequence;
    return this.#isUnchecked[part] && first !== undefined && first.sequence <= head &&
      !this.#feed.parts[part].log.isInHistory(first, head);
  }
}

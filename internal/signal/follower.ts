/** Follows a feed. Replay and going live happen in one step, so the seam has no hole or repeat. */

import type { Feed } from "./feed.ts";
import { type Entry, type Listener, newStamp } from "./log.ts";
import type { GapReason, Message } from "./types.ts";

export abstract class Follower<T> implements Listener {
  protected readonly feed: Feed<T>;
  /** Set while it waits for the stores of its logs. Meanwhile the logs keep what it will need. */
  #stopJoining: (() => void) | undefined;

  constructor(feed: Feed<T>) {
    this.feed = feed;
  }

  /** Messages follow from `cursor`. `missed` holds those that were sent since it. */
  protected abstract onStart(cursor: string, missed: readonly Message<T>[]): void;
  /** Some messages cannot be had. Those after `cursor` follow. It may come at any time. */
  protected abstract onGap(cursor: string, reason: GapReason): void;
  protected abstract onMessage(message: Message<T>): void;

  take(entry: Entry): void {
    if (this.#stopJoining) return;
    if (!this.feed.isMerge) this.onMessage(this.feed.plain(entry));
    else for (const message of this.feed.merged(entry)) this.onMessage(message);
  }

  lose(reason: GapReason): void {
    if (!this.#stopJoining) this.onGap(this.feed.cursor(), reason);
  }

  protected follow(after: string | undefined): void {
    const { feed } = this;
    for (const { log, topics } of feed.parts) log.listen(topics, this);
    if (feed.isRemote) return this.#join(after);
    const cursor = after ?? feed.cursor();
    const missed = after === undefined ? [] : feed.after(after);
    if (typeof missed === "string") this.lose(missed);
    else this.onStart(cursor, missed);
  }

  protected unfollow(): void {
    this.#stopJoining?.();
    for (const { log, topics } of this.feed.parts) log.unlisten(topics, this);
  }

  #join(after: string | undefined): void {
    const { feed } = this;
    const stamp = newStamp();
    const pins = feed.parts.map(({ log }) => log.pin(stamp));
    const waits = feed.parts.flatMap(({ log }) =>
      log.remote?.whenFresh(() => --stale === 0 && start()) ?? []
    );
    let stale = waits.length;

    const stop = this.#stopJoining = () => {
      this.#stopJoining = undefined;
      for (const giveUp of waits) giveUp();
      feed.parts.forEach(({ log }, i) => log.unpin(pins[i]));
    };
    const start = () => {
      const now = feed.cursorAtPins(pins);
      const cursor = after ?? now;
      const missed = cursor === undefined ? "expired" : feed.after(cursor);
      // After a gap, what was sent during the wait is live, and must still arrive.
      const live = typeof missed === "string" && now !== undefined ? feed.after(now) : undefined;
      stop();
      if (typeof missed !== "string") return this.onStart(cursor!, missed);
      if (!Array.isArray(live)) return this.lose(missed);
      this.onGap(now!, missed);
      for (const message of live) this.onMessage(message);
    };
  }
}

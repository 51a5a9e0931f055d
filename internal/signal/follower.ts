/**
 * Follows a feed, in one of three states. It is `joining` until it knows where to begin. While it is
 * `replaying` it pulls pages, and passes over new entries, which it will come to. In the very step in
 * which a page reaches the end it turns `live`, so the seam has no hole and no repeat.
 */

import { pause } from "../base/deadline.ts";
import type { Entry } from "./entry.ts";
import type { Feed } from "./feed.ts";
import type { Listener, Log } from "./log.ts";
import { whenSettled } from "./loops.ts";
import { parseId, type Position } from "./position.ts";
import { Replay } from "./replay.ts";
import type { GapReason, Message } from "./types.ts";

const RETRY_TIME = 250;

export abstract class Follower<T> implements Listener {
  /** Its next try at a store, while it waits for one. */
  loading: Promise<unknown> | undefined;

  protected readonly feed: Feed<T>;
  #state: "joining" | "replaying" | "live" | undefined;
  #replay: Replay<T> | undefined;
  /** Aborts what the present state is waiting for. */
  #waiting: AbortController | undefined;

  constructor(feed: Feed<T>) {
    this.feed = feed;
  }

  /** Messages follow from `cursor`. */
  protected abstract onStart(cursor: string): void;
  /** Some messages cannot be had. Those after `cursor` follow. It may come at any time. */
  protected abstract onGap(cursor: string, reason: GapReason): void;
  /** How many bytes of a replay it can take now. After a 0, it calls `catchUp` when it has room. */
  protected abstract room(needsStore: boolean): number;
  protected abstract onPage(messages: readonly Message<T>[]): void;
  protected abstract onMessage(message: Message<T>): void;

  protected get isLive(): boolean {
    return this.#state === "live";
  }

  take(log: Log, entry: Entry): void {
    if (this.#state !== "live") return;
    if (!this.feed.isMerge) this.onMessage(this.feed.plain(entry));
    else for (const message of this.feed.merged(log, entry)) this.onMessage(message);
  }

  lose(reason: GapReason): void {
    if (this.#state && this.#state !== "joining") this.#begin(this.feed.ends(), reason);
  }

  skip(skipping: Log, to: Position): void {
    if (this.#state !== "live") return;
    const { feed } = this;
    const beyond = feed.logs.map((log) => log === skipping ? to : log.end);
    this.#enter("replaying", new Replay(feed, feed.ends(), beyond));
    queueMicrotask(() => this.catchUp());
  }

  interrupt(): void {}

  protected follow(after: string | undefined): void {
    const { feed } = this;
    for (const { log, topics } of feed.parts) log.listen(topics, this);
    if (feed.isRemote) this.#join(after);
    else if (after === undefined) this.#begin(feed.ends());
    else this.#resume(feed.locate(after) as Position[] | GapReason, feed.ends());
  }

  protected unfollow(): void {
    this.#enter(undefined);
    for (const { log, topics } of this.feed.parts) log.unlisten(topics, this);
  }

  /** Goes back to a cursor that it had, to replay what followed at its own pace. */
  protected rewind(cursor: string): void {
    const from = this.feed.idsIn(cursor).map((id) => parseId(id)!);
    this.#enter("replaying", new Replay(this.feed, from));
  }

  /**
   * Calls `then` with a cursor that the state of the application's loops matches, and goes on from
   * there. That is `cursor` itself if there are no loops.
   */
  protected meetLoops(cursor: string, then: (cursor: string) => void): void {
    const { feed } = this;
    if (feed.logs.every(({ loops }) => loops.size === 0)) return then(cursor);
    this.#enter("joining");
    whenSettled(feed.logs, () => {
      if (this.#state !== "joining") return;
      this.#enter("live");
      then(feed.cursor());
    });
  }

  /** Hands out pages of the replay for as long as there is room for them. */
  protected catchUp(): void {
    for (let replay; (replay = this.#replay) && !this.#waiting;) {
      const { needsStore } = replay;
      const room = this.room(needsStore);
      if (room === 0) return;
      if (needsStore) return this.#wait(replay.load.bind(replay), () => this.catchUp());
      const messages = replay.next(room);
      if (!messages) {
        return this.#begin(replay.isBeforeJoin ? replay.joined : this.feed.ends(), "expired");
      }
      if (replay.isDone) this.#enter("live");
      this.onPage(messages);
    }
  }

  #join(after: string | undefined): void {
    const { feed } = this;
    const called = feed.logs.map(({ end, generation }) => ({ end, generation }));
    const joins = feed.logs.map((log) => log.remote?.join(after !== undefined));
    this.#enter("joining");
    const attempt = async (stop: AbortSignal) => {
      const starts = await Promise.all(
        feed.logs.map(async (log, i) =>
          joins[i] ? { end: await joins[i].start(stop), generation: log.generation } : called[i]
        ),
      );
      return { starts, from: after === undefined ? undefined : await feed.locate(after) };
    };
    this.#wait(attempt, ({ starts, from }) => {
      const joined = starts.map(({ end }) => end);
      if (starts.map(({ generation }) => generation).join() !== feed.generation) {
        this.#begin(feed.ends(), "unknown");
      } else if (from) this.#resume(from, joined);
      else this.#begin(joined);
    });
    this.#waiting!.signal.addEventListener("abort", () => joins.forEach((join) => join?.close()));
  }

  #resume(from: Position[] | GapReason, joined: readonly Position[]): void {
    if (typeof from === "string") this.#begin(joined, from);
    else this.#begin(from, undefined, new Replay(this.feed, from, joined, true));
  }

  #begin(from: readonly Position[], gap?: GapReason, replay?: Replay<T>): void {
    const { feed } = this;
    if (feed.parts.every(({ log }, i) => from[i].sequence === log.head)) this.#enter("live");
    else this.#enter("replaying", replay ?? new Replay(feed, from));
    if (gap) this.onGap(feed.cursor(from), gap);
    else this.onStart(feed.cursor(from));
    this.catchUp();
  }

  /** Until it is live, it holds the logs, so that they keep what it has yet to read. */
  #enter(state: "joining" | "replaying" | "live" | undefined, replay?: Replay<T>): void {
    const [held, holds] = [this.#state, state].map((s) => s === "joining" || s === "replaying");
    this.#stopWaiting();
    this.#state = state;
    this.#replay = replay;
    if (held === holds) return;
    for (const log of this.feed.logs) holds ? log.hold() : log.release();
  }

  /** Tries `attempt` until it works, through an outage, which the store's side reports. */
  #wait<R>(attempt: (stop: AbortSignal) => Promise<R>, then: (result: R) => void): void {
    const { signal } = this.#waiting = new AbortController();
    const tryAfter = (delay: number) => {
      const trying = delay === 0
        ? attempt(signal)
        : pause(delay, signal).then(() => signal.aborted ? undefined as R : attempt(signal));
      this.loading = trying;
      trying.then((result) => {
        if (signal.aborted) return;
        this.#stopWaiting();
        then(result);
      }, () => signal.aborted || tryAfter(RETRY_TIME));
    };
    tryAfter(0);
  }

  #stopWaiting(): void {
    this.#waiting?.abort();
    this.#waiting = this.loading = undefined;
  }
}

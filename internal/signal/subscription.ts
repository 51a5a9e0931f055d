/** Turns the messages that a feed pushes into an async iterator with a bounded queue. */

import { wholeNumber } from "../base/check.ts";
import { Queue } from "../base/queue.ts";
import type { Feed } from "./feed.ts";
import { Follower } from "./follower.ts";
import { DEFAULT_MAX_LAG } from "./log.ts";
import type { Loop } from "./loops.ts";
import { GapError, type GapReason, LagError, type Message } from "./types.ts";

const PAGE_BYTES = 1024 * 1024;
const DONE = Object.freeze({ done: true, value: undefined });

type Next<Item> = IteratorResult<Item, undefined>;

export class Subscriber<T, Item> extends Follower<T> implements Loop {
  readonly #select: (message: Message<T>) => Item;
  readonly #abort: AbortSignal | undefined;
  readonly #maxLag: number;
  readonly #queue = new Queue<Message<T>>();
  readonly #waiters: Omit<PromiseWithResolvers<Next<Item>>, "promise">[] = [];
  /** The replay is already in memory, so it does not count as lag. */
  #replayed = 0;
  #lastId = "";
  #ended = false;
  #error: Error | undefined;

  constructor(
    feed: Feed<T>,
    select: (message: Message<T>) => Item,
    options: { after?: string | null; signal?: AbortSignal; maxLag?: number },
  ) {
    super(feed);
    const { after, signal, maxLag = DEFAULT_MAX_LAG } = options;
    this.#select = select;
    this.#abort = signal;
    this.#maxLag = wholeNumber("subscribe", "maxLag", maxLag, { min: 1 });
    this.#ended = signal?.aborted ?? false;
    if (this.#ended) return;
    signal?.addEventListener("abort", this);
    this.follow(after ?? undefined);
  }

  get isIdle(): boolean {
    return this.isLive && (this.#waiters.length > 0 || this.#lastId === "");
  }

  /** The cursor of now, if its reader has dealt with every message before it. */
  get idleCursor(): string | undefined {
    return this.isIdle ? this.feed.cursor() : undefined;
  }

  /** Makes snapshots wait for it, as a loop of the application's that may keep state. */
  asLoop(): this {
    if (!this.#ended) { for (const { loops } of this.feed.logs) loops.add(this); }
    return this;
  }

  next(): Promise<Next<Item>> {
    const message = this.#queue.shift();
    if (message) {
      if (this.#replayed > 0) this.#replayed--;
      return Promise.resolve({ done: false, value: this.#select(message) });
    }
    if (!this.#ended) {
      return new Promise((resolve, reject) => {
        this.#waiters.push({ resolve, reject });
        this.catchUp();
      });
    }
    const error = this.#error;
    this.#error = undefined;
    return error ? Promise.reject(error) : Promise.resolve(DONE);
  }

  return(): Promise<Next<Item>> {
    this[Symbol.dispose]();
    return Promise.resolve(DONE);
  }

  /** Receives the abort event. */
  handleEvent(): void {
    this[Symbol.dispose]();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  [Symbol.dispose](): void {
    this.#queue.clear();
    this.#end(undefined);
  }

  protected override onStart(): void {}

  /** What is in memory costs only references. The store is read as the messages are used up. */
  protected override room(needsStore: boolean): number {
    return needsStore && this.#queue.length > 0 ? 0 : PAGE_BYTES;
  }

  protected override onPage(messages: readonly Message<T>[]): void {
    for (const message of messages) this.#offer(message);
    this.#replayed = this.#queue.length;
  }

  protected override onGap(cursor: string, reason: GapReason): void {
    this.#end(new GapError(reason, cursor));
  }

  protected override onMessage(message: Message<T>): void {
    if (this.#ended) return;
    if (this.#queue.length - this.#replayed < this.#maxLag) this.#offer(message);
    else this.#end(new LagError(this.#maxLag, this.#lastId));
  }

  #offer(message: Message<T>): void {
    this.#lastId = message.id;
    const waiter = this.#waiters.shift();
    if (waiter) waiter.resolve({ done: false, value: this.#select(message) });
    else this.#queue.push(message);
  }

  #end(error: Error | undefined): void {
    this.#ended = true;
    this.#error = error;
    this.unfollow();
    // A snapshot that the same gap calls for must still wait until this loop has heard of it.
    const leave = () => this.feed.logs.forEach(({ loops }) => loops.delete(this));
    if (error) queueMicrotask(leave);
    else leave();
    this.#abort?.removeEventListener("abort", this);
    for (const { resolve, reject } of this.#waiters.splice(0)) this.next().then(resolve, reject);
  }
}

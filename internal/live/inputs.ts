/** The signals, runs, results, iterables and timers that feed one mount of a view, until it is stopped. */

import { GapError, LagError, type Message } from "../../signal.ts";
import { MAX_DELAY, wholeNumber } from "../base/check.ts";
import { iterate } from "../base/iterate.ts";
import { type Feed, feeds } from "../signal/feed.ts";
import { endingAt, finites, type ReadFinite } from "../signal/finite.ts";
import { readResult, type Result, results } from "../signal/result.ts";
import { Subscriber } from "../signal/subscription.ts";
import { holdUntil } from "./connected.ts";
import type { Followed, Plan, Update } from "./plan.ts";

/** What inputs do to their view. Each call takes its turn, and is void once the inputs are stopped. */
export interface InputTarget {
  /** `onTaken` runs in the same step, so that state and cursors always agree between steps. */
  update(update: Update, onTaken?: () => void): Promise<void>;
  remount(): void;
  /** Tells of an error that need not cost the view its state. */
  report(error: unknown): void;
}

const MAX_TIMERS = 1000;

export class Inputs {
  readonly #target: InputTarget;
  readonly #cursors: (string | undefined)[];
  readonly #stop = new AbortController();
  readonly #iterators: AsyncIterator<unknown>[] = [];
  readonly #intervals: ReturnType<typeof setInterval>[] = [];
  readonly #timers = new Set<ReturnType<typeof setTimeout>>();

  /** It moves `cursors` along as the view takes messages in. */
  constructor(plan: Plan, cursors: (string | undefined)[], target: InputTarget) {
    this.#target = target;
    this.#cursors = cursors;
    plan.sources.forEach((followed, i) =>
      this.#follow(followed, i).catch((error) => target.update(() => Promise.reject(error)))
    );
    for (const open of plan.openers) holdUntil(this.#stop.signal, open, target.report);
    for (const { interval, update } of plan.timers) {
      let isDue = false;
      this.#intervals.push(setInterval(async () => {
        // A slow step skips ticks, instead of piling them up.
        if (isDue) return;
        isDue = true;
        await target.update(update);
        isDue = false;
      }, interval));
    }
  }

  get isStopped(): boolean {
    return this.#stop.signal.aborted;
  }

  get hasTimers(): boolean {
    return this.#timers.size > 0;
  }

  after(delay: number, update: Update): () => void {
    wholeNumber("start a timer", "the delay", delay, { max: MAX_DELAY });
    if (this.#timers.size >= MAX_TIMERS) {
      throw new RangeError(`Cannot start a timer: the view already has ${MAX_TIMERS}`);
    }
    if (this.isStopped) return () => {};
    const timer = setTimeout(
      () => this.#timers.delete(timer) && this.#target.update(update),
      delay,
    );
    this.#timers.add(timer);
    return () => void (this.#timers.delete(timer) && clearTimeout(timer));
  }

  /** The cursor of a quiet topic keeps up with its signal, as a stream's does by heartbeats. */
  advanceCursors(): void {
    this.#iterators.forEach((iterator, i) => {
      if (iterator instanceof Subscriber) {
        this.#cursors[i] = iterator.idleCursor ?? this.#cursors[i];
      }
    });
  }

  stop(): void {
    this.advanceCursors();
    this.#stop.abort();
    for (const timer of [...this.#timers, ...this.#intervals]) clearTimeout(timer);
    this.#timers.clear();
    this.#iterators.splice(0).forEach(async (iterator) =>
      await Promise.resolve(iterator.return?.()).catch(console.error)
    );
  }

  async #follow(followed: Followed, index: number): Promise<void> {
    const { source, update } = followed;
    const [feed, readRun, result] = [feeds.get(source), finites.get(source), results.get(source)];
    if (result) return await this.#followResult(result, followed, index);
    if (feed) return await this.#followSignal(feed, followed, index);
    if (readRun) return await this.#followRun(readRun, followed, index);
    const iterator = this.#iterators[index] = iterate(source);
    for (let next; !this.isStopped && !(next = await iterator.next()).done;) {
      const { value } = next;
      await this.#target.update((state) => update(state, value));
    }
  }

  async #followSignal(
    feed: Feed<unknown>,
    { update, onGap }: Followed,
    index: number,
  ): Promise<void> {
    while (!this.isStopped) {
      try {
        const whole = (message: Message<unknown>) => message;
        const messages = this.#iterators[index] = new Subscriber(feed, whole, {
          after: this.#cursors[index],
        });
        for await (const { id, value } of messages) {
          await this.#take(index, id, (state) => update(state, value));
        }
      } catch (error) {
        if (error instanceof LagError) continue;
        if (!(error instanceof GapError)) throw error;
        // A local signal starts empty after a restart, and the state is then the best that is left.
        if (!onGap && (error.reason === "expired" || feed.isRemote)) return this.#target.remount();
        await this.#take(index, error.cursor, (state) => onGap?.(state));
      }
    }
  }

  async #followRun(
    read: ReadFinite<unknown>,
    { update, onEnd }: Followed,
    index: number,
  ): Promise<void> {
    if (endingAt(this.#cursors[index])) return;
    const pages = read(this.#cursors[index], this.#stop.signal);
    let next;
    while (!(next = await pages.next()).done) {
      for (const { id, value } of next.value) {
        await this.#take(index, id, (state) => update(state, value));
      }
    }
    const ending = next.value;
    if (ending) await this.#take(index, ending.id, (state) => onEnd?.(state, ending.status));
  }

  async #followResult(
    result: Result<unknown>,
    { update, onStale }: Followed,
    index: number,
  ): Promise<void> {
    // Unknown at first, since the state may come from a connection on which it was stale.
    let wasStale: boolean | undefined;
    const standings = readResult(result, this.#cursors[index], this.#stop.signal);
    for await (const { fresh, isStale } of standings) {
      if (fresh) await this.#take(index, fresh.id, (state) => update(state, fresh.value));
      if (onStale && isStale !== wasStale) {
        await this.#target.update((state) => onStale(state, isStale));
      }
      wasStale = isStale;
    }
  }

  #take(index: number, cursor: string, update: Update): Promise<void> {
    return this.#target.update(update, () => this.#cursors[index] = cursor);
  }
}

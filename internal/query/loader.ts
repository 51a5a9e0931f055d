/**
 * Decides when one key is loaded. It is `resting` until a load is due, `queued` until that has a slot,
 * and then `loading`. While it is wanted, every mark is followed by a load that begins after it.
 */

import { tidyAfter } from "../base/alarm.ts";
import type { Slots } from "./slots.ts";

export interface Pace {
  readonly throttle: number;
  readonly every: number;
  readonly timeout: number;
  readonly slots: Slots;
  /** Completes "Cannot …" in an error. */
  readonly action: string;
}

/** Loads are numbered from 1, as they begin. */
export interface Outcomes<T> {
  onLoad(value: T, load: number): void;
  onFailure(error: unknown, load: number): void;
}

/** The most that the throttle, or a failure, holds up somebody who has no result yet. */
const HURRIED = 50;
const RETRY_TIME = 250;
const MAX_RETRY_TIME = 5000;

export class Loader<T> {
  /** The number of the last load that began. */
  begun = 0;

  readonly #pace: Pace;
  readonly #load: (signal: AbortSignal) => T | PromiseLike<T>;
  readonly #outcomes: Outcomes<T>;
  #state: "resting" | "queued" | "loading" = "resting";
  #isWanted = false;
  #isChanged = true;
  #isHurried = false;
  #failures = 0;
  /** When the last load began, and when the present state did. */
  #begunAt = -Infinity;
  #since = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #running: { readonly abort: AbortController; timeOut(): void } | undefined;

  constructor(
    pace: Pace,
    load: (signal: AbortSignal) => T | PromiseLike<T>,
    outcomes: Outcomes<T>,
  ) {
    this.#pace = pace;
    this.#load = load;
    this.#outcomes = outcomes;
  }

  /** The number of the first load that has every mark so far. */
  get current(): number {
    if (this.#state === "resting" && Date.now() - this.#begunAt >= this.#pace.every) this.mark();
    return this.begun + Number(this.#isChanged);
  }

  mark(): void {
    if (this.#isChanged) return;
    this.#isChanged = true;
    if (this.#state === "resting") this.#plan();
  }

  /** Somebody new waits for the load with this number. */
  want(load: number): void {
    const hurries = load > this.begun && !this.#isHurried;
    if (this.#isWanted && !hurries) return;
    this.#isWanted = true;
    if (hurries) this.#isChanged = this.#isHurried = true;
    this.#plan();
  }

  /** Nobody waits any more. A load under way is aborted, unless somebody does again within `grace`. */
  release(grace: number): void {
    this.#isWanted = this.#isHurried = false;
    clearTimeout(this.#timer);
    this.#pace.slots.delete(this.#run);
    const running = this.#running;
    if (!running) return void (this.#state = "resting");
    const abort = () => {
      if (this.#isWanted || this.#running !== running) return;
      this.#isChanged = true;
      running.abort.abort();
    };
    if (grace > 0) tidyAfter(grace, abort);
    else abort();
    // One that takes no notice keeps its slot, or leaving would be a way around the limit.
    tidyAfter(this.#left(this.#pace.timeout, this.#since), running.timeOut);
  }

  #enter(state: "resting" | "queued" | "loading"): void {
    this.#state = state;
    this.#since = Date.now();
    this.#plan();
  }

  /** Sets the one timer for what ends the present state. */
  #plan(): void {
    clearTimeout(this.#timer);
    if (!this.#isWanted) return;
    if (this.#state !== "resting") {
      const late = this.#running?.timeOut ?? (() => this.#onNoSlot());
      this.#timer = setTimeout(late, this.#left(this.#pace.timeout, this.#since));
      return;
    }
    const rest = this.#rest();
    if (rest === 0) this.#queue();
    else if (rest < Infinity) this.#timer = setTimeout(() => this.#queue(), rest);
  }

  #rest(): number {
    const { throttle, every } = this.#pace;
    if (!this.#isChanged) return this.#left(every, this.#begunAt);
    // The first load was no change, so it holds up none.
    const paced = (time: number) => this.begun > 1 ? this.#left(time, this.#begunAt) : 0;
    if (this.#isHurried) return paced(Math.min(throttle, HURRIED));
    const retry = this.#failures &&
      Math.min(RETRY_TIME * 2 ** (this.#failures - 1), MAX_RETRY_TIME);
    return Math.max(paced(throttle), this.#left(retry, this.#since));
  }

  /** What is left of `time`, even if the clock was set back. */
  #left(time: number, start: number): number {
    return Math.max(0, time - Math.max(0, Date.now() - start));
  }

  #queue(): void {
    this.#isChanged = true;
    this.#pace.slots.add(this.#run);
    this.#enter("queued");
  }

  /** It keeps its place in the line. */
  #onNoSlot(): void {
    this.#enter("queued");
    this.#outcomes.onFailure(this.#timedOut("it got no turn"), this.begun + 1);
  }

  #timedOut(cause: string): Error {
    const { action, timeout } = this.#pace;
    return new DOMException(`Cannot ${action}: ${cause} within ${timeout} ms`, "TimeoutError");
  }

  readonly #run = async (): Promise<void> => {
    const [load, abort] = [++this.begun, new AbortController()];
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    const timeOut = () => reject(this.#timedOut("it gave no result"));
    this.#running = { abort, timeOut };
    this.#isChanged = this.#isHurried = false;
    this.#begunAt = Date.now();
    this.#enter("loading");
    (async () => resolve(await this.#load(abort.signal)))().catch(reject);
    const [outcome] = await Promise.allSettled([promise]);

    this.#running = undefined;
    if (abort.signal.aborted) return this.#enter("resting");
    const hasFailed = outcome.status === "rejected";
    if (hasFailed) abort.abort(outcome.reason);
    this.#failures = hasFailed ? this.#failures + 1 : 0;
    this.#isChanged ||= hasFailed;
    this.#enter("resting");
    if (hasFailed) this.#outcomes.onFailure(outcome.reason, load);
    else this.#outcomes.onLoad(outcome.value, load);
  };
}

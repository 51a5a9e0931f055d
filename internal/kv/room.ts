/**
 * Finds how many streams a server has room for. Streams and requests share one HTTP/2 connection,
 * which may have only so many open at once, so streams that took them all would block every call.
 */

import { pause } from "../base/deadline.ts";
import { answersFrom, get, type Kv } from "./client.ts";

export interface Occupants {
  /** The streams that have been asked for, and those of them that have spoken. */
  count(): { asked: number; open: number };
  /** Closes all but so many. */
  shed(streams: number): void;
}

/** Servers allow 100 or more. */
const SAFE_STREAMS = 64;
const ROOM_FOR_REQUESTS = 32;
const LOOK_TIME = 200;
/** The connection is full when so many looks in a row find that nothing has been answered. */
const STILL_LOOKS = 4;
/** A store that was only slow looks full too, so a limit is tried again, less and less often. */
const RETRY_TIME = { first: 60_000, most: 3_600_000 };

export class Room {
  readonly #kv: Kv;
  readonly #occupants: Occupants;
  readonly #stop: AbortSignal;
  /** So many streams have been seen to leave room for a request. */
  #tested = SAFE_STREAMS;
  #fullUntil = 0;
  #retryTime = RETRY_TIME.first;
  #isChecking = false;

  constructor(kv: Kv, occupants: Occupants, stop: AbortSignal) {
    this.#kv = kv;
    this.#occupants = occupants;
    this.#stop = stop;
  }

  /** The most streams to have now. */
  get limit(): number {
    return performance.now() < this.#fullUntil ? this.#tested : Infinity;
  }

  /** Sends requests beside the new streams, until one gets past them all or all stands still. */
  async check(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    let request: Promise<void> | undefined;
    for (let still = 0, before = ""; !this.#stop.aborted;) {
      const { asked, open } = this.#occupants.count();
      if (asked <= this.#tested) break;
      const progress = `${open} ${answersFrom(this.#kv)}`;
      [still, before] = [progress === before ? still + 1 : 0, progress];
      if (still >= STILL_LOOKS && open > SAFE_STREAMS) this.#setLimit(open);
      request ??= get(this.#kv, ["aldis"]).catch(() => {}).then(() => {
        if (this.limit === Infinity) this.#tested = Math.max(this.#tested, open);
        request = undefined;
      });
      await pause(LOOK_TIME, this.#stop);
    }
    this.#isChecking = false;
  }

  #setLimit(open: number): void {
    this.#tested = Math.max(SAFE_STREAMS, open - ROOM_FOR_REQUESTS);
    this.#fullUntil = performance.now() + this.#retryTime;
    this.#retryTime = Math.min(2 * this.#retryTime, RETRY_TIME.most);
    this.#occupants.shed(this.#tested);
  }
}

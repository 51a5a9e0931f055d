/**
 * Gets around a connection that has gone silent. While the user's client owes an overdue answer,
 * calls go through a spare client. When it answers, reconnects or is closed, the spare is closed.
 * So the user's client is never cut off for being slow, and nothing outlives it.
 */

import { setAlarm } from "../base/alarm.ts";
import { pause, untilAborted } from "../base/deadline.ts";
import type { Driver } from "./driver.ts";

/** With 30 seconds between idle polls and 5 for one to fail, a silence lasts under 45. */
const PATIENCE = 8000;
const RETRY_TIME = 500;

interface Spare {
  readonly driver: Promise<Driver>;
  readonly stop: AbortController;
}

export class Failover {
  readonly #main: Driver;
  #overdue = 0;
  #spare: Spare | undefined;

  constructor(main: Driver) {
    this.#main = main;
  }

  /** An overdue `task` is run again on another connection, and the first answer counts. */
  run<T>(task: (driver: Driver) => Promise<T>, signal: AbortSignal): Promise<T> {
    const { promise: result, resolve, reject } = Promise.withResolvers<T>();
    /** The attempt that may still fail the call, or be followed by another. */
    let latest: Promise<T> | undefined;

    const attempt = () => {
      latest = undefined;
      if (signal.aborted) return reject(signal.reason);
      const spare = this.#overdue > 0 ? this.#spare ??= this.#openSpare() : undefined;
      const answer = latest = spare ? spare.driver.then(task) : task(this.#main);
      const cancel = setAlarm(PATIENCE, () => {
        if (spare) this.#retire(spare, result);
        else if (this.#main.duplicate) this.#avoidMainUntil(answer);
        else return;
        if (latest === answer) attempt();
      });
      answer.then((value) => {
        cancel();
        latest = undefined;
        resolve(value);
      }, (error) => {
        cancel();
        if (latest !== answer) return;
        if (spare?.stop.signal.aborted) attempt();
        else reject(error);
      });
    };
    attempt();
    return result;
  }

  async #avoidMainUntil(answer: Promise<unknown>): Promise<void> {
    this.#overdue++;
    await answer.catch(() => {});
    if (--this.#overdue > 0) return;
    this.#spare?.stop.abort();
    this.#spare = undefined;
  }

  #openSpare(): Spare {
    const stop = new AbortController();
    const opening = this.#main.duplicate!(stop.signal);
    const stopped = untilAborted(stop.signal).then(() => Promise.reject(stop.signal.reason));
    // If it cannot connect, its calls wait a moment and then try the next.
    const spare = { driver: Promise.race([opening.catch(() => stopped), stopped]), stop };
    opening.then(({ dropped }) => dropped, () => pause(RETRY_TIME, stop.signal))
      .then(() => this.#retire(spare));
    return spare;
  }

  /** Takes a spare out of use. It may only be slow, so it stays open for a call that waits. */
  async #retire(spare: Spare, call?: Promise<unknown>): Promise<void> {
    if (this.#spare === spare) this.#spare = undefined;
    await call?.catch(() => {});
    spare.stop.abort();
  }
}

/**
 * Makes a broker's `watch`: one wake-up connection and one poll for all of its logs, while any is
 * watched. Each poll also sends a probe. While probes come back, wake-ups can be trusted and polls
 * are rare; when one does not, the connection is replaced and polls take over.
 */

import { pause, untilAborted, withDeadline } from "../base/deadline.ts";
import { IDLE_POLL, type LogPage, type LogState, POLL_TIMEOUT, QUICK_POLL } from "./contract.ts";
import { type Wake, Wakes } from "./wakes.ts";

/** What a wake-up connection reports. */
export interface Ear {
  /** A log has changed. Any other text, such as a probe, only shows that wake-ups arrive. */
  hear(name: string, appended?: LogPage): void;
  /** It has connected, or connected again, so any log may have changed. */
  connected(): void;
  /** Wake-ups may no longer arrive. */
  doubt(): void;
}

/** A watched log, as it stood when it was last read. */
export interface Watched extends LogState {
  readonly name: string;
}

export interface WakeSource {
  /** Listens on a connection of its own until `stop` aborts. If it ends early, it is called again. */
  listen(ear: Ear, stop: AbortSignal): Promise<void>;
  /**
   * In one call to the store: sends `PROBE` as a wake-up, and names the logs that have changed. With
   * `renew`, it also gives the empty ones their full time to live.
   */
  poll(logs: readonly Watched[], renew: boolean, signal: AbortSignal): Promise<readonly string[]>;
}

/** No log has this name, since names have no control characters. */
export const PROBE = "\n";

/** The reason with which a connection is stopped in order to be replaced. */
export const SILENT: unique symbol = Symbol("silent");

const RETRY_TIME = 1000;
const RENEWAL_INTERVAL = 6 * 3_600_000;

interface Notes {
  state?: LogState;
  /** A `woken` log is about to be read by its watchers. An `unannounced` change was read by others. */
  news?: "woken" | "unannounced";
}

export class Watchers implements Ear {
  readonly #source: WakeSource;
  readonly #logs = new Wakes<Notes>();
  /** Aborts when nothing is watched any more. */
  #watching: AbortController | undefined;
  /** Aborts to end the present connection. */
  #listening: AbortController | undefined;
  /** Aborts to cut the wait for the next idle poll short. */
  #resting: AbortController | undefined;
  #hasHeard = false;

  constructor(source: WakeSource) {
    this.#source = source;
  }

  /** `onLast` is called when the log loses its last watcher. */
  readonly watch = (name: string, wake: Wake, onLast?: () => void): () => void => {
    const unwatch = this.#logs.add(name, wake, () => {
      onLast?.();
      if (this.#logs.size > 0) return;
      for (const stop of [this.#watching, this.#listening, this.#resting]) stop?.abort();
      this.#watching = undefined;
    });
    if (!this.#watching) {
      const { signal } = this.#watching = new AbortController();
      this.#keepListening(signal);
      this.#keepPolling(signal);
    }
    return unwatch;
  };

  has(name: string): boolean {
    return this.#logs.has(name);
  }

  /** Notes what a read found, for the next poll to compare. */
  saw(name: string, { epoch, head, lives }: LogState): void {
    const log = this.#logs.get(name);
    if (!log) return;
    const { state, news } = log;
    const isSame = state?.epoch === epoch && state.head === head &&
      state.lives?.length === lives?.length;
    if (news === "woken") log.news = undefined;
    else if (state && !isSame) log.news = "unannounced";
    log.state = { epoch, head, lives };
  }

  hear(name: string, appended?: LogPage): void {
    this.#hasHeard = true;
    this.wake([name], appended);
  }

  connected(): void {
    this.wake(this.#logs.keys());
  }

  doubt(): void {
    this.#hasHeard = false;
    this.#resting?.abort();
  }

  /** Unlike `hear`, it is no proof that wake-ups arrive. */
  wake(names: Iterable<string>, appended?: LogPage): void {
    for (const name of names) {
      const log = this.#logs.get(name);
      if (!log) continue;
      log.news = "woken";
      this.#logs.wake(name, appended);
    }
  }

  /** Failures pass in silence: reading a log reports an outage. */
  async #keepListening(stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const { signal } = this.#listening = new AbortController();
      // A silent connection may never finish closing, so its end is not waited for.
      await Promise.race([this.#source.listen(this, signal).catch(() => {}), untilAborted(signal)]);
      if (signal.aborted) continue;
      this.doubt();
      await pause(RETRY_TIME, stop);
    }
  }

  async #keepPolling(stop: AbortSignal): Promise<void> {
    let sinceRenewal = 0;
    let unheard = 0;
    await pause(QUICK_POLL, stop);
    while (!stop.aborted) {
      this.#hasHeard = false;
      const renew = sinceRenewal >= RENEWAL_INTERVAL;
      if (await this.#poll(renew) && renew) sinceRenewal = 0;
      await pause(QUICK_POLL, stop);
      if (stop.aborted) return;
      sinceRenewal += this.#hasHeard ? IDLE_POLL : QUICK_POLL;
      if (this.#hasHeard) {
        unheard = 0;
        await pause(IDLE_POLL - QUICK_POLL, (this.#resting = new AbortController()).signal);
      } else if (unheard++ % (IDLE_POLL / QUICK_POLL) === 0) this.#listening?.abort(SILENT);
    }
  }

  async #poll(renew: boolean): Promise<boolean> {
    const logs = [...this.#logs].flatMap(([name, { state }]) => state ? [{ name, ...state }] : []);
    this.wake([...this.#logs].flatMap(([name, { news }]) => news === "unannounced" ? name : []));
    try {
      const call = (signal: AbortSignal) => this.#source.poll(logs, renew, signal);
      this.wake(await withDeadline("poll the store", POLL_TIMEOUT, call));
      return true;
    } catch {
      // Each signal then finds the outage for itself, reports it and tries again.
      this.wake(this.#logs.keys());
      return false;
    }
  }
}

/**
 * Numbers pending messages soon after their commit. A client does not tell when a transaction ends,
 * so the server is asked, in rounds: one at a time for each log, for all of its senders and readers.
 */

import { pause, withDeadline } from "../base/deadline.ts";
import { newEpoch } from "../signal/position.ts";
import type { Driver } from "./driver.ts";
import { CHANNEL, IS_ALONE, literal } from "./fragments.ts";
import { type Numbered, numberIfAny } from "./pending.ts";
import { REMINDER } from "./reminders.ts";
import type { Tables } from "./tables.ts";

/** A round that numbered something is followed by a pause of four times its length, within these. */
const MIN_BATCH_TIME = 10;
const MAX_BATCH_TIME = 50;
/** For this long after such a round, a log counts as busy. */
const BUSY_TIME = 200;
/** A transaction is asked about again after an eighth of its age, within these limits. */
const MIN_REST = 5;
const MAX_REST = 250;
/** After this long, a transaction is left to the listeners' polls. */
const FOLLOW_TIME = 300_000;
const ROUND_TIMEOUT = 10_000;

interface Log {
  /** The ids of the transactions that may still be open, and when each last sent. */
  readonly senders: Map<string, number>;
  readonly readers: PromiseWithResolvers<Numbered>[];
  /** Whether one is known to have committed since the last round began. */
  hasCommits?: boolean;
  resting?: AbortController;
  busyUntil: number;
}

export class Numbering {
  readonly #driver: Driver;
  readonly #tables: Tables;
  readonly #wake: (name: string) => void;
  readonly #logs = new Map<string, Log>();

  constructor(driver: Driver, tables: Tables, wake: (name: string) => void) {
    this.#driver = driver;
    this.#tables = tables;
    this.#wake = wake;
    driver.ended.addEventListener("abort", () => this.#logs.forEach((log) => log.resting?.abort()));
  }

  /** Listeners of a busy log will look at it again anyway, so its senders need not notify them. */
  isBusy(name: string): boolean {
    return performance.now() < (this.#logs.get(name)?.busyUntil ?? 0);
  }

  /** Numbers what a transaction has sent, once it has ended. One without an id has committed. */
  follow(name: string, transaction?: string): void {
    this.#change(name, (log) => {
      if (transaction) return log.senders.set(transaction, performance.now());
      log.hasCommits = true;
      log.resting?.abort();
    });
  }

  /** Numbers a step of what has been committed so far. The rest follows by itself. */
  flush(name: string): Promise<Numbered> {
    const reader = Promise.withResolvers<Numbered>();
    this.#change(name, (log) => (log.readers.push(reader), log.resting?.abort()));
    return reader.promise;
  }

  #change(name: string, change: (log: Log) => void): void {
    const running = this.#logs.get(name);
    const log = running ?? { senders: new Map(), readers: [], busyUntil: 0 };
    change(log);
    if (running) return;
    this.#logs.set(name, log);
    this.#run(name, log);
  }

  async #run(name: string, log: Log): Promise<void> {
    const { ended } = this.#driver;
    const isDue = () => log.readers.length > 0 || log.hasCommits;
    while (isDue() || (log.senders.size > 0 && !ended.aborted)) {
      if (!isDue()) await pause(restOf(log), (log.resting = new AbortController()).signal);
      const [start, hasCommits] = [performance.now(), log.hasCommits];
      log.hasCommits = false;
      const readers = log.readers.splice(0);
      try {
        ended.throwIfAborted();
        const numbered = await withDeadline(
          "number the messages of transactions",
          ROUND_TIMEOUT,
          (signal) => this.#round(name, log, hasCommits || readers.length > 0, signal),
        );
        for (const { resolve } of readers) resolve(numbered);
        if (hasCommits) this.#wake(name);
        if (numbered === "none") continue;
        if (numbered === "some") log.hasCommits = true;
        log.busyUntil = performance.now() + BUSY_TIME;
        const took = performance.now() - start;
        await pause(Math.min(Math.max(4 * took, MIN_BATCH_TIME), MAX_BATCH_TIME), ended);
      } catch (error) {
        // Nothing is lost, and only a reader has somebody to tell.
        for (const { reject } of readers) reject(error);
      }
    }
    this.#logs.delete(name);
  }

  /**
   * On a single connection, a round may find itself inside a transaction of the application's. It
   * then does nothing: it would lock the log, and number what may yet be rolled back.
   */
  async #round(name: string, log: Log, isAwaited: boolean, signal: AbortSignal): Promise<Numbered> {
    for (const [id, sentAt] of log.senders) {
      if (performance.now() - sentAt > FOLLOW_TIME) log.senders.delete(id);
    }
    const [row] = await this.#driver.run(askWhichEnded(name, log.senders.keys()), [], signal);
    const finished = row?.[0]?.match(/\d+/g) ?? [];
    if (!row || (finished.length === 0 && !isAwaited)) return "none";

    const [outcome] = await this.#tables.use(signal, async ({ level, run }) => {
      const number = numberIfAny(literal(name), literal(newEpoch()), level === "current");
      return level === "basic" ? [] : await run(`SELECT ${number} WHERE ${IS_ALONE}`);
    });
    if (outcome) finished.forEach((id) => log.senders.delete(id));
    // Behind a pooler, this instance's listeners would hear no notification.
    if (outcome && finished.length > 0) this.#wake(name);
    return outcome?.[0] as Numbered ?? "none";
  }
}

function restOf({ senders }: Log): number {
  const age = performance.now() - senders.values().reduce((a, b) => Math.max(a, b));
  return Math.min(Math.max(age / 8, MIN_REST), MAX_REST);
}

/** It also asks listeners to look again soon, in case this process dies before its next round. */
const askWhichEnded = (name: string, ids: Iterable<string>) =>
  `SELECT ARRAY(
    SELECT id FROM unnest('{${[...ids]}}'::bigint[]) AS id
    WHERE txid_visible_in_snapshot(id, txid_current_snapshot())
  )::text, pg_notify('${CHANNEL}', ${literal(REMINDER + name)})::text WHERE ${IS_ALONE}`;

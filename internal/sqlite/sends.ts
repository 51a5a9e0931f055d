/**
 * What a transaction of the application has sent, by `send` or by SQL. The records are rows of that
 * transaction, so they share its fate and that of its savepoints. Until it commits, readers get each
 * log as it was before.
 */

import type { LogCall } from "../broker/contract.ts";
import type { Retention } from "../broker/history.ts";
import type { Connection } from "./connection.ts";
import { append, findLog, type Log, sweep } from "./logs.ts";
import { ensureTables, hasTables } from "./tables.ts";
import type { Participant } from "./transaction.ts";
import { keepUp } from "./upkeep.ts";
import { announce } from "./watch.ts";

const LAST_ROWS = `SELECT (SELECT coalesce(max(id), 0) FROM aldis_logs) AS log,
  (SELECT coalesce(max(rowid), 0) FROM aldis_messages) AS message`;

const FIRST_NEW = `SELECT sequence - 1 AS head, start AS size FROM aldis_messages
  WHERE rowid > ? AND +log = ? ORDER BY rowid LIMIT 1`;

export class Sends implements Participant {
  readonly #db: Connection;
  /** Those that `send` has written to. `before` is missing for a log that it has made. */
  readonly #logs = new Map<string, { before?: Log; after?: Log; retain: Retention }>();
  /** Later rows are the transaction's own. */
  readonly #last: { log: number; message: number };

  constructor(db: Connection) {
    this.#db = db;
    [this.#last] = hasTables(db) ? db.run(LAST_ROWS) : [{ log: 0, message: 0 }];
  }

  add(call: LogCall, record: string, retain: Retention): void {
    ensureTables(this.#db);
    const log = findLog(this.#db, call.name);
    if (!this.#logs.has(call.name)) this.#logs.set(call.name, { before: log, retain });
    append(this.#db, log, call, [record]);
  }

  readonly findCommitted = (name: string): Log | undefined => {
    const sent = this.#logs.get(name);
    const log = sent ? sent.before : findLog(this.#db, name);
    if (!log || log.id > this.#last.log) return undefined;
    const [end] = this.#db.run<Pick<Log, "head" | "size">>(FIRST_NEW, this.#last.message, log.id);
    return { ...log, ...end };
  };

  /** Trimming waits until now, because readers would see it. */
  beforeCommit(): void {
    if (this.#logs.size === 0 || !hasTables(this.#db)) return;
    for (const [name, log] of this.#logs) {
      log.after = findLog(this.#db, name);
      if (log.after) keepUp(this.#db, log.before, log.after, log.retain);
    }
    sweep(this.#db);
  }

  afterCommit(): void {
    for (const [name, { after }] of this.#logs) announce(this.#db, name, after);
  }
}

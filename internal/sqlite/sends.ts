/**
 * What a transaction of the application has sent. The records are rows of that transaction, so they
 * share its fate and that of its savepoints. Until it commits, readers get each log as it was before.
 */

import type { LogCall } from "../broker/contract.ts";
import type { Retention } from "../broker/history.ts";
import type { Connection } from "./connection.ts";
import { append, findLog, type Log, sweep } from "./logs.ts";
import { ensureTables, hasTables } from "./tables.ts";
import type { Participant } from "./transaction.ts";
import { keepUp } from "./upkeep.ts";
import { announce } from "./watch.ts";

export class Sends implements Participant {
  /** By name. `before` is missing for a log that the transaction has made. */
  readonly logs = new Map<string, { before?: Log; after?: Log; retain: Retention }>();

  readonly #db: Connection;

  constructor(db: Connection) {
    this.#db = db;
  }

  add(call: LogCall, record: string, retain: Retention): void {
    ensureTables(this.#db);
    const log = findLog(this.#db, call.name);
    if (!this.logs.has(call.name)) this.logs.set(call.name, { before: log, retain });
    append(this.#db, log, call, [record]);
  }

  /** Trimming waits until now, because readers would see it. */
  beforeCommit(): void {
    if (!hasTables(this.#db)) return;
    for (const [name, log] of this.logs) {
      log.after = findLog(this.#db, name);
      if (log.after) keepUp(this.#db, log.before, log.after, log.retain);
    }
    sweep(this.#db);
  }

  afterCommit(): void {
    for (const [name, { after }] of this.logs) announce(this.#db, name, after);
  }
}

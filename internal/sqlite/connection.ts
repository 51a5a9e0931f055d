/** One connection of `node:sqlite`. It opens on first use, and never waits for a lock. */

import { DatabaseSync, type StatementSync } from "node:sqlite";
import { fileURLToPath } from "node:url";
import { messageOf } from "../base/check.ts";
import { splitScript } from "../database/statements.ts";
import { fromStored, toStored } from "./values.ts";

export type Row = Record<string, unknown>;

const KEPT_WRITES = 50;
const KEPT_LENGTH = 20_000;

export class Connection {
  /** The full path once it has been opened, and empty for a database in memory. */
  file = "";
  /** From `close` until the next statement. */
  isClosed = false;

  readonly #path: string | URL;
  readonly #statements = new Map<string, StatementSync>();
  /** The application's latest. To prepare a write is to compile all its triggers. */
  readonly #writes = new Map<string, StatementSync>();
  #handle: DatabaseSync | undefined;

  constructor(path: string | URL) {
    this.#path = path;
  }

  /** It is another object after each `close`. */
  get handle(): DatabaseSync {
    return this.#handle ??= this.#open();
  }

  get isInTransaction(): boolean {
    const { isTransaction } = this.handle;
    if (isTransaction !== undefined) return isTransaction;
    // Deno 2.5 does not say.
    try {
      this.exec("BEGIN; ROLLBACK");
      return false;
    } catch {
      return true;
    }
  }

  exec(sql: string): void {
    this.handle.exec(sql);
  }

  rollBack(): void {
    // Some failures have already ended the transaction.
    if (this.isInTransaction) this.exec("ROLLBACK");
  }

  /** Runs one of Aldis's own statements, with `?` for its values. They are few, so all are kept. */
  run<T = Row>(sql: string, ...values: (string | number | null)[]): T[] {
    let statement = this.#statements.get(sql);
    if (!statement) this.#statements.set(sql, statement = this.#prepare(sql));
    return statement.all(...values) as T[];
  }

  /** Runs a statement of the application. */
  query(sql: string, values: readonly unknown[] = []): Row[] {
    checkQuery(sql, values);
    const named: Row = {};
    for (const [i, value] of values.entries()) named[`$${i + 1}`] = toStored(value, `$${i + 1}`);
    const statement = this.#writes.get(sql) ?? this.#prepare(sql);
    statement.setReadBigInts(true);
    this.#writes.delete(sql);
    if (isWorthKeeping(sql, Object.values(named))) this.#writes.set(sql, statement);
    if (this.#writes.size > KEPT_WRITES) this.#writes.delete(this.#writes.keys().next().value!);
    return (statement.all(named as never) as Row[]).map((row) =>
      Object.fromEntries(Object.entries(row).map(([name, value]) => [name, fromStored(value)]))
    );
  }

  close(): void {
    this.#statements.clear();
    this.#writes.clear();
    this.#handle?.close();
    this.#handle = undefined;
    this.isClosed = true;
  }

  #prepare(sql: string): StatementSync {
    try {
      return this.handle.prepare(sql);
    } catch (error) {
      if (messageOf(error) !== "failed to prepare statement") throw error;
      // Deno 2.5 gives no cause, which may be a lock. This gives it, unless it has passed.
      this.exec(`EXPLAIN ${sql}`);
      return this.handle.prepare(sql);
    }
  }

  #open(): DatabaseSync {
    const path = this.#path;
    try {
      const handle = new DatabaseSync(path instanceof URL ? fileURLToPath(path) : path);
      // SQLite's own waiting would block the thread, maybe the one that holds the lock.
      handle.exec("PRAGMA busy_timeout = 0; PRAGMA foreign_keys = ON");
      this.file = handle.prepare("PRAGMA database_list").all()[0].file as string;
      this.isClosed = false;
      return handle;
    } catch (cause) {
      throw new Error(`Cannot open the database ${path}: ${messageOf(cause)}`, { cause });
    }
  }
}

/** A kept `*` would miss columns that a table has gained, and a kept statement holds its values. */
function isWorthKeeping(sql: string, values: unknown[]): boolean {
  return /^\s*(INSERT|UPDATE|DELETE|REPLACE)\b[^*]*$/i.test(sql) &&
    values.reduce((sum: number, it) => sum + (Object(it).length ?? 0), sql.length) <= KEPT_LENGTH;
}

function checkQuery(sql: string, values: readonly unknown[]): void {
  // The driver would silently skip all but the first.
  if (sql.includes(";") && splitScript(sql, "sqlite").length > 1) {
    throw new SyntaxError("Cannot run the query: it must be one statement");
  }
  // It would also take a missing value for NULL.
  const places = sql.replace(/'[^']*'|"[^"]*"|--.*|\/\*[^]*?\*\//g, "").match(/(?<![\w$])\$\d+/g);
  const missing = places?.find((place) => Number(place.slice(1)) > values.length);
  if (missing) throw new RangeError(`Cannot run the query: it has no value for ${missing}`);
}

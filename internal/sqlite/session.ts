/**
 * Shares a connection among tasks. It has one transaction at a time, so they take turns in the order
 * of their calls, and a call that would wait for the transaction that it comes from is refused.
 */

import { AsyncLocalStorage } from "node:async_hooks";
import { Connection, type Row } from "./connection.ts";
import { isLocked, Streak, whenUnlocked } from "./locks.ts";
import { OpenTransaction } from "./transaction.ts";

/** How long a statement waits for another connection's lock. */
const STATEMENT_PATIENCE = 5000;

/** The transactions in whose functions the running code began. They may have ended since. */
const origins = new AsyncLocalStorage<readonly OpenTransaction[]>();

export interface TransactionOptions {
  /** How long to wait for another connection's lock. */
  readonly patience: number;
  readonly withoutForeignKeys?: boolean;
}

export class Session {
  readonly connection: Connection;
  /** Whether to put the file in WAL mode, where readers and the writer do not wait for each other. */
  wantsWal = false;
  /** Called as each transaction begins. */
  onBegin: ((transaction: OpenTransaction) => void) | undefined;

  readonly #streak = new Streak();
  #turn: Promise<unknown> = Promise.resolve();
  /** The one whose turn it is. */
  #transaction: OpenTransaction | undefined;
  #handleInWal: object | undefined;

  constructor(path: string | URL) {
    this.connection = new Connection(path);
  }

  /** The transaction that is open on the connection, unless it was begun by hand. */
  get transaction(): OpenTransaction | undefined {
    return this.#transaction?.state === "ended" ? undefined : this.#transaction;
  }

  /** Whether the running code is part of the function whose turn it is. */
  get isCalledFromTransaction(): boolean {
    return origins.getStore()?.includes(this.#transaction!) ?? false;
  }

  async query(sql: string, values?: readonly unknown[]): Promise<Row[]> {
    const action = "run the query";
    this.#refuseOwnTurn(action);
    return await this.inTurn(() =>
      this.#whenUnlocked(action, STATEMENT_PATIENCE, () => this.connection.query(sql, values))
    );
  }

  async transact<T>(
    work: (transaction: OpenTransaction) => T | Promise<T>,
    { patience, withoutForeignKeys }: TransactionOptions,
  ): Promise<T> {
    const action = "begin a transaction";
    this.#refuseOwnTurn(action);
    return await this.inTurn(async () => {
      if (withoutForeignKeys) this.connection.exec("PRAGMA foreign_keys = OFF");
      try {
        const transaction = await this.#whenUnlocked(action, patience, () => {
          this.begin();
          return this.#transaction = new OpenTransaction(this.connection);
        });
        return await finish(transaction, () => (this.onBegin?.(transaction), work(transaction)));
      } finally {
        this.#transaction = undefined;
        if (withoutForeignKeys) this.connection.exec("PRAGMA foreign_keys = ON");
      }
    });
  }

  /** Gives `work` one turn for all its statements, with no transaction and no limit on waiting. */
  alone<T>(work: (query: Session["query"]) => Promise<T>): Promise<T> {
    return this.inTurn(() =>
      work((sql, values) =>
        this.#whenUnlocked("run the query", Infinity, () => this.connection.query(sql, values))
      )
    );
  }

  async close(): Promise<void> {
    this.#refuseOwnTurn("close the database");
    await this.inTurn(() => this.connection.close());
  }

  inTurn<T>(work: () => T | Promise<T>): Promise<T> {
    const pause = () => this.connection.file ? this.#streak.pause() : undefined;
    const result = this.#turn.then(pause).then(work);
    const extend = () => this.#streak.extend();
    this.#turn = result.then(extend, extend);
    return result;
  }

  /** Takes the file's write lock, or throws. */
  begin(): void {
    const { connection } = this;
    if (connection.isInTransaction) {
      throw new Error("Cannot begin a transaction: one that a query began is still open");
    }
    if (this.wantsWal && this.#handleInWal !== connection.handle) {
      connection.exec("PRAGMA journal_mode = WAL");
      this.#handleInWal = connection.handle;
    }
    connection.exec("BEGIN IMMEDIATE");
  }

  #refuseOwnTurn(action: string): void {
    if (this.isCalledFromTransaction) throw waitsForItself(action);
  }

  /** The lock may be that of the caller's own transaction, on another connection to the file. */
  #whenUnlocked<T>(action: string, patience: number, attempt: () => T): Promise<T> {
    const holdsLock = ({ state, connection }: OpenTransaction) =>
      state === "working" && connection.file === this.connection.file;
    return whenUnlocked(patience, () => {
      try {
        return attempt();
      } catch (error) {
        throw isLocked(error) && origins.getStore()?.some(holdsLock)
          ? waitsForItself(action)
          : error;
      }
    });
  }
}

async function finish<T>(
  transaction: OpenTransaction,
  work: (transaction: OpenTransaction) => T | Promise<T>,
): Promise<T> {
  const outer = origins.getStore()?.filter(({ state }) => state !== "ended") ?? [];
  try {
    const result = await origins.run([...outer, transaction], work, transaction);
    await transaction.commit(STATEMENT_PATIENCE);
    return result;
  } catch (error) {
    transaction.rollBack();
    // A signal's timeout blames the store.
    const isTimeout = ((error as Error)?.cause as Error)?.name === "TimeoutError";
    if (!isTimeout || !transaction.hasStalledBroker) throw error;
    throw new Error(`Cannot finish the transaction: ${STALLED}`, { cause: error });
  }
}

export const STALLED = "a call of a signal, a presence or a run inside a transaction waits for " +
  "that transaction to end. Make the call outside, or give a signal's send { transaction }";

function waitsForItself(action: string): Error {
  return new Error(
    `Cannot ${action}: it would wait for the transaction that it is called from. ` +
      "Use that transaction's own query, or make the call outside",
  );
}

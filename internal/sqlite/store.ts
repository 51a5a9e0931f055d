/**
 * The broker's way to the database. A read runs at once, also beside an open transaction, and sees
 * only what is committed. Writes wait for their turn, and those that wait together share a commit.
 */

import { setImmediate } from "node:timers";
import type { Connection } from "./connection.ts";
import { beforeRetry, isLocked } from "./locks.ts";
import { type Find, findLog, hasExpired, sweep } from "./logs.ts";
import { Sends } from "./sends.ts";
import { type Session, STALLED } from "./session.ts";
import { ensureTables, hasTables } from "./tables.ts";

interface Write extends PromiseWithResolvers<unknown> {
  readonly run: () => unknown;
  /** A write without one is tried only once. */
  readonly signal: AbortSignal | undefined;
  readonly subject?: string;
}

/**
 * A write from inside a transaction is stored after it, unless the transaction awaits it. Only time
 * tells the two apart, and this is just under a signal's default timeout.
 */
const STALL_TIME = 2500;

export class Store {
  readonly #session: Session;
  readonly #db: Connection;
  readonly #waiting = new Set<Write>();
  #isWriting = false;

  constructor(session: Session) {
    this.#session = session;
    this.#db = session.connection;
    session.onBegin = (transaction) => transaction.participant = new Sends(this.#db);
  }

  async read<T>(signal: AbortSignal, run: (find: Find) => T): Promise<T> {
    while (true) {
      const done = this.tryToRead(run);
      if (done) return done.result;
      await beforeRetry();
      signal.throwIfAborted();
    }
  }

  /** Gives nothing while the file is locked, or a transaction that was begun by hand is open. */
  tryToRead<T>(run: (find: Find) => T): { result: T } | undefined {
    const db = this.#db;
    this.#demandOpen();
    const { transaction } = this.#session;
    if (!transaction) {
      if (db.isInTransaction) return undefined;
      db.exec("BEGIN");
    }
    try {
      if (!hasTables(db)) return { result: run(() => undefined) };
      if (!this.#isWriting && hasExpired(db)) this.tidy(() => {});
      const sends = transaction?.participant as Sends | undefined;
      return { result: run(sends?.findCommitted ?? ((name) => findLog(db, name))) };
    } catch (error) {
      if (isLocked(error)) return undefined;
      throw error;
    } finally {
      if (!transaction) db.rollBack();
    }
  }

  async write<T>(signal: AbortSignal, run: () => T): Promise<T> {
    signal.throwIfAborted();
    const write = this.#add(run, signal);
    const giveUp = (error: unknown) => {
      const { transaction } = this.#session;
      if (transaction) transaction.hasStalledBroker = true;
      this.#waiting.delete(write);
      write.reject(error);
    };
    const abort = () => giveUp(signal.reason);
    const checkStall = () => this.#session.isCalledFromTransaction && giveUp(new Error(STALLED));
    const timer = this.#session.isCalledFromTransaction
      ? setTimeout(checkStall, STALL_TIME)
      : undefined;
    signal.addEventListener("abort", abort);
    try {
      return await write.promise as T;
    } finally {
      clearTimeout(timer);
      signal.removeEventListener("abort", abort);
    }
  }

  /**
   * A write that nobody waits for, and that a later call asks for again if it does not happen. Of
   * those with one `subject`, only one waits.
   */
  tidy(run: () => void, subject?: string): void {
    if (subject && this.#waiting.values().some((write) => write.subject === subject)) return;
    Object.assign(this.#add(run, undefined), { subject }).promise.catch(() => {});
  }

  /** Writes at once, and says whether it could. A store that can only be read is still read. */
  tryToWrite(run: () => void): boolean {
    try {
      return !this.#db.isInTransaction && this.#commit([{ run }]).length > 0;
    } catch {
      return false;
    }
  }

  #add(run: () => unknown, signal: AbortSignal | undefined): Write {
    const write = { run, signal, ...Promise.withResolvers() };
    this.#waiting.add(write);
    if (!this.#isWriting) this.#writeAll();
    return write;
  }

  /** Between attempts it gives up its turn, so the application's queries go on. */
  async #writeAll(): Promise<void> {
    this.#isWriting = true;
    while (this.#waiting.size > 0) {
      const isDone = await this.#session.inTurn(async () => {
        // The other writes of this round of the event loop join in.
        await new Promise((resolve) => setImmediate(resolve));
        return this.#tryToCommit();
      });
      if (isDone) continue;
      for (const write of this.#waiting) if (!write.signal) this.#waiting.delete(write);
      if (this.#waiting.size > 0) await beforeRetry();
    }
    this.#isWriting = false;
  }

  /** Settles all the writes that wait, unless the database is taken. */
  #tryToCommit(): boolean {
    const writes = [...this.#waiting];
    if (writes.length === 0) return true;
    try {
      this.#demandOpen();
      if (this.#db.isInTransaction) return false;
      this.#commit(writes).forEach((result, i) => writes[i].resolve(result));
    } catch (error) {
      if (isLocked(error)) return false;
      for (const { reject } of writes) reject(error);
    }
    for (const write of writes) this.#waiting.delete(write);
    return true;
  }

  #commit(writes: readonly Pick<Write, "run">[]): unknown[] {
    const db = this.#db;
    this.#session.begin();
    try {
      ensureTables(db);
      const results = writes.map(({ run }) => run());
      sweep(db);
      db.exec("COMMIT");
      return results;
    } catch (error) {
      db.rollBack();
      throw error;
    }
  }

  /** Only the application's own queries open a closed database again. */
  #demandOpen(): void {
    if (this.#db.isClosed) throw new Error("the database is closed");
  }
}

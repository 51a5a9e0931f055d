/** The transactions of `postgresDatabase`. */

import { AsyncLocalStorage } from "node:async_hooks";
import { explained } from "../database/failure.ts";
import type { Query, Transaction, TransactionalDatabase } from "../database/types.ts";
import type { Driver, Session } from "./driver.ts";

export interface OwnSession {
  readonly session: Session;
  readonly driver: Driver;
}

/** A transaction has a session only while its work runs. */
const sessions = new WeakMap<object, OwnSession | undefined>();

/** Gives nothing for an object that `postgresDatabase` did not make. */
export function ownSession(transaction: object): OwnSession | undefined {
  const own = sessions.get(transaction);
  if (!own && sessions.has(transaction)) throw new Error("the transaction has ended");
  return own;
}

/** Where there is one connection, the transaction that the calling task began on it. */
const surrounding = new WeakMap<Driver, AsyncLocalStorage<Transaction>>();

export function refuseToWaitForItself(driver: Driver, action: string): void {
  const transaction = surrounding.get(driver)?.getStore();
  if (!transaction || !sessions.get(transaction)) return;
  throw new Error(
    `Cannot ${action}: it would wait for the transaction around it, which has the client's only connection. Use transaction.query`,
  );
}

export function transactionOn(driver: Driver): TransactionalDatabase["transaction"] {
  if (driver.isSingle && !surrounding.has(driver)) surrounding.set(driver, new AsyncLocalStorage());
  const context = surrounding.get(driver);

  return async (work) => {
    refuseToWaitForItself(driver, "begin a transaction");
    return await driver.transaction("", async (session) => {
      const query: Query = (text, values) =>
        sessions.get(transaction)
          ? session.query(text, values)
          : Promise.reject(new Error("Cannot run a query: the transaction has ended"));
      const transaction = { query: explained(query) };
      sessions.set(transaction, { session, driver });
      try {
        return await (context ? context.run(transaction, work, transaction) : work(transaction));
      } finally {
        sessions.set(transaction, undefined);
      }
    });
  };
}

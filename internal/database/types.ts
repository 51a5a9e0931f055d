/** What migrations, adapters and applications need from a database. */

import type { Engine } from "../schema/types.ts";

/** Runs one SQL statement with `$1`, `$2` and so on for its values, and gives its rows. */
export type Query = (
  sql: string,
  values?: readonly unknown[],
) => Promise<Record<string, unknown>[]>;

/** An open transaction. Pass it to `send`, and the message commits with it. */
export interface Transaction {
  /** Runs one statement in it. Once it has ended, this rejects. */
  readonly query: Query;
}

/** What `sqliteDatabase` and `postgresDatabase` give. */
export interface TransactionalDatabase extends Database {
  /** Runs `work` in one transaction, which commits when it resolves and rolls back when it throws. */
  transaction<T>(work: (transaction: Transaction) => T | Promise<T>): Promise<T>;
}

/** A database, from `sqliteDatabase` or `postgresDatabase`. */
export interface Database {
  /** Which SQL it speaks. */
  readonly engine: Engine;
  /** Runs one statement. */
  readonly query: Query;
  /**
   * Runs `work` in one transaction, under a lock that all instances share. `dropsTables` suspends
   * SQLite's foreign keys, which are then checked before the commit.
   */
  exclusively<T>(
    work: (query: Query) => Promise<T>,
    options?: { dropsTables?: boolean },
  ): Promise<T>;
  /**
   * Runs `work` on one connection with no transaction, while no other instance does. Only a migration
   * that runs outside a transaction needs it.
   */
  withoutTransaction?<T>(work: (query: Query) => Promise<T>): Promise<T>;
  /** Closes the connection. */
  close(): Promise<void>;
}

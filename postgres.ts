/**
 * Postgres under signals, transactions and migrations, through your own client of `npm:postgres` or `npm:pg`.
 *
 * @module
 */

import { explained } from "./internal/database/failure.ts";
import type { PgClient, PostgresClient } from "./internal/postgres/client.ts";
import { driverOf } from "./internal/postgres/drivers.ts";
import { exclusively, withoutTransaction } from "./internal/postgres/migration_lock.ts";
import { refuseToWaitForItself, transactionOn } from "./internal/postgres/transaction.ts";
import type { TransactionalDatabase } from "./migrate.ts";

export { postgresBroker, type PostgresBrokerOptions } from "./internal/postgres/broker.ts";
export type { PgClient, PostgresClient, PostgresQueries } from "./internal/postgres/client.ts";

/**
 * The database behind a client. Closing it ends the client.
 *
 * @example
 * ```ts
 * import { migrateUp } from "@aldis/aldis/migrate";
 * import { type PostgresClient, postgresDatabase } from "@aldis/aldis/postgres";
 *
 * async function prepare(sql: PostgresClient) {
 *   await migrateUp({ database: postgresDatabase(sql), dir: "migrations" });
 * }
 * ```
 */
export function postgresDatabase(client: PostgresClient | PgClient): TransactionalDatabase {
  const driver = driverOf(client, "open a Postgres database");
  return {
    engine: "postgres",
    query: explained((text, values) => {
      refuseToWaitForItself(driver, "run a query");
      return driver.query(text, values);
    }),
    transaction: transactionOn(driver),
    exclusively: (work) => exclusively(driver, work),
    withoutTransaction: (work) => withoutTransaction(driver, work),
    close: driver.end,
  };
}

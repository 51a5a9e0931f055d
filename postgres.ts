/**
 * Postgres under signals and migrations, through your own `npm:postgres` client.
 *
 * @module
 */

import type { PostgresClient, PostgresQueries } from "./internal/postgres/client.ts";
import type { Database, Query } from "./migrate.ts";

export { postgresBroker } from "./internal/postgres/broker.ts";
export type { PostgresClient, PostgresQueries } from "./internal/postgres/client.ts";

/** A time without a zone means UTC, as it does on SQLite. */
const PREPARE =
  `SELECT set_config('TimeZone', 'UTC', true), set_config('client_min_messages', 'warning', true),
  pg_advisory_xact_lock(hashtext('aldis_migrations'))`;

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
export function postgresDatabase(sql: PostgresClient): Database {
  const queryOn = (client: PostgresQueries): Query => async (text, values = []) => [
    ...await client.unsafe(text, values as string[]) as Record<string, unknown>[],
  ];
  return {
    engine: "postgres",
    query: queryOn(sql),
    // A stricter level would hide what another instance committed while this one waited.
    exclusively: async <T>(work: (query: Query) => Promise<T>) =>
      await sql.begin("isolation level read committed", async (transaction) => {
        await transaction.unsafe(PREPARE);
        return await work(queryOn(transaction));
      }) as T,
    close: () => sql.end(),
  };
}

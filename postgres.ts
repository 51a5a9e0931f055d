/**
 * Postgres under signals, through your own `npm:postgres` client.
 *
 * @module
 */

export { postgresBroker } from "./_postgres_broker.ts";
export type { PostgresClient, PostgresQueries } from "./_postgres_client.ts";

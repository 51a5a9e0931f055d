/** A broker on two Postgres tables, with NOTIFY as the wake-up. */

import type { Broker } from "../../signal.ts";
import { PAGE_BYTES, SERVER_LIMITS } from "../broker/contract.ts";
import { sharedWatch, untilAborted } from "../broker/wakers.ts";
import type { PostgresClient } from "./client.ts";

const CHANNEL = "aldis_wake";
const UNDEFINED_TABLE = "42P01";
const SERIALIZATION_FAILURE = "40001";

// The lock is there because two concurrent CREATE TABLE IF NOT EXISTS can collide.
const CREATE = `DO $$ BEGIN
  PERFORM set_config('client_min_messages', 'warning', true), pg_advisory_xact_lock(hashtext('aldis_logs'));
  CREATE TABLE IF NOT EXISTS aldis_logs (name text PRIMARY KEY, epoch text NOT NULL, head bigint NOT NULL);
  CREATE TABLE IF NOT EXISTS aldis_messages (
    name text, sequence bigint, record text NOT NULL, PRIMARY KEY (name, sequence));
END $$`;

// Numbers come from the log's row, which stays locked until the commit. With a sequence, a later
// number could commit first, and a reader would pass over the earlier one.
const APPEND = `WITH log AS (
    INSERT INTO aldis_logs VALUES ($1, $2, $3::bigint)
    ON CONFLICT (name) DO UPDATE SET head = aldis_logs.head + excluded.head
    RETURNING head, head - $3::bigint AS before
  ), added AS (
    INSERT INTO aldis_messages
    SELECT $1, before + place, record
    FROM log, unnest(string_to_array($4, chr(10))) WITH ORDINALITY AS batch (record, place)
    ON CONFLICT (name, sequence) DO UPDATE SET record = excluded.record
  ), trimmed AS (
    DELETE FROM aldis_messages
    WHERE (SELECT head / 100 > before / 100 FROM log)
      AND name = $1 AND sequence <= (SELECT head FROM log) - $5::bigint
  )
  SELECT pg_notify('${CHANNEL}', $1) FROM log`;

const READ = `SELECT epoch, head::text, sequence::text, record
  FROM aldis_logs AS log LEFT JOIN LATERAL (
    SELECT sequence, record, sum(octet_length(record)) OVER (ORDER BY sequence) AS bytes
    FROM aldis_messages
    WHERE name = log.name AND sequence > $2::bigint AND sequence <= log.head
    ORDER BY sequence LIMIT $3::bigint
  ) AS page ON bytes <= ${PAGE_BYTES}
  WHERE log.name = $1 ORDER BY page.sequence`;

const OPEN = "INSERT INTO aldis_logs VALUES ($1, $2, 0) ON CONFLICT DO NOTHING";

/**
 * A broker on the tables `aldis_logs` and `aldis_messages`, which it creates when they are missing.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { postgresBroker, type PostgresClient } from "@aldis/aldis/postgres";
 *
 * function openChat(sql: PostgresClient) {
 *   return new Signal<string>({ name: "chat", broker: postgresBroker(sql) });
 * }
 * ```
 */
export function postgresBroker(sql: PostgresClient): Broker {
  async function query(
    text: string,
    values: (string | number)[],
    signal: AbortSignal,
  ): Promise<string[][]> {
    async function run(): Promise<string[][]> {
      const pending = sql.unsafe(text, values.map(String), { prepare: true });
      // Left alone, it would hold a connection of the pool, and might be stored long after.
      const cancel = () => Promise.resolve(pending.cancel()).catch(() => {});
      signal.addEventListener("abort", cancel);
      try {
        // Rows as lists, so that the client's own transforms of column names do not matter.
        return await pending.values() as string[][];
      } finally {
        signal.removeEventListener("abort", cancel);
      }
    }
    while (true) {
      signal.throwIfAborted();
      try {
        return await run();
      } catch (error) {
        const { code } = error as { code?: string };
        if (code === UNDEFINED_TABLE) await sql.unsafe(CREATE);
        else if (code !== SERIALIZATION_FAILURE) throw error;
      }
    }
  }

  return {
    limits: () => SERVER_LIMITS,
    async append({ name, epoch, signal }, records, keep) {
      await query(APPEND, [name, epoch, records.length, records.join("\n"), keep], signal);
    },
    async read({ name, epoch: fresh, signal }, after, limit) {
      let rows;
      while ((rows = await query(READ, [name, after, limit], signal)).length === 0) {
        await query(OPEN, [name, fresh], signal);
      }
      const [[epoch, head, first]] = rows;
      const records = first
        ? rows.map(([, , sequence, text]) => [Number(sequence), text] as const)
        : [];
      return { epoch, head: Number(head), records };
    },
    watch: sharedWatch(async (wake, stop) => {
      const { unlisten } = await sql.listen(CHANNEL, wake, () => wake());
      await untilAborted(stop);
      await unlisten();
    }),
  };
}

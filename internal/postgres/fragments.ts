/** Pieces of SQL that several statements share. In them, `log` is a row of `aldis_logs`. */

import { EMPTY_LOG_RENEWAL, EMPTY_LOG_TTL, MAX_LIVES } from "../broker/contract.ts";
import { quote } from "../database/quote.ts";

export const CHANNEL = "aldis_wake";

/** About what a row of a reply takes beside its record. */
export const ROW_BYTES = 64;

/** A `LogState`, as arguments of `json_build_object`. */
export const STATE = "'epoch', log.epoch, 'head', log.head, 'lives', log.lives";

/**
 * Changes wherever the store may have gone back: with a restart or another server, with a recovery
 * from a crash, which resets the statistics, and with a table that was restored from a dump.
 */
export const SERVER_LIFE = `concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()),
  extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time()), pg_relation_filenode('aldis_logs'))`;

/** The log's lives, with one more that begins at its head. */
export const withLife = (name: string, lost: boolean) =>
  `CASE WHEN jsonb_array_length(log.lives) < ${MAX_LIVES} THEN log.lives
    ELSE jsonb_set(log.lives - 0, '{0,lost}', 'true')
  END || jsonb_build_object('name', ${name}, 'after', log.head, 'lost', ${lost})`;

export const millisecondsSince = (time: string) =>
  `greatest(0, floor(1000 * date_part('epoch', clock_timestamp() - ${time})))::bigint`;

export const EXPIRY = `now() + interval '${EMPTY_LOG_TTL} ms'`;

export const NEEDS_RENEWAL =
  `log.head = 0 AND log.ends_at IS NULL AND log.expires_at < now() + interval '${EMPTY_LOG_RENEWAL} ms'`;

/** Unlike `now()`, it moves on inside a transaction. */
export const NOW = "statement_timestamp()";

/** Such a log counts as missing. It is null for a log without a time to live. */
export const HAS_ENDED = `(log.ends_at <= ${NOW})`;

/** A function finds its tables where it was made, whatever its caller's path. */
export const IN_OWN_SCHEMA = "SET search_path FROM CURRENT";

/** A log grows faster than its statistics, so the planner is left only the ordered indexes. */
export const BY_INDEX = `LANGUAGE plpgsql SET enable_seqscan = off SET enable_bitmapscan = off
  SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan ${IN_OWN_SCHEMA}`;

/** A key as it is stored: on one line and without NUL, which `text` cannot hold. Empty for none. */
export const keyText = (key: string | undefined) => key === undefined ? "" : JSON.stringify(key);

/** Whether a statement without parameters is outside of any `BEGIN`. */
export const IS_ALONE = `(now() = ${NOW})`;

/** Any text as a value, with nothing that `$` quotes, `format` or `inSchema` would take for theirs. */
export const literal = (text: string) =>
  `E'${
    text.replace(/['\\$%\0]|(?<=aldis)_/g, (special) =>
      `\\x${special.charCodeAt(0).toString(16).padStart(2, "0")}`)
  }'`;

/** Puts the schema before each of Aldis's tables and functions, also where a text names one. */
export function inSchema(schema: string | undefined, sql: string): string {
  if (schema === undefined) return sql;
  return sql.replace(/('?)\b(aldis_(?!wake)[a-z]+)\b\1/g, (_, isText, name) => {
    const qualified = `${quote(schema)}.${name}`;
    return isText ? literal(qualified) : qualified;
  });
}

/** A row for each of some names, which `inSchema` can qualify. */
export const each = (names: string): string =>
  `unnest(ARRAY[${names.replace(/\w+/g, "'$&'")}]) AS name`;

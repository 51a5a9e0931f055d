/** The functions that write and remove logs. Each holds the log's row until it commits. */

import { KEY_TIME } from "../broker/contract.ts";
import { BY_INDEX, CHANNEL, HAS_ENDED, NOW, SERVER_LIFE, STATE, withLife } from "./fragments.ts";
import { UPKEEP_INTERVAL } from "./topic_index.ts";

/** An append of this many bytes does not wait for the next upkeep. */
const LARGE_APPEND = 16_384;

/** For how long one sweep goes on removing logs, and the most keys that it removes. */
const SWEEP_TIME = 20;
const SWEPT_KEYS = 10_000;

export const KEYS_TABLE = `
  CREATE TABLE IF NOT EXISTS aldis_keys (
    name text, key text COLLATE "C", epoch text NOT NULL, expires_at timestamptz NOT NULL,
    PRIMARY KEY (name, key));
  CREATE INDEX IF NOT EXISTS aldis_keys_by_expiry ON aldis_keys (expires_at);`;

const remove = (names: string) =>
  ["aldis_logs", "aldis_messages", "aldis_indexes", "aldis_topics", "aldis_keys"]
    .map((table) => `DELETE FROM ${table} WHERE name = ${names};`).join("\n");

/** Locks the log, and makes it if it is missing. */
export const LOCK_LOG = `
  INSERT INTO aldis_logs AS old (name, epoch, head, server_life) VALUES (log_name, fresh, 0, ${SERVER_LIFE})
  ON CONFLICT (name) DO UPDATE SET head = old.head`;

/** Takes the new `keys`, and moves the records of the others to `skipped`. An empty key is none. */
const TAKE_KEYS = `
  WITH taken AS (
    INSERT INTO aldis_keys AS old
    SELECT DISTINCT log_name, key, log.epoch, ${NOW} + interval '${KEY_TIME} ms'
    FROM unnest(keys) AS key WHERE key <> ''
    ON CONFLICT (name, key) DO UPDATE SET epoch = excluded.epoch, expires_at = excluded.expires_at
    WHERE old.expires_at <= ${NOW} OR old.epoch <> excluded.epoch
    RETURNING key
  )
  SELECT coalesce(array_agg(record ORDER BY place) FILTER (WHERE is_new), '{}'),
    array_agg(place - 1 ORDER BY place) FILTER (WHERE NOT is_new)
  INTO records, skipped FROM (
    SELECT record, place, key = '' OR (
      key IN (SELECT key FROM taken) AND place = min(place) OVER (PARTITION BY key)) AS is_new
    FROM unnest(records, keys) WITH ORDINALITY AS batch (record, key, place)
  ) AS judged;`;

const OUTCOME = `json_build_object(${STATE}, 'skipped', skipped)::text`;

// Numbers come from the log's row, which stays locked until the commit. With a sequence, a later
// number could commit first, and a reader would pass over the earlier one. A log that the first
// release made knows no server yet, and begins no life: that release could not read its cursors.
// `expires_at` is indexed and `ends_at` is not, so most renewals leave the indexes alone.
const APPEND = `
CREATE OR REPLACE FUNCTION aldis_append(log_name text, fresh text, records text[], keys text[],
  messages bigint, max_age bigint, max_bytes bigint, if_head bigint = NULL, ttl float8 = NULL)
RETURNS text ${BY_INDEX} AS $$
DECLARE
  log record; added bigint; skipped bigint[];
  ending timestamptz := clock_timestamp() + ttl * interval '1 ms';
BEGIN
  SELECT epoch, head, lives, ends_at INTO log FROM aldis_logs WHERE name = log_name FOR UPDATE;
  IF NOT FOUND OR ${HAS_ENDED} THEN
    IF FOUND THEN ${remove("log_name")} END IF;
    SELECT fresh AS epoch, 0::bigint AS head, '[]'::jsonb AS lives, NULL::timestamptz AS ends_at INTO log;
    IF coalesce(if_head, 0) = 0 THEN ${LOCK_LOG} RETURNING epoch, head, lives, ends_at INTO log; END IF;
  END IF;

  IF log.head <> if_head THEN
    skipped := ARRAY(SELECT generate_series(0, cardinality(records) - 1));
    RETURN ${OUTCOME};
  END IF;
  IF cardinality(keys) > 0 THEN ${TAKE_KEYS} END IF;
  added := cardinality(records);

  UPDATE aldis_logs SET head = log.head + added, server_life = ${SERVER_LIFE},
    lives = CASE WHEN server_life <> ${SERVER_LIFE} THEN ${
  withLife("fresh", false)
} ELSE log.lives END,
    ends_at = ending, expires_at = date_trunc('minute', ending)
  WHERE name = log_name RETURNING epoch, head, lives, ends_at INTO log;

  INSERT INTO aldis_messages (name, sequence, record)
  SELECT log_name, log.head - added + place, record
  FROM unnest(records) WITH ORDINALITY AS batch (record, place)
  ON CONFLICT (name, sequence) DO UPDATE SET record = excluded.record, stored_at = excluded.stored_at;

  IF log.head % ${UPKEEP_INTERVAL} < added OR pg_column_size(records) > ${LARGE_APPEND} THEN
    PERFORM aldis_index(log_name);
    PERFORM aldis_trim(log_name, log.head, messages, max_age, max_bytes);
  END IF;
  PERFORM pg_notify('${CHANNEL}', log_name);
  RETURN ${OUTCOME};
END $$;`;

/** Makes a log that is missing or has ended, or renews an empty one. */
const OPEN = `
CREATE OR REPLACE FUNCTION aldis_open(log_name text, fresh text) RETURNS void ${BY_INDEX} AS $$
BEGIN
  PERFORM FROM aldis_logs AS log WHERE name = log_name AND ${HAS_ENDED} FOR UPDATE;
  IF FOUND THEN ${remove("log_name")} END IF;
  ${LOCK_LOG}, expires_at = excluded.expires_at WHERE old.head = 0 AND old.ends_at IS NULL;
END $$;`;

// The lock keeps appends out, also one that would make the log.
const DELETE = `
CREATE OR REPLACE FUNCTION aldis_delete(log_name text, fresh text) RETURNS void ${BY_INDEX} AS $$
BEGIN
  PERFORM aldis_adopt();
  ${LOCK_LOG};
  ${remove("log_name")}
  DELETE FROM aldis_pending WHERE name = log_name;
  PERFORM pg_notify('${CHANNEL}', log_name);
END $$;`;

/**
 * Removes keys that have expired, and logs that have ended or were only read, and not lately. It
 * passes over what is locked, and says whether it had to stop early.
 */
const SWEEP = `
CREATE OR REPLACE FUNCTION aldis_sweep(spared text[] = '{}') RETURNS boolean ${BY_INDEX} AS $$
DECLARE gone text[]; keys bigint;
BEGIN
  LOOP
    gone := ARRAY(SELECT name FROM aldis_logs AS log
      WHERE expires_at <= ${NOW} AND coalesce(${HAS_ENDED}, head = 0 AND name <> ALL (spared))
      ORDER BY expires_at LIMIT 20 FOR UPDATE SKIP LOCKED);
    EXIT WHEN gone = '{}';
    ${remove("ANY (gone)")}
    EXIT WHEN clock_timestamp() > ${NOW} + interval '${SWEEP_TIME} ms';
  END LOOP;
  DELETE FROM aldis_keys WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM aldis_keys WHERE expires_at <= ${NOW}
    ORDER BY expires_at LIMIT ${SWEPT_KEYS} FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS keys = ROW_COUNT;
  RETURN gone <> '{}' OR keys = ${SWEPT_KEYS};
END $$;`;

export const WRITING_FUNCTIONS = APPEND + OPEN + DELETE + SWEEP;

/**
 * The broker's statements, for each `Level` of its tables. `$1` is a log's name.
 * A reply has a row for each record, and one with no number that has the log's state as JSON.
 */

import { PROBE } from "../broker/watchers.ts";
import {
  CHANNEL,
  EXPIRY,
  HAS_ENDED,
  millisecondsSince,
  NEEDS_RENEWAL,
  ROW_BYTES,
  STATE,
  withLife,
} from "./fragments.ts";
import { FIELDS, numberIfAny } from "./pending.ts";
import { UPKEEP_INTERVAL } from "./topic_index.ts";

const WAKE = `pg_notify('${CHANNEL}', $1)::text`;

/** `$2` is the number to read after, `$3` the most records, and `$4` the most bytes. */
const read = (logs: string, state: string, age: string) =>
  `WITH log AS (SELECT * FROM ${logs} AS log WHERE name = $1),
  next AS (SELECT min(sequence) AS first FROM aldis_messages WHERE name = $1 AND sequence > $2::bigint)
  SELECT NULL, json_build_object(${state})::text, NULL FROM log
  UNION ALL
  SELECT sequence::text, record, age::text FROM (
    SELECT sequence, record, ${age} AS age, count(*) OVER so_far AS place,
      sum(octet_length(record) + ${ROW_BYTES}) OVER so_far AS bytes
    FROM aldis_messages
    WHERE name = $1 AND sequence >= (SELECT first FROM next)
      AND sequence <= (SELECT least(head, first + $3::bigint - 1) FROM log, next)
    WINDOW so_far AS (ORDER BY sequence ROWS UNBOUNDED PRECEDING)
  ) AS page WHERE place <= 2 OR bytes <= $4::bigint`;

/** Sends the probe, and names the logs that differ from the list in `$1`. */
const poll = (logs: string, life: string, upkeep = "", more = "") =>
  `WITH watched AS (
    SELECT * FROM json_to_recordset($1::text::json)
      AS watched (name text, epoch text, head bigint, life text, renew boolean)
  ) ${upkeep}
  SELECT pg_notify('${CHANNEL}', chr(${PROBE.charCodeAt(0)}))::text
  UNION ALL
  SELECT name FROM watched LEFT JOIN ${logs} AS log USING (name)
  WHERE (log.epoch, log.head, ${life}) IS DISTINCT FROM (watched.epoch, watched.head, watched.life)
  ${more}`;

const LIVING_LOGS = `(SELECT * FROM aldis_logs AS log WHERE ${HAS_ENDED} IS NOT TRUE)`;

/** It gives no row, and stores nothing, while messages that were committed before it still wait. */
const append = (hasSteps: boolean) =>
  `SELECT NULL, aldis_append($1, $2, string_to_array($3, chr(10)), string_to_array($4, chr(10)),
    $5::bigint, $6::bigint, $7::bigint, nullif($8, '')::bigint, nullif($9, '')::float8)
  FROM (SELECT ${numberIfAny("$1", "$2", hasSteps)} AS numbered OFFSET 0) AS committed_before
  WHERE numbered <> 'some'`;

const readComplete = (state: string) =>
  read(
    LIVING_LOGS,
    `${state}, 'needs', CASE WHEN aldis_waits($1) THEN 'numbers' WHEN ${NEEDS_RENEWAL} THEN 'renewal' END`,
    `CASE WHEN stored_at IS NOT NULL THEN ${millisecondsSince("stored_at")} END`,
  );

export const COMPLETE = {
  append: append(false),
  read: readComplete(STATE),
  open: "SELECT aldis_open($1, $2)::text",
  sweep: "SELECT aldis_sweep()::text",
  select: `SELECT * FROM aldis_select(
    $1, string_to_array($2, chr(10)), $3::bigint, $4::bigint, $5::bigint, $6::text::boolean, $7::bigint)`,
  index: "SELECT aldis_index($1)::text",
  markLoss: `WITH marked AS (
      UPDATE aldis_logs AS log SET lives = ${withLife("$2::text", true)}
      WHERE name = $1 AND NOT lives @> jsonb_build_array(jsonb_build_object('name', $2::text))
      RETURNING 1
    ) SELECT ${WAKE} FROM marked`,
  delete: "SELECT aldis_delete($1, '')::text",
  poll: poll(
    LIVING_LOGS,
    "log.lives -> -1 ->> 'name'",
    `, renewed AS (
      UPDATE aldis_logs SET expires_at = ${EXPIRY} WHERE name IN (
        SELECT name FROM aldis_logs WHERE head = 0 AND ends_at IS NULL
          AND name IN (SELECT name FROM watched WHERE renew)
        FOR UPDATE SKIP LOCKED))`,
    `UNION ALL SELECT name FROM watched WHERE aldis_waits(name)
    UNION ALL SELECT NULL FROM aldis_sweep(ARRAY(SELECT name FROM watched))`,
  ),
};

export const CURRENT = {
  ...COMPLETE,
  append: append(true),
  read: readComplete(`${STATE}, 'history', coalesce(array_to_string(log.history, ','), '')`),
  enqueue: `INSERT INTO aldis_pending (${FIELDS})
    SELECT $1::text, record, coalesce(key, ''), $4::bigint, $5::bigint, $6::bigint
    FROM unnest(string_to_array($2, chr(10)), string_to_array($3, chr(10))) AS batch (record, key)`,
  tell: `UPDATE aldis_logs SET history = string_to_array($2, ',')::bigint[]
    WHERE name = (SELECT name FROM aldis_logs WHERE name = $1 FOR UPDATE SKIP LOCKED) RETURNING name`,
};

/** Another role may have upgraded the tables, and then its lives are worth knowing. */
const LIVES_IF_ANY = "to_jsonb(log) -> 'lives'";
const BASIC_STATE = `'epoch', log.epoch, 'head', log.head, 'lives', ${LIVES_IF_ANY}`;

export const BASIC = {
  append: `WITH log AS (
      INSERT INTO aldis_logs VALUES ($1, $2, $4::bigint)
      ON CONFLICT (name) DO UPDATE SET head = aldis_logs.head + excluded.head
      RETURNING *, head - $4::bigint AS before
    ), added AS (
      INSERT INTO aldis_messages
      SELECT $1, before + place, record
      FROM log, unnest(string_to_array($3, chr(10))) WITH ORDINALITY AS batch (record, place)
      ON CONFLICT (name, sequence) DO UPDATE SET record = excluded.record
    ), trimmed AS (
      DELETE FROM aldis_messages
      WHERE (SELECT head % ${UPKEEP_INTERVAL} < $4::bigint FROM log)
        AND name = $1 AND sequence <= (SELECT head FROM log) - $5::bigint
    )
    SELECT NULL, json_build_object(${BASIC_STATE})::text, ${WAKE} FROM log`,
  read: read("aldis_logs", BASIC_STATE, "NULL"),
  open: "INSERT INTO aldis_logs VALUES ($1, $2, 0) ON CONFLICT DO NOTHING",
  delete: `WITH log AS (DELETE FROM aldis_logs WHERE name = $1),
    records AS (DELETE FROM aldis_messages WHERE name = $1)
    SELECT ${WAKE}`,
  poll: poll("aldis_logs", `${LIVES_IF_ANY} -> -1 ->> 'name'`),
};

/**
 * The index of a log by topic, as functions in the database: unlike one statement, a function sees
 * what was committed while it waited for the log's row, and keeps its plans behind a pooler.
 *
 * The index is made from the stored records alone, whoever wrote them, and runs a little behind.
 * It holds while the record that it ends with is untouched, and is made anew otherwise. Of the
 * entries whose records were trimmed, the newest of each topic stays, as the last that it dropped.
 */

import { REMEMBERED_TOPICS } from "../broker/contract.ts";
import { DAMAGED } from "../broker/record.ts";
import { BY_INDEX, HAS_ENDED, millisecondsSince, ROW_BYTES, STATE } from "./fragments.ts";

/** About how many records are appended between two runs of `aldis_index` and `aldis_trim`. */
export const UPKEEP_INTERVAL = 100;

/** The most records that one call indexes or trims, so that it ends within any timeout. */
const STEP = 10_000;

/** The topic of a record that was gone before it was indexed. Every `select` asks for it. */
const UNKNOWN = "?";

export const INDEX_TABLES = `
  CREATE TABLE IF NOT EXISTS aldis_indexes (
    name text PRIMARY KEY,
    indexed bigint NOT NULL,    -- the last record that it covers
    version text NOT NULL,      -- the log's epoch, and the transaction that wrote that record
    size bigint NOT NULL,       -- the bytes of all records up to there
    trimmed bigint NOT NULL,    -- up to here, it has one entry for each topic
    remembered bigint NOT NULL, -- how many those are
    forgotten bigint NOT NULL); -- up to here, it has none
  CREATE TABLE IF NOT EXISTS aldis_topics (
    topic bytea, sequence bigint, name text NOT NULL,
    start bigint NOT NULL,      -- the bytes of all records before this one
    PRIMARY KEY (topic, sequence));
  CREATE INDEX IF NOT EXISTS aldis_topics_by_log ON aldis_topics (name, sequence);`;

// These match what `topicKeysOf` does.
const TEXT = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"`;
const literal = (text: string) => `$text$${text}$text$`;
const HEADER = literal(String.raw`^\[1,[0-9]+,\[(?:null,?|${TEXT},?)*\],`);
const TOPIC = literal(`null|${TEXT}`);

/** A hash, since a topic may be longer than an index allows. */
const keyOf = (topic: string) =>
  `substr(sha256(convert_to(log_name || chr(10) || ${topic}, 'UTF8')), 1, 16)`;

/** A record that the store did not time is as old as its sender says. */
const AGE = millisecondsSince(`coalesce(stored_at, to_timestamp(
  coalesce(substring(left(record, 30) FROM '^.1,([0-9]{1,16}),'), '0')::float8 / 1e6))`);

const message = (sequence: string, columns: string) =>
  `(SELECT ${columns} FROM aldis_messages WHERE name = log_name AND sequence = ${sequence} LIMIT 1)`;

const version = (sequence: string) => `concat(log.epoch, ' ', ${message(sequence, "xmin")})`;

const oldestAfter = (sequence: string) =>
  `coalesce((SELECT sequence FROM aldis_messages
    WHERE name = log_name AND sequence > ${sequence} AND sequence <= log.head
    ORDER BY sequence LIMIT 1), log.head + 1)`;

/** Sets `known` to the index of `log`, or to a blank one, with no version, if that does not hold. */
const LOAD_INDEX = `
  SELECT * INTO known FROM aldis_indexes AS own
  WHERE name = log_name AND indexed <= log.head AND version = ${version("own.indexed")};
  IF NOT FOUND THEN
    known.indexed := ${oldestAfter("0")} - 1;
    known.trimmed := known.indexed;
    known.forgotten := known.indexed;
    known.size := 0;
    known.remembered := 0;
  END IF;`;

/** A record's start, up to the end of its topics. Most are short, and a record can be 1 MiB. */
const RECORD_HEADER = `coalesce(
  substring(left(record, 200) FROM ${HEADER}), substring(record FROM ${HEADER}), '${DAMAGED}')`;

/**
 * The entries of the records after those that `known` covers. Each list of topics is taken apart
 * once. One with no topics stands for itself, so that every record has an entry.
 */
const entriesUntil = (last: string) => `
  SELECT ${keyOf("topic")} AS topic, unnest(sequences) AS sequence, unnest(starts) AS start
  FROM (
    SELECT list, array_agg(sequence) AS sequences, array_agg(start) AS starts FROM (
      SELECT sequence, substr(header, strpos(header, ',[')) AS list, known.size + coalesce(sum(size)
        OVER (ORDER BY sequence ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING), 0) AS start
      FROM generate_series(known.indexed + 1, ${last}) AS place (sequence)
      LEFT JOIN LATERAL ${message("place.sequence", `octet_length(record), ${RECORD_HEADER}`)}
        AS stored (size, header) ON true
    ) AS records GROUP BY list
  ) AS lists, LATERAL (
    SELECT DISTINCT coalesce(part[1], list, '${UNKNOWN}') AS topic
    FROM (SELECT) AS one LEFT JOIN regexp_matches(list, ${TOPIC}, 'g') AS part ON true
  ) AS topics`;

const sizeUntil = (last: string) =>
  `known.size + (SELECT coalesce(sum(octet_length(record)), 0) FROM aldis_messages
    WHERE name = log_name AND sequence > known.indexed AND sequence <= ${last})`;

/** Takes the index a step towards the head. */
const INDEX = `
CREATE OR REPLACE FUNCTION aldis_index(log_name text) RETURNS void ${BY_INDEX} AS $$
DECLARE log record; known record; last bigint;
BEGIN
  SELECT epoch, head INTO log FROM aldis_logs WHERE name = log_name FOR UPDATE;
  IF NOT FOUND THEN RETURN; END IF;
  ${LOAD_INDEX}
  IF known.version IS NULL THEN DELETE FROM aldis_topics WHERE name = log_name; END IF;
  last := least(${oldestAfter(`known.indexed + ${STEP - 1}`)}, log.head);
  INSERT INTO aldis_topics (topic, sequence, start, name)
  SELECT *, log_name FROM (${entriesUntil("last")}) AS entries;
  DELETE FROM aldis_indexes WHERE name = log_name;
  INSERT INTO aldis_indexes VALUES (log_name, last, ${version("last")},
    ${sizeUntil("last")}, known.trimmed, known.remembered, known.forgotten);
END $$;`;

/** Drops what the rule `keeps` does not keep, short of the index's end. It follows `aldis_index`. */
const TRIM = `
CREATE OR REPLACE FUNCTION aldis_trim(log_name text, head bigint, messages bigint, max_age bigint, max_bytes bigint)
RETURNS void ${BY_INDEX} AS $$
DECLARE known record; last bigint; removed bigint;
BEGIN
  SELECT * INTO known FROM aldis_indexes WHERE name = log_name;
  last := least(known.indexed - 1, known.trimmed + ${STEP});
  last := coalesce((SELECT sequence - 1 FROM aldis_topics AS entry
    WHERE name = log_name AND sequence > known.trimmed AND sequence <= last
      AND known.size - start <= max_bytes
      AND (head - sequence < messages OR ${message("entry.sequence", AGE)} < max_age)
    ORDER BY sequence LIMIT 1), last);
  IF last <= known.trimmed THEN RETURN; END IF;

  DELETE FROM aldis_messages WHERE name = log_name AND sequence > known.trimmed AND sequence <= last;
  WITH dropped AS (
    SELECT topic, max(sequence) AS newest, count(*) FROM (
      SELECT * FROM aldis_topics WHERE name = log_name AND sequence > known.trimmed AND sequence <= last
      ORDER BY sequence) AS entries
    GROUP BY topic
  ), superseded AS (
    DELETE FROM aldis_topics WHERE ctid = ANY (ARRAY(
      SELECT older.ctid FROM dropped, LATERAL (
        SELECT ctid FROM aldis_topics WHERE topic = dropped.topic AND sequence < newest
        ORDER BY sequence OFFSET 0) AS older))
    RETURNING 1
  )
  SELECT known.remembered + sum(count) - (SELECT count(*) FROM superseded) INTO known.remembered FROM dropped;

  IF known.remembered > ${REMEMBERED_TOPICS} THEN
    SELECT sequence INTO known.forgotten FROM aldis_topics WHERE name = log_name AND sequence > known.forgotten
    ORDER BY sequence OFFSET known.remembered - ${REMEMBERED_TOPICS} - 1 LIMIT 1;
    DELETE FROM aldis_topics WHERE name = log_name AND sequence <= known.forgotten;
    GET DIAGNOSTICS removed = ROW_COUNT;
    known.remembered := known.remembered - removed;
  END IF;
  UPDATE aldis_indexes SET trimmed = last, remembered = known.remembered, forgotten = known.forgotten
  WHERE name = log_name;
END $$;`;

const KEYS = `ARRAY(SELECT ${keyOf("topic")} FROM unnest(topics || '${UNKNOWN}'::text) AS topic)`;

const [FORWARDS, BACKWARDS] = [["NOT backwards", "ASC"], ["backwards", "DESC"]].map((
  [when, order],
) =>
  `(SELECT sequence, start FROM aldis_topics
    WHERE ${when} AND known.version IS NOT NULL
      AND topic = key AND sequence > greatest(after, oldest - 1) AND sequence <= until
    ORDER BY sequence ${order} LIMIT most + 1)`
);

/** Answers a `LogQuery` from one snapshot, unless the index is too far behind to scan the rest. */
const SELECT = `
CREATE OR REPLACE FUNCTION aldis_select(
  log_name text, topics text[], after bigint, until bigint, most bigint, backwards boolean, max_bytes bigint)
RETURNS TABLE (number text, content text, age text, bytes text) STABLE ${BY_INDEX} AS $$
DECLARE
  log record; known record; entry record; oldest bigint; total bigint; dropped bigint;
  keys bytea[] := ${KEYS};
  reached bigint := CASE WHEN backwards THEN after ELSE until END;
  taken bigint := 0;
BEGIN
  SELECT * INTO log FROM aldis_logs WHERE name = log_name;
  IF NOT FOUND OR ${HAS_ENDED} THEN RETURN; END IF;
  ${LOAD_INDEX}
  IF log.head - known.indexed > ${2 * UPKEEP_INTERVAL} THEN
    RETURN QUERY SELECT NULL, '{"needs": "index"}', NULL, NULL;
    RETURN;
  END IF;
  oldest := ${oldestAfter("known.trimmed")};
  total := ${sizeUntil("log.head")};
  SELECT greatest(known.forgotten, max((
    SELECT sequence FROM aldis_topics WHERE topic = key AND sequence < oldest AND known.version IS NOT NULL
    ORDER BY sequence DESC LIMIT 1))) INTO dropped FROM unnest(keys) AS key;

  FOR entry IN
    SELECT * FROM (
      SELECT listed.* FROM unnest(keys) AS key, LATERAL (${FORWARDS} UNION ALL ${BACKWARDS}) AS listed
      UNION ALL
      SELECT sequence, start FROM (${entriesUntil("least(log.head, until)")}) AS rest
      WHERE topic = ANY (keys) AND sequence > after
    ) AS entries ORDER BY CASE WHEN backwards THEN -sequence ELSE sequence END
  LOOP
    CONTINUE WHEN entry.sequence::text = number; -- It is on several of the topics.
    SELECT * INTO content, age FROM ${message("entry.sequence", `record, ${AGE}`)} AS stored;
    max_bytes := max_bytes - coalesce(octet_length(content), 0) - ${ROW_BYTES};
    IF taken = most OR (taken > 0 AND max_bytes < 0) THEN
      reached := entry.sequence - (NOT backwards)::int;
      EXIT;
    END IF;
    taken := taken + 1;
    number := entry.sequence;
    bytes := total - entry.start;
    IF content IS NULL THEN dropped := greatest(dropped, entry.sequence); ELSE RETURN NEXT; END IF;
  END LOOP;
  RETURN QUERY SELECT NULL, json_build_object(${STATE}, 'reached', reached, 'dropped', dropped)::text, NULL, NULL;
END $$;`;

export const INDEX_FUNCTIONS = INDEX + TRIM + SELECT;

/**
 * Sends that begin in the database, as procedures that an INSERT calls. They use plain SQL only, so any
 * program can write, and they store what an instance would, so any release can read.
 */

import { SERVER_LIMITS } from "../broker/contract.ts";
import { UNTIL_TOLD } from "../broker/history.ts";
import { MAX_DEPTH } from "../broker/serial.ts";
import { literal } from "../database/quote.ts";
import { SEND_FAULTS } from "../database/send_faults.ts";

/** A log with this many records that no instance has indexed is trimmed by its writers. */
const UNATTENDED = 1000;

/** It stands still for the length of a statement. */
const NOW = "CAST((julianday('now') - 2440587.5) * 86400000 + 0.5 AS INTEGER)";

const bytesOf = (text: string) => `length(CAST(${text} AS BLOB))`;

/** As a record has it. Drivers bind 7 as 7.0, and bytes are spelled as on Postgres. */
const TOPIC = String.raw`json_quote(CASE typeof(NEW.topic)
  WHEN 'blob' THEN '\x' || lower(hex(NEW.topic))
  WHEN 'real' THEN iif(NEW.topic = CAST(NEW.topic AS INTEGER), CAST(NEW.topic AS INTEGER), NEW.topic)
  ELSE NEW.topic END || '')`;

const recordOf = (value: string) =>
  `'[1,' || (${NOW} * 1000 + abs(random() % 1000)) || ',[' || ${TOPIC} || '],' || ${value} || ']'`;

const leaveIf = (condition: string) => `SELECT RAISE(IGNORE) WHERE ${condition};`;

/** A table that stays empty. It is no view, since `drizzle-kit` fails on one that it is told to skip. */
const procedure = (name: string, columns: string, body: string) => `
  CREATE TABLE IF NOT EXISTS ${name} (${columns}, CONSTRAINT has_its_trigger CHECK (0));
  DROP TRIGGER IF EXISTS aldis_on_${name.slice(6)};
  CREATE TRIGGER aldis_on_${name.slice(6)} BEFORE INSERT ON ${name} BEGIN ${body} ${
  leaveIf("1")
} END;`;

/**
 * A writer's OR REPLACE or OR IGNORE overrules those in a trigger, but not an upsert. A procedure is
 * given VALUES, since a SELECT would cost a temporary table for each row.
 */
const APPEND = procedure(
  "aldis_append",
  "name, record",
  `INSERT INTO aldis_logs (name, epoch, opening, head, size)
  VALUES (NEW.name, abs(random() % ${1e13}) + 1, '', 1, ${bytesOf("NEW.record")})
  ON CONFLICT (name) DO UPDATE SET head = head + 1, size = size + excluded.size, expires_at = NULL;
  INSERT INTO aldis_messages SELECT id, head, ${NOW}, size - ${bytesOf("NEW.record")}, NEW.record
  FROM aldis_logs WHERE name = NEW.name;
  INSERT INTO aldis_trim VALUES ((SELECT id FROM aldis_logs
    WHERE name = NEW.name AND head % ${UNATTENDED} = 0 AND head - indexed >= ${UNATTENDED}));`,
);

const [MESSAGES, AGE, BYTES] = [UNTIL_TOLD.messages, UNTIL_TOLD.age, UNTIL_TOLD.bytes].map((
  usual,
  i,
) => `coalesce(json_extract('[' || history || ']', '$[${i}]'), ${usual})`);

const FORGOTTEN = "(SELECT forgotten FROM aldis_logs WHERE id = NEW.log)";

/** By the rule of `keeps`. It does not note the topics of what it drops, so that counts for all. */
const TRIM = procedure(
  "aldis_trim",
  "log",
  `${leaveIf("NEW.log IS NULL")}
  UPDATE aldis_logs SET forgotten = max(forgotten, coalesce((
    SELECT nullif(sequence, (SELECT min(sequence) FROM aldis_messages WHERE log = NEW.log)) - 1
    FROM aldis_messages WHERE log = NEW.log AND start >= size - ${BYTES}
      AND (sequence > head - ${MESSAGES} OR stored_at > ${NOW} - ${AGE})
    ORDER BY sequence LIMIT 1), 0)) WHERE id = NEW.log;
  DELETE FROM aldis_messages WHERE log = NEW.log AND sequence <= ${FORGOTTEN};
  DELETE FROM aldis_topics WHERE log = NEW.log AND sequence <= ${FORGOTTEN};`,
);

const refuse = (fault: string, when: string) =>
  `SELECT RAISE(ABORT, ${literal(fault, "sqlite")}) WHERE ${when};`;

const VALUE = String.raw`coalesce(replace(json(NEW.value), '$', '\u0024'), '{"$":"undefined"}')`;

const IS_TOO_DEEP = `length(NEW.value) > ${2 * MAX_DEPTH} AND EXISTS (
  WITH RECURSIVE level (part, depth) AS (
    SELECT NEW.value, 0
    UNION ALL SELECT iif(type IN ('array', 'object'), value, '[]'), depth + 1 FROM level, json_each(part)
    WHERE depth <= ${MAX_DEPTH}
  ) SELECT 1 FROM level WHERE depth > ${MAX_DEPTH})`;

const hasNul = (text: string) => `instr(CAST(${text} AS BLOB), x'00')`;

const SEND = procedure(
  "aldis_send",
  "signal, topic, value",
  [
    refuse(
      SEND_FAULTS.name,
      `typeof(NEW.signal) <> 'text' OR length(NEW.signal) NOT BETWEEN 1 AND 200 OR ${
        hasNul("NEW.signal")
      }
      OR NEW.signal GLOB 'aldis:*' OR NEW.signal GLOB '*[' || char(1, 45, 31, 127, 45, 159) || ']*'`,
    ),
    refuse(SEND_FAULTS.topic, `typeof(NEW.topic) = 'blob' OR ${hasNul("NEW.topic")}`),
    refuse(
      SEND_FAULTS.value,
      `NEW.value IS NOT NULL AND (typeof(NEW.value) = 'blob' OR ${
        hasNul("NEW.value")
      } OR NOT json_valid(NEW.value))`,
    ),
    refuse(SEND_FAULTS.size, `${bytesOf(recordOf(VALUE))} > ${SERVER_LIMITS.recordBytes}`),
    refuse(SEND_FAULTS.depth, IS_TOO_DEEP),
    `INSERT INTO aldis_append VALUES (NEW.signal, ${recordOf(VALUE)});`,
  ].join("\n"),
);

/** SQLite stores a counter when its statement ends, so a higher id is of the present statement. */
const EARLIER = "coalesce((SELECT seq FROM sqlite_sequence WHERE name = 'aldis_announced'), 0)";

const CHANGE = "NEW.signal || NEW.value || quote(NEW.topic)";

const IS_REPEAT =
  `EXISTS (SELECT 1 FROM aldis_announced WHERE change = ${CHANGE} AND time = ${NOW} AND id > ${EARLIER})`;

/**
 * SQLite has triggers for rows only, so this passes on each topic once in a statement. One that fails
 * halfway and keeps its rows stores no counter, so the time has to match too.
 */
const ANNOUNCE = procedure(
  "aldis_announce",
  "signal, value, topic",
  `${leaveIf(IS_REPEAT)}
  DELETE FROM aldis_announced WHERE id <= ${EARLIER};
  INSERT INTO aldis_announced (change, time) VALUES (${CHANGE}, ${NOW});
  INSERT INTO aldis_append VALUES (NEW.signal, ${recordOf("NEW.value")});`,
);

/** All that `SQL_PARTS` makes. */
export const SQL_PART_NAMES = [
  "aldis_announced",
  ...["append", "trim", "send", "announce"].flatMap((
    name,
  ) => [`aldis_${name}`, `aldis_on_${name}`]),
];

export const SQL_PARTS = `
  CREATE TABLE IF NOT EXISTS aldis_announced (
    id INTEGER PRIMARY KEY AUTOINCREMENT, change TEXT NOT NULL, time INTEGER NOT NULL);
  CREATE INDEX IF NOT EXISTS aldis_announced_by_change ON aldis_announced (change, time);
  ${TRIM} ${APPEND} ${SEND} ${ANNOUNCE}`;

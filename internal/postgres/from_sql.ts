/**
 * Sends that begin in the database: `aldis_send`, and the function behind `announceChanges`. Both
 * leave rows in `aldis_pending` with their owner's rights, so nobody may run them without a grant.
 */

import { SERVER_LIMITS } from "../broker/contract.ts";
import { MAX_DEPTH } from "../broker/serial.ts";
import { SEND_FAULTS } from "../database/send_faults.ts";
import { CHANNEL, each, IN_OWN_SCHEMA, literal, withLife } from "./fragments.ts";
import { BATCH, FIELDS, FROM_SQL } from "./pending.ts";
import { QUICK_REMINDER } from "./reminders.ts";

export const SQL_FUNCTION_NAMES = "aldis_send, aldis_announce, aldis_commit";

const AS_OWNER = `LANGUAGE plpgsql SECURITY DEFINER ${IN_OWN_SCHEMA}`;
const SECONDS = "date_part('epoch', clock_timestamp())";
const FRESH = `(${SECONDS} * 1000)::bigint::text`;

const recordOf = (topic: string, value: string) =>
  `concat('[1,', (${SECONDS} * 1e6)::bigint, ',[', coalesce(to_json(${topic})::text, 'null'), '],', ${value}, ']')`;

const insert = (name: string, record: string) =>
  `INSERT INTO aldis_pending (${FIELDS}) SELECT ${name}, ${record}, '', ${FROM_SQL}, 0, ${FROM_SQL}`;

const refuse = (fault: string) =>
  `RAISE invalid_parameter_value USING MESSAGE = ${literal(fault)};`;

const SEND = String.raw`
CREATE OR REPLACE FUNCTION aldis_send(signal text, topic text, value jsonb) RETURNS void ${AS_OWNER} AS $$
DECLARE
  content text := ${
  recordOf(
    "topic",
    `coalesce(replace(value::text, '$', chr(92) || 'u0024'), '{"$":"undefined"}')`,
  )
};
BEGIN
  IF (length(signal) <= 200 AND signal ~ E'^(?!aldis:)[^\\x01-\\x1f\\x7f-\\x9f]+$') IS NOT TRUE THEN
    ${refuse(SEND_FAULTS.name)}
  ELSIF octet_length(convert_to(content, 'UTF8')) > ${SERVER_LIMITS.recordBytes} THEN
    ${refuse(SEND_FAULTS.size)}
  ELSIF jsonb_path_exists(value, 'strict $.**{${MAX_DEPTH + 1}}') THEN
    ${refuse(SEND_FAULTS.depth)}
  END IF;
  ${insert("signal", "content")};
END $$;`;

const ROWS = `CASE TG_OP
  WHEN 'INSERT' THEN 'SELECT DISTINCT %1$I::text COLLATE "C" FROM new_rows'
  WHEN 'DELETE' THEN 'SELECT DISTINCT %1$I::text COLLATE "C" FROM old_rows'
  WHEN 'TRUNCATE' THEN 'SELECT DISTINCT %1$I::text COLLATE "C" FROM ONLY %2$s'
  ELSE 'SELECT %1$I::text COLLATE "C" FROM old_rows UNION SELECT %1$I::text COLLATE "C" FROM new_rows' END`;

/**
 * Runs once for each statement, with the arguments that `postgres_triggers.ts` explains. Without the
 * logs every cursor gets a gap anyway, so writes go on. A TRUNCATE whose rows it cannot all see is a
 * gap too. The settings make a date's text the same for all.
 */
const ANNOUNCE = `
CREATE OR REPLACE FUNCTION aldis_announce() RETURNS trigger ${AS_OWNER}
SET DateStyle = ISO SET TimeZone = UTC AS $$
DECLARE place text; each_topic text; content text;
BEGIN
  IF to_regclass('aldis_logs') IS NULL THEN RETURN NULL; END IF;
  IF TG_ARGV[1] <> '' THEN
    place := coalesce(
      (SELECT attname FROM pg_attribute WHERE attrelid = TG_RELID AND attnum = TG_ARGV[2]::int2
        AND TG_RELID = TG_ARGV[3]::oid AND NOT attisdropped),
      (SELECT attname FROM pg_attribute WHERE attrelid = TG_RELID AND attname = TG_ARGV[1]::name));
    IF place IS NULL THEN RETURN NULL; END IF;
  END IF;
  content := '{"table":' || to_json(
    (pg_identify_object_as_address('pg_class'::regclass, coalesce(pg_partition_root(TG_RELID), TG_RELID), 0)).object_names[2]
  ) || '}';

  IF place IS NULL THEN
    IF TG_OP = 'INSERT' THEN PERFORM FROM new_rows LIMIT 1;
    ELSIF TG_OP <> 'TRUNCATE' THEN PERFORM FROM old_rows LIMIT 1; END IF;
    IF FOUND OR TG_OP = 'TRUNCATE' THEN ${
  insert("TG_ARGV[0]", recordOf("NULL::text", "content"))
}; END IF;
  ELSIF TG_OP = 'TRUNCATE' AND (row_security_active(TG_RELID) OR NOT has_column_privilege(TG_RELID, place, 'SELECT')
    OR current_setting('transaction_isolation') <> 'read committed')
  THEN
    UPDATE aldis_logs AS log SET lives = ${withLife(FRESH, true)} WHERE name = TG_ARGV[0];
    PERFORM pg_notify('${CHANNEL}', TG_ARGV[0]);
  ELSE
    FOR each_topic IN EXECUTE format(${ROWS}, place, TG_RELID::regclass) LOOP
      ${insert("TG_ARGV[0]", recordOf("each_topic", "content"))};
    END LOOP;
  END IF;
  RETURN NULL;
END $$;`;

const isOn = (flag: string) => `coalesce(current_setting('aldis.${flag}', true) = 'on', false)`;
const turnOn = (flag: string) => `set_config('aldis.${flag}', 'on', true)`;

/**
 * Runs for each of those rows as its transaction commits. NOTIFY makes commits take turns, so of those
 * that coincide only one notifies, and asks listeners to look again for the others. Now and then a
 * commit also numbers what nobody has read, which keeps the table short while no instance runs.
 */
const COMMIT = `
CREATE OR REPLACE FUNCTION aldis_commit() RETURNS trigger ${AS_OWNER} AS $$
BEGIN
  -- A transaction that notifies cannot be prepared for a commit in two phases.
  IF current_setting('max_prepared_transactions') <> '0' AND current_query() ~* 'prepare[[:space:]]+transaction'
  THEN RETURN NULL; END IF;
  IF ${
  isOn("notifies")
} OR pg_try_advisory_xact_lock(hashtext(NEW.name), ((${SECONDS} * 10)::bigint % 1000000)::int)
  THEN
    PERFORM ${turnOn("notifies")}, pg_notify('${CHANNEL}', NEW.name),
      pg_notify('${CHANNEL}', chr(${QUICK_REMINDER.charCodeAt(0)}) || NEW.name);
  END IF;
  IF hashint8(NEW.id) % ${BATCH} <> 0 OR ${isOn("numbers")}
    OR current_setting('transaction_isolation') <> 'read committed'
  THEN RETURN NULL; END IF;
  PERFORM FROM aldis_pending WHERE name = NEW.name ORDER BY id OFFSET ${BATCH} LIMIT 1;
  IF NOT FOUND THEN RETURN NULL; END IF;
  DECLARE patience text := current_setting('lock_timeout');
  BEGIN
    PERFORM ${turnOn("numbers")}, set_config('lock_timeout', '1ms', true);
    PERFORM aldis_step(NEW.name, ${FRESH});
    PERFORM set_config('lock_timeout', patience, true);
  -- Upkeep must not fail the application's commit.
  EXCEPTION WHEN OTHERS THEN PERFORM ${turnOn("numbers")};
  END;
  RETURN NULL;
END $$;`;

const HAS_TRIGGER = `EXISTS (SELECT FROM pg_trigger
  WHERE tgrelid = to_regclass('aldis_pending') AND tgfoid = to_regproc('aldis_commit'))`;

const NAMES = each(SQL_FUNCTION_NAMES);

/** As it is after a dump was restored without privileges. Only an owner can mend that. */
const IS_PUBLIC = `EXISTS (SELECT FROM pg_proc
  WHERE oid = to_regproc(name) AND proacl IS NULL AND pg_has_role(proowner, 'USAGE'))`;

export const HAS_SQL_PARTS = `NOT EXISTS (SELECT FROM ${NAMES} WHERE ${IS_PUBLIC})
  AND ${HAS_TRIGGER} AND EXISTS (
  SELECT FROM pg_attribute WHERE attrelid = to_regclass('aldis_logs') AND attname = 'history')`;

/** PL/pgSQL. A new function loses what default privileges gave it, and an old one keeps its grants. */
export const SQL_PARTS = `
DECLARE
  made text[] := ARRAY(SELECT name FROM ${NAMES} WHERE to_regproc(name) IS NULL OR ${IS_PUBLIC});
  given record;
BEGIN
  ${SEND} ${ANNOUNCE} ${COMMIT}
  FOR given IN
    SELECT proname, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
    FROM pg_proc, aclexplode(coalesce(proacl, acldefault('f', proowner)))
    WHERE pg_proc.oid = ANY (made::regproc[]) AND grantee <> proowner
  LOOP
    EXECUTE format('REVOKE ALL ON FUNCTION %I FROM %s', given.proname, given.role);
  END LOOP;
  IF NOT ${HAS_TRIGGER} THEN
    DROP TRIGGER IF EXISTS aldis_at_commit ON aldis_pending;
    CREATE CONSTRAINT TRIGGER aldis_at_commit AFTER INSERT ON aldis_pending INITIALLY DEFERRED
    FOR EACH ROW WHEN (NEW.messages = ${FROM_SQL}) EXECUTE FUNCTION aldis_commit();
    ALTER TABLE aldis_pending ENABLE ALWAYS TRIGGER aldis_at_commit;
  END IF;
  ALTER TABLE aldis_logs ADD IF NOT EXISTS history bigint[];
END;`;

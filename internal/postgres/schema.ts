/**
 * The tables. The first release made two, and its instances may still use them, so they only gain
 * columns with defaults. Nothing depends on them, and they can be dropped or changed by hand.
 */

import { CHANNEL, EXPIRY, SERVER_LIFE, STATE, sweep, withLife } from "./fragments.ts";
import { INDEX_FUNCTIONS, INDEX_TABLES, UPKEEP_INTERVAL } from "./topic_index.ts";

/** An append of this many bytes does not wait for the next upkeep. */
const LARGE_APPEND = 16_384;

const BASIC_TABLES = `
  CREATE TABLE IF NOT EXISTS aldis_logs (name text PRIMARY KEY, epoch text NOT NULL, head bigint NOT NULL);
  CREATE TABLE IF NOT EXISTS aldis_messages (
    name text, sequence bigint, record text NOT NULL, PRIMARY KEY (name, sequence));`;

// No table is rewritten, and the records that are there stay untimed.
const COLUMNS = `
  ALTER TABLE aldis_logs
    ADD IF NOT EXISTS lives jsonb NOT NULL DEFAULT '[]',
    ADD IF NOT EXISTS server_life text,
    ADD IF NOT EXISTS expires_at timestamptz DEFAULT ${EXPIRY};
  CREATE INDEX IF NOT EXISTS aldis_logs_by_expiry ON aldis_logs (expires_at) WHERE expires_at IS NOT NULL;
  ALTER TABLE aldis_messages ADD IF NOT EXISTS stored_at timestamptz;
  ALTER TABLE aldis_messages ALTER stored_at SET DEFAULT clock_timestamp();`;

// Numbers come from the log's row, which stays locked until the commit. With a sequence, a later
// number could commit first, and a reader would pass over the earlier one. A log that the first
// release made knows no server yet, and begins no life: that release could not read its cursors.
const APPEND = `
CREATE OR REPLACE FUNCTION aldis_append(
  log_name text, fresh text, records text[], messages bigint, max_age bigint, max_bytes bigint)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE added bigint := cardinality(records); last bigint; state text;
BEGIN
  INSERT INTO aldis_logs AS log (name, epoch, head, server_life, expires_at)
  VALUES (log_name, fresh, added, ${SERVER_LIFE}, NULL)
  ON CONFLICT (name) DO UPDATE SET
    head = log.head + added, server_life = excluded.server_life, expires_at = NULL,
    lives = CASE WHEN log.server_life <> excluded.server_life THEN ${withLife("fresh", false)}
      ELSE log.lives END
  RETURNING head, json_build_object(${STATE}) INTO last, state;

  INSERT INTO aldis_messages (name, sequence, record)
  SELECT log_name, last - added + place, record FROM unnest(records) WITH ORDINALITY AS batch (record, place)
  ON CONFLICT (name, sequence) DO UPDATE SET record = excluded.record, stored_at = excluded.stored_at;

  IF last % ${UPKEEP_INTERVAL} < added OR pg_column_size(records) > ${LARGE_APPEND} THEN
    PERFORM aldis_index(log_name);
    PERFORM aldis_trim(log_name, last, messages, max_age, max_bytes);
    ${sweep("log_name")};
  END IF;
  PERFORM pg_notify('${CHANNEL}', log_name);
  RETURN state;
END $$;`;

// The upsert keeps appends out, also one that would make the log.
const DELETE = `
CREATE OR REPLACE FUNCTION aldis_delete(log_name text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO aldis_logs VALUES (log_name, '', 0) ON CONFLICT (name) DO UPDATE SET head = 0;
  DELETE FROM aldis_logs WHERE name = log_name;
  DELETE FROM aldis_messages WHERE name = log_name;
  DELETE FROM aldis_indexes WHERE name = log_name;
  DELETE FROM aldis_topics WHERE name = log_name;
  PERFORM pg_notify('${CHANNEL}', log_name);
END $$;`;

// Whoever may append records may also index them.
const GRANTS = `
  FOR writer IN
    SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    WHERE oid = 'aldis_messages'::regclass AND privilege_type = 'INSERT'
  LOOP
    EXECUTE 'GRANT SELECT, INSERT, UPDATE, DELETE ON aldis_indexes, aldis_topics TO ' || writer;
  END LOOP;`;

const HAS_BASIC_TABLES =
  "to_regclass('aldis_logs') IS NOT NULL AND to_regclass('aldis_messages') IS NOT NULL";

const IS_UPGRADED = `(SELECT count(*) = 4 FROM pg_attribute WHERE (attrelid, attname) IN (
    (to_regclass('aldis_logs'), 'lives'), (to_regclass('aldis_messages'), 'stored_at'),
    (to_regclass('aldis_indexes'), 'name'), (to_regclass('aldis_topics'), 'name')))
  AND to_regproc('aldis_append') IS NOT NULL`;

/**
 * Whether the tables are upgraded, and this role may use all that they have gained; and whether that
 * was done in the present transaction, which the application may yet roll back.
 */
export const INSPECT = `SELECT (${IS_UPGRADED} AND (
    SELECT bool_and(has_table_privilege(to_regclass(name), privilege))
    FROM unnest('{aldis_logs,aldis_indexes,aldis_topics}'::text[]) AS name,
      unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS privilege
  ) AND (
    SELECT bool_and(has_function_privilege(to_regproc(name), 'EXECUTE'))
    FROM unnest('{aldis_append,aldis_index,aldis_trim,aldis_select,aldis_delete}'::text[]) AS name
  ))::text, (
    SELECT age(xmin) <= 0 FROM pg_attribute WHERE attrelid = to_regclass('aldis_logs') AND attname = 'lives'
  )::text`;

/**
 * Makes what is missing. An upgrade that is not allowed, or would keep others waiting behind a long
 * transaction, is left out with no error, which would abort a transaction of the application's.
 */
export const SET_UP = `DO $set_up$
DECLARE
  writer text;
  path text := current_setting('search_path');
  patience text := current_setting('lock_timeout');
  notices text := current_setting('client_min_messages');
BEGIN
  -- Two concurrent CREATE … IF NOT EXISTS can collide.
  PERFORM set_config('client_min_messages', 'warning', true), pg_advisory_xact_lock(hashtext('aldis_logs'));
  PERFORM set_config('search_path', relnamespace::regnamespace::text, true)
  FROM pg_class WHERE oid = to_regclass('aldis_logs');
  IF NOT (${HAS_BASIC_TABLES}) THEN ${BASIC_TABLES} END IF;
  BEGIN
    IF NOT (${IS_UPGRADED}) THEN
      PERFORM set_config('lock_timeout', '500ms', true);
      ${COLUMNS} ${INDEX_TABLES} ${INDEX_FUNCTIONS} ${APPEND} ${DELETE} ${GRANTS}
    END IF;
  EXCEPTION WHEN insufficient_privilege OR read_only_sql_transaction OR lock_not_available OR deadlock_detected
  THEN NULL;
  END;
  PERFORM set_config('search_path', path, true), set_config('lock_timeout', patience, true),
    set_config('client_min_messages', notices, true);
END $set_up$`;

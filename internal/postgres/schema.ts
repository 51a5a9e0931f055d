/**
 * The tables. The first release made two, and its instances may still use them, so they only gain
 * columns with defaults. Nothing depends on them, and they can be dropped or changed by hand.
 */

import { EXPIRY } from "./fragments.ts";
import { IDENTITY, PENDING_FUNCTIONS, PENDING_TABLE } from "./pending.ts";
import { INDEX_FUNCTIONS, INDEX_TABLES } from "./topic_index.ts";
import { KEYS_TABLE, WRITING_FUNCTIONS } from "./writing.ts";

const ADDED_TABLES = "aldis_indexes, aldis_topics, aldis_keys, aldis_pending";
const FUNCTIONS = `aldis_append, aldis_open, aldis_delete, aldis_sweep,
  aldis_index, aldis_trim, aldis_select, aldis_adopt, aldis_waits, aldis_number`;

const BASIC_TABLES = `
  CREATE TABLE IF NOT EXISTS aldis_logs (name text PRIMARY KEY, epoch text NOT NULL, head bigint NOT NULL);
  CREATE TABLE IF NOT EXISTS aldis_messages (
    name text, sequence bigint, record text NOT NULL, PRIMARY KEY (name, sequence));`;

// No table is rewritten, and the records that are there stay untimed.
const COLUMNS = `
  ALTER TABLE aldis_logs
    ADD IF NOT EXISTS lives jsonb NOT NULL DEFAULT '[]',
    ADD IF NOT EXISTS server_life text,
    ADD IF NOT EXISTS ends_at timestamptz,
    ADD IF NOT EXISTS expires_at timestamptz DEFAULT ${EXPIRY};
  CREATE INDEX IF NOT EXISTS aldis_logs_by_expiry ON aldis_logs (expires_at) WHERE expires_at IS NOT NULL;
  ALTER TABLE aldis_messages ADD IF NOT EXISTS stored_at timestamptz;
  ALTER TABLE aldis_messages ALTER stored_at SET DEFAULT clock_timestamp();`;

// Whoever may append records may also use the added tables.
const GRANTS = `
  FOR writer IN
    SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
    FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
    WHERE oid = 'aldis_messages'::regclass AND privilege_type = 'INSERT'
  LOOP
    EXECUTE 'GRANT SELECT, INSERT, UPDATE, DELETE ON ${ADDED_TABLES} TO ' || writer;
  END LOOP;`;

const HAS_BASIC_TABLES =
  "to_regclass('aldis_logs') IS NOT NULL AND to_regclass('aldis_messages') IS NOT NULL";

const each = (names: string) => `unnest('{${names}}'::text[]) AS name`;

const IS_UPGRADED = `(SELECT count(*) = 2 FROM pg_attribute WHERE (attrelid, attname) IN (
    (to_regclass('aldis_logs'), 'ends_at'), (to_regclass('aldis_messages'), 'stored_at')))
  AND NOT EXISTS (SELECT FROM ${each(ADDED_TABLES)} WHERE to_regclass(name) IS NULL)
  AND NOT EXISTS (SELECT FROM ${each(FUNCTIONS)} WHERE to_regproc(name) IS NULL)`;

/**
 * Whether the tables are upgraded, and this role may use all that they have gained; whether that
 * was done in the present transaction, which the application may yet roll back; and their identity.
 */
export const INSPECT = `SELECT (${IS_UPGRADED} AND (
    SELECT bool_and(has_table_privilege(to_regclass(name), privilege))
    FROM ${each(`aldis_logs, ${ADDED_TABLES}`)},
      unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS privilege
  ) AND (
    SELECT bool_and(has_function_privilege(to_regproc(name), 'EXECUTE'))
    FROM ${each(FUNCTIONS)}
  ))::text, (
    SELECT age(xmin) <= 0 FROM pg_attribute WHERE attrelid = to_regclass('aldis_logs') AND attname = 'lives'
  )::text, ${IDENTITY}`;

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
      ${COLUMNS} ${INDEX_TABLES} ${KEYS_TABLE} ${PENDING_TABLE} ${GRANTS}
      ${INDEX_FUNCTIONS} ${WRITING_FUNCTIONS} ${PENDING_FUNCTIONS}
    END IF;
  EXCEPTION WHEN insufficient_privilege OR read_only_sql_transaction OR lock_not_available OR deadlock_detected
  THEN NULL;
  END;
  PERFORM set_config('search_path', path, true), set_config('lock_timeout', patience, true),
    set_config('client_min_messages', notices, true);
END $set_up$`;

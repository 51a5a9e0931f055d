/**
 * The tables. The first release made two, and its instances may still use them, so they only gain
 * columns with defaults. Nothing depends on them, and they can be dropped or changed by hand.
 */

import { each, EXPIRY, IS_ALONE, literal } from "./fragments.ts";
import { HAS_SQL_PARTS, SQL_FUNCTION_NAMES, SQL_PARTS } from "./from_sql.ts";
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

const HAS_ADDED_TABLES = `(SELECT count(*) = 2 FROM pg_attribute WHERE (attrelid, attname) IN (
    (to_regclass('aldis_logs'), 'ends_at'), (to_regclass('aldis_messages'), 'stored_at')))
  AND NOT EXISTS (SELECT FROM ${each(ADDED_TABLES)} WHERE to_regclass(name) IS NULL)`;

export const SCHEMA =
  `(SELECT nspname::text FROM pg_class JOIN pg_namespace AS n ON n.oid = relnamespace
  WHERE pg_class.oid = to_regclass('aldis_logs'))`;

const pathTo = (schema: string) => `quote_ident(${schema}) || ', pg_temp'`;

/** A function has another path once an earlier release has replaced it, or its schema is renamed. */
const IS_CURRENT = `${HAS_ADDED_TABLES} AND ${HAS_SQL_PARTS}
  AND NOT EXISTS (
    SELECT FROM ${each(`${FUNCTIONS}, aldis_step, ${SQL_FUNCTION_NAMES}`)}
    LEFT JOIN pg_proc ON pg_proc.oid = to_regproc(name)
    WHERE ('search_path=' || ${pathTo(SCHEMA)} = ANY (proconfig)) IS NOT TRUE)`;

const mayRun = (names: string) =>
  `(SELECT bool_and(coalesce(has_function_privilege(to_regproc(name), 'EXECUTE'), false))
    FROM ${each(names)})`;

const MAY_USE_TABLES = `(SELECT bool_and(has_table_privilege(to_regclass(name), privilege))
  FROM ${each(`aldis_logs, ${ADDED_TABLES}`)},
    unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) AS privilege)`;

/**
 * How much of the tables this role can use. `basic` is the first release's two. `complete` adds all
 * that a `Broker` does, and `current` adds sends from SQL, and functions that know their schema.
 */
export type Level = "basic" | "complete" | "current";

/**
 * Gives the `Level`; whether it ran in a transaction of the application's, which may have its own
 * search path and may yet be rolled back; and the tables' identity, database and schema.
 */
export const INSPECT = `SELECT CASE
    WHEN (${HAS_ADDED_TABLES} AND ${MAY_USE_TABLES} AND ${
  mayRun(FUNCTIONS)
}) IS NOT TRUE THEN 'basic'
    WHEN ${IS_CURRENT} AND ${mayRun("aldis_step")} THEN 'current' ELSE 'complete'
  END, (NOT ${IS_ALONE})::text, ${IDENTITY}, current_database()::text, ${SCHEMA}`;

/** A statement of PL/pgSQL. Others may be making the schema too. */
export const makeSchema = (schema: string) => `
  IF to_regnamespace(quote_ident(${schema})) IS NULL THEN
    BEGIN EXECUTE format('CREATE SCHEMA %I', ${schema});
    EXCEPTION WHEN duplicate_schema OR unique_violation THEN NULL; END;
  END IF;`;

/**
 * Makes what is missing. An upgrade that is not allowed, or would keep others waiting behind a long
 * transaction, is left out with no error, which would abort a transaction of the application's.
 */
export const setUp = (schema: string | undefined) =>
  `DO $set_up$
DECLARE
  writer text;
  home text := ${schema === undefined ? "NULL" : literal(schema)};
  path text := current_setting('search_path');
  patience text := current_setting('lock_timeout');
  notices text := current_setting('client_min_messages');
BEGIN
  -- Two concurrent CREATE IF NOT EXISTS can collide.
  PERFORM set_config('client_min_messages', 'warning', true), pg_advisory_xact_lock(hashtext('aldis_logs'));
  home := coalesce(home, ${SCHEMA}, current_schema());
  IF home IS NOT NULL THEN
    ${makeSchema("home")}
    PERFORM set_config('search_path', ${pathTo("home")}, true);
    -- A schema that the role may not use is passed over, and the tables would be temporary.
    IF NOT has_schema_privilege(home, 'USAGE') THEN
      RAISE insufficient_privilege USING MESSAGE = 'permission denied for schema ' || home;
    END IF;
  END IF;
  IF NOT (${HAS_BASIC_TABLES}) THEN ${BASIC_TABLES} END IF;
  BEGIN
    IF NOT (${IS_CURRENT}) THEN
      PERFORM set_config('lock_timeout', '500ms', true);
      IF NOT (${HAS_ADDED_TABLES}) THEN
        ${COLUMNS} ${INDEX_TABLES} ${KEYS_TABLE} ${PENDING_TABLE} ${GRANTS}
      END IF;
      ${INDEX_FUNCTIONS} ${WRITING_FUNCTIONS} ${PENDING_FUNCTIONS} ${SQL_PARTS}
    END IF;
  EXCEPTION WHEN insufficient_privilege OR read_only_sql_transaction OR lock_not_available OR deadlock_detected
  THEN NULL;
  END;
  PERFORM set_config('search_path', path, true), set_config('lock_timeout', patience, true),
    set_config('client_min_messages', notices, true);
END $set_up$`;

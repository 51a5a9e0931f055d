/** Finds what Postgres drops with a column: all that `pg_depend` had hanging on it. */

import type { Query } from "../../database/types.ts";
import { primaryKeyOf } from "../../schema/references.ts";
import type { Change } from "../diff.ts";
import { primaryKeyName, rulesOf } from "../rules.ts";
import type { Finder, Loss } from "./finder.ts";

/** Reading the catalog is spared where a statement neither drops, renames nor runs code. */
const MAY_TAKE_COLUMN = /^(DO|CALL|SELECT) |\b(DROP|RENAME) /;

// Not every schema, since a database may have one for each of thousands of tenants.
const TABLES = `SELECT r.oid, relname FROM pg_class r JOIN pg_namespace n ON n.oid = relnamespace
  WHERE relkind IN ('r', 'p') AND nspname !~ '^pg_'
    AND (nspname = ANY (current_schemas(false)) OR strpos(lower($1::text), lower(nspname)) > 0)`;

const COLUMNS = `SELECT t.oid::text AS owner, attnum::text AS place, attname::text AS name
  FROM (${TABLES}) t JOIN pg_attribute ON attrelid = t.oid AND NOT attisdropped AND attnum > 0`;

// A default, a counter and NOT NULL are parts of the column itself.
const DEPENDENTS = `SELECT DISTINCT t.oid::text AS owner, refobjsubid::text AS place,
    t.relname::text AS "table", coalesce(k.conname, r.relname)::text AS name,
    regexp_replace(pg_describe_object(classid, objid, objsubid), '^rule _RETURN on ', '') AS thing
  FROM (${TABLES}) t
  JOIN pg_depend ON refclassid = 'pg_class'::regclass AND refobjid = t.oid AND refobjsubid > 0
  LEFT JOIN pg_class r ON classid = 'pg_class'::regclass AND r.oid = objid
  LEFT JOIN pg_constraint k ON classid = 'pg_constraint'::regclass AND k.oid = objid
  WHERE classid <> 'pg_attrdef'::regclass
    AND r.relkind IS DISTINCT FROM 'S' AND k.contype IS DISTINCT FROM 'n'
  ORDER BY thing`;

// Postgres does not know which columns a function uses, so this can only go by its words.
const TRIGGERS = String.raw`SELECT tgname AS name, tgrelid::regclass::text AS owner
  FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid
  WHERE NOT tgisinternal AND tgrelid::text = $1 AND proname <> 'aldis_announce'
    AND concat(prosrc, ' ', replace(encode(tgargs, 'escape'), '\000', ' '))
      ~* ('(?<!\w)' || regexp_replace($2::text, '(\W)', '\\\1', 'g') || '(?!\w)')
    AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = tgrelid AND attname::text = $2)
  ORDER BY 1`;

type Row = Record<string, string>;

const keyOf = ({ owner, place }: Row) => `${owner} ${place}`;

function isManaged({ tables }: Change, { table, name }: Row): boolean {
  const declared = tables.find(({ from }) => from?.name === table)?.from;
  if (!declared) return false;
  return rulesOf(declared, "postgres").some((rule) => rule.name === name) ||
    primaryKeyOf(declared).length > 0 && name === primaryKeyName(declared);
}

export function postgresFinder(query: Query, change: () => Change): Finder {
  const read = async (sql: string, ...values: string[]) => await query(sql, values) as Row[];
  /** The columns that were dropped or renamed. */
  const former: Row[] = [];
  return {
    async lostBy({ sql, words }, run) {
      if (!MAY_TAKE_COLUMN.test(words)) return await run().then(() => []);
      const [before, dependents] = [await read(COLUMNS, sql), await read(DEPENDENTS, sql)];
      await run();
      const after = await read(COLUMNS, sql);
      const names = new Map(after.map((column) => [keyOf(column), column.name]));
      const tables = new Set(after.map(({ owner }) => owner));
      const changed = before.filter((column) =>
        tables.has(column.owner) && names.get(keyOf(column)) !== column.name
      );
      former.push(...changed);
      return changed.filter((column) => !names.has(keyOf(column))).flatMap((column) =>
        dependents.filter((row) => keyOf(row) === keyOf(column) && !isManaged(change(), row))
          .map(({ thing, table }): Loss => ({ thing, table, column: column.name }))
      );
    },
    async doubts() {
      const doubts: string[] = [];
      for (const column of former) {
        for (const { name, owner } of await read(TRIGGERS, column.owner, column.name)) {
          doubts.push(
            `the trigger ${name} mentions ${column.name}, which ${owner} no longer has. Replace it or its function, or writes may fail`,
          );
        }
      }
      return doubts;
    },
  };
}

/**
 * Names the unmanaged things that a column takes along or breaks. They are warnings, since a folder
 * that has run on one database must still run on the next.
 */

import type { Engine } from "../schema/types.ts";
import { DROPPED } from "./carry.ts";
import type { Query } from "./database.ts";
import type { Statement } from "./script.ts";

const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}\p{N}_$]+)`;
const COLUMN_GOES = new RegExp(
  String.raw`^ALTER\s+TABLE\s+(${NAME}(?:\.${NAME})?)\s+(DROP|RENAME)\s+COLUMN\s+(${NAME})`,
  "iu",
);

const SQLITE_INDEXES = `SELECT 'index ' || name AS thing FROM sqlite_schema
  WHERE type = 'index' AND tbl_name = $1 COLLATE NOCASE AND instr(sql, $2) > 0 ORDER BY 1`;

// A migration drops its managed rules first, except for the key of an id.
const POSTGRES_RULES = `SELECT DISTINCT
    coalesce('index ' || i.relname, 'constraint ' || c.conname) AS thing
  FROM pg_depend d JOIN pg_attribute a ON a.attrelid = d.refobjid AND a.attnum = d.refobjsubid
  LEFT JOIN pg_class i ON d.classid = 'pg_class'::regclass AND i.oid = d.objid AND i.relkind IN ('i', 'I')
  LEFT JOIN pg_constraint c ON d.classid = 'pg_constraint'::regclass AND c.oid = d.objid AND c.contype NOT IN ('p', 'n')
  WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid::text = $1 AND a.attname::text = $2
    AND coalesce(i.oid, c.oid) IS NOT NULL ORDER BY 1`;

const POSTGRES_TRIGGERS = String.raw`SELECT tgname AS name, tgrelid::regclass::text AS owner
  FROM pg_trigger JOIN pg_proc p ON p.oid = tgfoid
  WHERE NOT tgisinternal AND tgrelid::text = $1
    AND prosrc ~* ('(?<!\w)' || regexp_replace($2::text, '(\W)', '\\\1', 'g') || '(?!\w)')
    AND NOT EXISTS (SELECT FROM pg_attribute WHERE attrelid = tgrelid AND attname::text = $2)
  ORDER BY 1`;

export interface ColumnWatch {
  /** Looks at a statement that is about to run. `rebuilt` is the table that it swaps, if any. */
  before(statement: Statement, rebuilt: string | undefined): Promise<void>;
  /** The warnings, once all statements have run, since a later one may replace a function. */
  warnings(): Promise<string[]>;
}

export function watchColumns(query: Query, engine: Engine): ColumnWatch {
  const warnings: string[] = [];
  const gone: [table: unknown, column: string][] = [];
  const noteLost = async (table: string, sql: string, values: unknown[]) => {
    for (const { thing } of await query(sql, values)) {
      warnings.push(
        `the unmanaged ${thing} went with a column of ${table}, and reverting does not restore it`,
      );
    }
  };
  return {
    async before({ sql }, rebuilt) {
      if (rebuilt !== undefined) return await noteLost(rebuilt, SQLITE_INDEXES, [rebuilt, DROPPED]);
      const match = engine === "postgres" && COLUMN_GOES.exec(sql);
      if (!match) return;
      const [table, column] = [match[1], unquote(match[3])];
      const [{ id }] = await query("SELECT to_regclass($1::text)::oid::text AS id", [table]);
      gone.push([id, column]);
      if (/drop/i.test(match[2])) await noteLost(unquote(table), POSTGRES_RULES, [id, column]);
    },
    async warnings() {
      for (const [id, column] of gone) {
        for (const { name, owner } of await query(POSTGRES_TRIGGERS, [id, column])) {
          warnings.push(
            `the function of the trigger ${name} mentions ${column}, which ${owner} no longer has. Replace it, or writes may fail`,
          );
        }
      }
      return warnings;
    },
  };
}

function unquote(name: string): string {
  return /^"(?:[^"]|"")+"$/.test(name)
    ? name.slice(1, -1).replaceAll('""', '"')
    : name.toLowerCase();
}

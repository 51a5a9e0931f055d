/** The SQL of checks and partial indexes, as far as Aldis reads it: for the columns that it names. */

import { namesIn, termsOf, unqualified, unquote } from "../database/terms.ts";
import type { ColumnDefinition, Engine, Sql, TableDefinition } from "../schema/types.ts";

export function sqlFor(sql: Sql | undefined, engine: Engine): string | undefined {
  return typeof sql === "string" ? sql : sql?.[engine];
}

function mentions({ columns }: TableDefinition, sql: string, engine: Engine) {
  // In Postgres, square brackets hold an array's values rather than a name.
  const terms = termsOf(
    engine === "postgres"
      ? sql.replace(/"[^"]*"|[[\]]/g, (text) => text.length > 1 ? text : " ")
      : sql,
  );
  return namesIn(terms).flatMap((term) => {
    const column = columns.find(({ name }) => name.toLowerCase() === unquote(term).toLowerCase());
    return column ? [{ term, column }] : [];
  });
}

export function columnsIn(table: TableDefinition, sql: string, engine: Engine): string[] {
  return mentions(table, sql, engine).map(({ column }) => column.name);
}

/** Puts what `replace` gives, if anything, in the place of each column. */
export function replaceColumns(
  table: TableDefinition,
  sql: string,
  engine: Engine,
  replace: (column: ColumnDefinition, text: string) => string | false,
): string {
  return mentions(table, sql, engine).reduceRight(
    (sql, { term: { start, text }, column }) =>
      sql.slice(0, start) + (replace(column, text) || text) + sql.slice(start + text.length),
    sql,
  );
}

/** SQLite holds a decimal as text, where '9.00' is more than 10 and '0.00' more than 0. */
export function conditionOf(
  table: TableDefinition,
  condition: Sql | undefined,
  engine: Engine,
): string | undefined {
  const sql = sqlFor(condition, engine);
  if (sql === undefined || engine === "postgres") return sql;
  return replaceColumns(
    table,
    unqualified(sql),
    engine,
    ({ type, adopted }, text) => type === "decimal" && !adopted?.type && `CAST(${text} AS NUMERIC)`,
  );
}

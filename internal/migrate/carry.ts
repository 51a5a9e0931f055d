/** A table as it stands in the middle of a migration: as it was, but under the new names. */

import { quote } from "../database/quote.ts";
import type { Engine, Sql, TableDefinition } from "../schema/types.ts";
import type { Change, TablePair } from "./diff.ts";
import { replaceColumns, sqlFor } from "./expression.ts";

/** What a column is called on its way out. It is part of the format of a migration. */
export const DROPPED = "aldis_dropped_";

function carriedName({ columns, to: table }: TablePair, name: string): string {
  const column = columns.find(({ from }) => from?.name === name)!;
  if (!table) return name;
  return column.to?.name ?? DROPPED + columns.filter(({ to }) => !to).indexOf(column);
}

export function pairOf({ tables }: Change, formerName: string): TablePair {
  return tables.find(({ from }) => from?.name === formerName)!;
}

export function carry(change: Change, table: TablePair, engine: Engine): TableDefinition {
  const old = table.from!;
  const own = <T extends { columns: readonly string[] }>(rule: T): T => ({
    ...rule,
    columns: rule.columns.map((name) => carriedName(table, name)),
  });
  const tableName = (name: string) => pairOf(change, name).to?.name ?? name;
  const keyName = (target: string, name: string) => carriedName(pairOf(change, target), name);
  const expression = (sql: Sql): Sql => {
    const text = sqlFor(sql, engine);
    return text === undefined
      ? sql
      : replaceColumns(old, text, engine, ({ name }) =>
        carriedName(table, name) !== name && quote(carriedName(table, name)));
  };
  return {
    ...old,
    name: tableName(old.name),
    columns: old.columns.map(({ name, references: to, ...rest }) => ({
      ...rest,
      name: carriedName(table, name),
      references: to &&
        { ...to, table: tableName(to.table), column: keyName(to.table, to.column ?? "id") },
    })),
    indexes: old.indexes.map((index) => ({
      ...own(index),
      where: index.where && expression(index.where),
    })),
    primaryKey: old.primaryKey && own(old.primaryKey),
    foreignKeys: old.foreignKeys?.map((key) => ({
      ...own(key),
      table: tableName(key.table),
      references: key.references.map((name) => keyName(key.table, name)),
    })),
    checks: Object.fromEntries(
      Object.entries(old.checks ?? {}).map(([name, sql]) => [name, expression(sql)]),
    ),
  };
}

/** The SQLite statements for a change. What SQLite cannot alter, it rebuilds. */

import type { ColumnDefinition, TableDefinition } from "../schema/types.ts";
import { DROPPED } from "./carry.ts";
import { convert } from "./convert.ts";
import { type Change, isKept, keepsReference, type Pair, type TablePair } from "./diff.ts";
import {
  columnSql,
  createTable,
  defaultOf,
  fillerOf,
  indexChanges,
  literal,
  quote,
  referenceSql,
  renames,
} from "./sql.ts";

/** The runner knows this name: it is part of the format of a migration. */
export const REBUILT = "aldis_rebuilt";

function definition(column: ColumnDefinition): string {
  if (column.type === "id") return `${quote(column.name)} INTEGER PRIMARY KEY AUTOINCREMENT`;
  return columnSql(column, "sqlite") +
    (column.references ? ` ${referenceSql(column.references)}` : "");
}

export function sqliteTable(table: TableDefinition, name: string = table.name): string {
  return createTable(name, table.columns.map(definition));
}

export function sqliteStatements(change: Change): string[] {
  const { tables } = change;
  const indexes = tables.map(indexChanges);
  // Under such a name, a dropped column frees its own, and shows in any view that still needs it.
  const markDropped = ({ to, columns }: TablePair) =>
    columns.filter((column) => !column.to).map(({ from }, i) =>
      `ALTER TABLE ${quote(to!.name)} RENAME COLUMN ${quote(from!.name)} TO ${quote(DROPPED + i)}`
    );
  return [
    ...indexes.flatMap(({ drops }) => drops),
    ...tables.flatMap(({ from, to }) => to ? [] : [`DROP TABLE ${quote(from!.name)}`]),
    ...renames(tables, markDropped),
    ...tables.flatMap(({ from, to }) => from ? [] : [sqliteTable(to!)]),
    ...tables.flatMap((table) => isKept(table) ? alter(change, table) : []),
    ...indexes.flatMap(({ creates }) => creates),
  ];
}

function alter(change: Change, table: TablePair): string[] {
  const { name } = table.to!;
  const kept = table.columns.filter(isKept);
  const checks = kept.flatMap(({ from, to }) => convert(name, from, to, "sqlite").checks);
  const isInPlace = (column: Pair<ColumnDefinition>) => {
    const { from, to } = column;
    if (!to) return false;
    if (!from) {
      if (change.isDown && fillerOf(table.to!, to, "sqlite")) return false;
      const fallback = defaultOf(to, "sqlite");
      return fallback === undefined ? to.nullable : !fallback.startsWith("(") && !to.references;
    }
    return definition({ ...from, name: to.name, references: to.references }) === definition(to) &&
      keepsReference(change, column) && convert(name, from, to, "sqlite").value === quote(to.name);
  };
  if (!table.columns.every(isInPlace)) return [...checks, ...rebuild(change, table)];
  const added = table.columns.filter(({ from }) => !from);
  return [
    ...checks,
    ...added.map(({ to }) => `ALTER TABLE ${quote(name)} ADD COLUMN ${definition(to!)}`),
  ];
}

function rebuild({ isDown }: Change, { from: old, to: table, columns }: TablePair): string[] {
  const { name } = table!;
  const values = table!.columns.map((to) => {
    const { from } = columns.find((column) => column.to === to)!;
    const fallback = defaultOf(to, "sqlite");
    if (!from) return (isDown ? fillerOf(table!, to, "sqlite") : undefined) ?? fallback ?? "NULL";
    const { value } = convert(name, from, to, "sqlite");
    return fallback && from.nullable && !to.nullable ? `coalesce(${value}, ${fallback})` : value;
  });
  const id = old!.columns.find(({ type }) => type === "id");
  const keepsCounter = id && columns.some(({ from, to }) => from === id && to?.type === "id");
  const counter =
    `INSERT INTO sqlite_sequence SELECT '${REBUILT}', seq FROM sqlite_sequence WHERE name = ${
      literal(name, "sqlite")
    }`;
  return [
    `-- ${quote(name)} is rebuilt, and keeps its indexes and triggers.\n${
      sqliteTable(table!, REBUILT)
    }`,
    ...keepsCounter ? [counter] : [],
    `INSERT INTO ${quote(REBUILT)} (${
      table!.columns.map(({ name }) => quote(name)).join(", ")
    })\nSELECT ${values.join(", ")} FROM ${quote(name)}`,
    `DROP TABLE ${quote(name)}`,
    `ALTER TABLE ${quote(REBUILT)} RENAME TO ${quote(name)}`,
  ];
}

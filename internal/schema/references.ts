/** What foreign keys refer to, which only the other tables can tell. */

import { refuse } from "./refuse.ts";
import type { ColumnDefinition, ForeignKeyDefinition, TableDefinition } from "./types.ts";
import { decodeDefault, encodeDefault } from "./values.ts";

/** Finds the table that `from` means by `name`. */
export type Lookup = (name: string, from: TableDefinition) => TableDefinition | undefined;

export function primaryKeyOf({ primaryKey, columns }: TableDefinition): readonly string[] {
  return primaryKey?.columns ?? columns.filter(({ type }) => type === "id").map(({ name }) => name);
}

export function isSameSet(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name) => b.includes(name));
}

/** Whether a foreign key may refer to these columns. */
export function isKey(table: TableDefinition, names: readonly string[]): boolean {
  return [
    primaryKeyOf(table),
    ...table.columns.filter(({ unique }) => unique).map(({ name }) => [name]),
    ...table.indexes.filter(({ unique, where }) => unique && !where).map(({ columns }) => columns),
  ].some((key) => isSameSet(key, names));
}

/** Those of the columns and those of the table, in one form. */
export function foreignKeysOf(
  { columns, foreignKeys = [] }: TableDefinition,
): ForeignKeyDefinition[] {
  return [...columns.flatMap((column) => foreignKeyOf(column) ?? []), ...foreignKeys];
}

export function foreignKeyOf(
  { name, references }: ColumnDefinition,
): ForeignKeyDefinition | undefined {
  if (!references) return undefined;
  const { column = "id", ...rest } = references;
  return { ...rest, columns: [name], references: [column] };
}

/** Gives a `foreign` column the type of its target. One that holds an `id` or an `int` stays as it is. */
export function resolveColumn(
  table: TableDefinition,
  column: ColumnDefinition,
  lookup: Lookup,
  path: readonly ColumnDefinition[] = [],
): ColumnDefinition {
  const { references } = column;
  if (!references) return column;
  const place = `the column ${table.name}.${column.name}`;
  const refuseTarget = (which: string) =>
    refuse(place, `it refers to ${references.table}, which ${which}`);
  if (path.includes(column)) refuse(place, "it takes its type from itself");
  const target = lookup(references.table, table) ?? refuseTarget("is not among the tables");
  const names = references.column === undefined ? primaryKeyOf(target) : [references.column];
  if (names.length !== 1) {
    refuseTarget("has no column id: s.id(), and no other primary key of one column");
  }
  const key = target.columns.find(({ name }) => name === names[0]) ??
    refuseTarget(`has no column ${names[0]}`);
  if (!isKey(target, names)) refuseTarget(`has no primary key or unique index on ${key.name}`);

  const { type, max, precision, scale, sql } = resolveColumn(target, key, lookup, [
    ...path,
    column,
  ]);
  const resolved: ColumnDefinition = {
    ...column,
    // The key itself holds the column to the values of an enum.
    type: type === "id" || type === "int" ? "foreign" : type === "enum" ? "text" : type,
    ...{ max, precision, scale, sql },
    references: { ...references, column: key.name === "id" ? undefined : key.name },
  };
  if (typeof column.default !== "object" || column.default.sql) return resolved;
  const action = `define the default of ${table.name}.${column.name}`;
  return {
    ...resolved,
    default: encodeDefault(resolved, decodeDefault(resolved, column.default.value, action), action),
  };
}

export function resolveForeignKey(
  table: TableDefinition,
  key: ForeignKeyDefinition,
  lookup: Lookup,
): ForeignKeyDefinition {
  const place = `the foreign key on ${table.name} (${key.columns.join(", ")})`;
  const refuseTarget = (which: string) =>
    refuse(place, `it refers to ${key.table}, which ${which}`);
  const target = lookup(key.table, table) ?? refuseTarget("is not among the tables");
  const references = key.references.length > 0 ? key.references : primaryKeyOf(target);
  if (references.length === 0) refuseTarget("has no primary key");
  if (!isKey(target, references)) {
    refuseTarget(`has no primary key or unique index on ${references.join(", ")}`);
  }
  if (references.length !== key.columns.length) {
    refuse(place, `it must have as many columns as ${key.table} (${references.join(", ")})`);
  }
  return { ...key, references };
}

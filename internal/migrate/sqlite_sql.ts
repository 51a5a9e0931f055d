/** The SQLite statements for a change. What SQLite cannot alter, it rebuilds. */

import { literal, quote } from "../database/quote.ts";
import { foreignKeyOf, foreignKeysOf } from "../schema/references.ts";
import type { ColumnDefinition, TableDefinition } from "../schema/types.ts";
import { carry, DROPPED, pairOf } from "./carry.ts";
import { convert } from "./convert.ts";
import { type Change, isKept, type Pair, type TablePair } from "./diff.ts";
import { enumCheck, referenceSql, ruleChanges, rulesOf } from "./rules.ts";
import { columnSql, createTable, defaultOf, fillerOf, renames, typeOf } from "./sql.ts";

/** The runner knows this name: it is part of the format of a migration. */
export const REBUILT = "aldis_rebuilt";

const named = (name: string | false | undefined) => name ? `CONSTRAINT ${quote(name)} ` : "";

function definition({ primaryKey }: TableDefinition, column: ColumnDefinition): string {
  const { name, type, adopted = {} } = column;
  const more = adopted.clauses ? ` ${adopted.clauses}` : "";
  if (type === "id") {
    return `${quote(name)} INTEGER ${named(primaryKey?.name)}PRIMARY KEY${
      adopted.reusesIds ? "" : " AUTOINCREMENT"
    }${more}`;
  }
  const isKey = primaryKey?.columns.includes(name);
  // SQLite would make up a missing value for an INTEGER key, as it does for an id.
  const isRowId = isKey && primaryKey!.columns.length === 1 &&
    typeOf(column, "sqlite") === "INTEGER";
  const stored = {
    ...column,
    nullable: isKey && adopted.isLaxKey || column.nullable,
    adopted: isRowId ? { type: "INT", ...adopted } : adopted,
  };
  const key = foreignKeyOf(column);
  return columnSql(stored, "sqlite") + more +
    (type === "enum" ? ` ${enumCheck(column, "sqlite")}` : "") +
    (key ? ` ${named(key.name)}${referenceSql(key)}` : "");
}

function constraints(table: TableDefinition): string[] {
  return rulesOf(table, "sqlite").filter(({ kind }) => kind !== "index")
    .map(({ name, isNamed, sql }) => named(isNamed && name) + sql);
}

export function sqliteTable(table: TableDefinition, name: string = table.name): string {
  const columns = table.columns.map((column) => definition(table, column));
  return createTable(name, [...columns, ...constraints(table)]) +
    (table.adopted ? ` ${table.adopted}` : "");
}

export function sqliteStatements(change: Change): string[] {
  const { tables } = change;
  const rules = tables.map((table) => ruleChanges(change, table, "sqlite"));
  const indexes = (way: "drops" | "adds") =>
    rules.flatMap((changes) => changes[way]).filter(({ kind }) => kind === "index");
  // Under such a name, a dropped column frees its own, and shows in any view that still needs it.
  const markDropped = ({ to, columns }: TablePair) =>
    columns.filter((column) => !column.to).map(({ from }, i) =>
      `ALTER TABLE ${quote(to!.name)} RENAME COLUMN ${quote(from!.name)} TO ${quote(DROPPED + i)}`
    );
  return [
    ...indexes("drops").map(({ name }) => `DROP INDEX ${quote(name)}`),
    ...tables.flatMap(({ from, to }) => to ? [] : [`DROP TABLE ${quote(from!.name)}`]),
    ...renames(tables, markDropped),
    ...tables.flatMap(({ from, to }) => from ? [] : [sqliteTable(to!)]),
    ...tables.flatMap((table) => isKept(table) ? alter(change, table) : []),
    ...indexes("adds").map(({ sql }) => sql),
  ];
}

function alter(change: Change, table: TablePair): string[] {
  const { name } = table.to!;
  const kept = table.columns.filter(isKept);
  const checks = kept.flatMap(({ from, to }) => convert(name, from, to, "sqlite").checks);
  const carried = carry(change, table, "sqlite");
  const isInPlace = ({ from, to }: Pair<ColumnDefinition>) => {
    if (!to) return false;
    if (!from) {
      if (change.isDown && fillerOf(table.to!, to, "sqlite")) return false;
      const fallback = defaultOf(to, "sqlite");
      return fallback === undefined ? to.nullable : !fallback.startsWith("(") && !to.references;
    }
    const old = carried.columns[table.from!.columns.indexOf(from)];
    return definition(carried, old) === definition(table.to!, to) &&
      convert(name, from, to, "sqlite").value === quote(to.name);
  };
  const keepsRules = constraints(carried).sort().join() === constraints(table.to!).sort().join() &&
    foreignKeysOf(table.from!).every((key) => pairOf(change, key.table).to);
  if (!keepsRules || !table.columns.every(isInPlace)) return [...checks, ...rebuild(change, table)];
  const added = table.columns.filter(({ from }) => !from);
  return [
    ...checks,
    ...added.map(({ to }) => `ALTER TABLE ${quote(name)} ADD COLUMN ${definition(table.to!, to!)}`),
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
  const keepsCounter = id && !id.adopted?.reusesIds &&
    columns.some(({ from, to }) => from === id && to?.type === "id");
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

/** The pieces of SQL that both engines' migrations are made of. */

import { fingerprint } from "../base/fingerprint.ts";
import { byteLength } from "../base/text.ts";
import { literal, quote } from "../database/quote.ts";
import { toDecimal } from "../schema/decimal.ts";
import type { ColumnDefinition, ColumnType, Engine, TableDefinition } from "../schema/types.ts";
import { isArray } from "../schema/values.ts";
import type { TablePair } from "./diff.ts";
import { sqlFor } from "./expression.ts";

export function cutToBytes(text: string, bytes: number): string {
  const characters = [...text].slice(0, bytes);
  while (byteLength(characters.join("")) > bytes) characters.pop();
  return characters.join("");
}

/** The hash keeps names apart that are cut alike, or join alike, as `a_b.c` and `a.b_c` do. */
export function derivedName(
  table: string,
  columns: readonly string[],
  kind: string,
  more?: unknown,
): string {
  const end = `_${kind}_${
    fingerprint(JSON.stringify([table, columns, kind, ...more ? [more] : []])).replace("-", "")
      .slice(0, 8)
  }`;
  return cutToBytes([table, ...columns].join("_"), 63 - end.length) + end;
}

const TYPES: Record<Exclude<ColumnType, "custom">, Record<Engine, string>> = {
  id: { postgres: "INTEGER", sqlite: "INTEGER" },
  string: { postgres: "VARCHAR", sqlite: "TEXT" },
  text: { postgres: "TEXT", sqlite: "TEXT" },
  int: { postgres: "INTEGER", sqlite: "INTEGER" },
  bigint: { postgres: "BIGINT", sqlite: "INTEGER" },
  unixTimestamp: { postgres: "BIGINT", sqlite: "INTEGER" },
  float: { postgres: "DOUBLE PRECISION", sqlite: "REAL" },
  boolean: { postgres: "BOOLEAN", sqlite: "INTEGER" },
  timestamp: { postgres: "TIMESTAMP WITH TIME ZONE", sqlite: "TEXT" },
  date: { postgres: "DATE", sqlite: "TEXT" },
  json: { postgres: "JSONB", sqlite: "TEXT" },
  uuid: { postgres: "UUID", sqlite: "TEXT" },
  foreign: { postgres: "INTEGER", sqlite: "INTEGER" },
  decimal: { postgres: "NUMERIC", sqlite: "TEXT" },
  bytes: { postgres: "BYTEA", sqlite: "BLOB" },
  enum: { postgres: "TEXT", sqlite: "TEXT" },
};

export function typeOf(
  { type, max, precision, scale, sql, adopted }: ColumnDefinition,
  engine: Engine,
): string {
  if (type === "custom") return sql![engine];
  if (engine === "sqlite") return adopted?.type ?? TYPES[type].sqlite;
  return TYPES[type].postgres +
    (type === "string" ? `(${max})` : type === "decimal" ? `(${precision}, ${scale})` : "");
}

const isText = ({ type }: ColumnDefinition) => type === "custom" || TYPES[type].sqlite === "TEXT";

function arrayText(value: unknown): string {
  if (Array.isArray(value)) return `{${value.map(arrayText).join(",")}}`;
  if (value === null) return "NULL";
  return `"${
    (typeof value === "string" ? value : JSON.stringify(value)).replace(/["\\]/g, "\\$&")
  }"`;
}

const GENERATED: Partial<Record<ColumnType, Record<Engine, string>>> = {
  // To the millisecond, so that a Date which was read finds its row again.
  timestamp: {
    postgres: "date_trunc('milliseconds', now())",
    sqlite: "(strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))",
  },
  date: { postgres: "((now() AT TIME ZONE 'UTC')::date)", sqlite: "(date('now'))" },
  unixTimestamp: {
    postgres: "(floor(extract(epoch FROM now()))::bigint)",
    sqlite: "(unixepoch())",
  },
  uuid: {
    postgres: "gen_random_uuid()",
    sqlite:
      "(lower(hex(randomblob(4)) || '-' || hex(randomblob(2)) || '-4' || substr(hex(randomblob(2)), 2) || '-' || " +
      "substr('89ab', 1 + (random() & 3), 1) || substr(hex(randomblob(2)), 2) || '-' || hex(randomblob(6))))",
  },
};

export function defaultOf(column: ColumnDefinition, engine: Engine): string | undefined {
  if (typeof column.default !== "object") return column.default && GENERATED[column.type]![engine];
  const { value, sql } = column.default;
  if (sql) return sqlFor(sql, engine) && `(${sqlFor(sql, engine)})`;
  if (value === null) return "NULL";
  if (column.type === "boolean" && engine === "postgres") return value === "1" ? "TRUE" : "FALSE";
  if (column.type === "bytes") return engine === "sqlite" ? `X'${value}'` : `'\\x${value}'`;
  if (isArray(column) && engine === "postgres") {
    return literal(arrayText(JSON.parse(value)), engine);
  }
  return isText(column) ? literal(value, engine) : value;
}

/** A column's name, type, nullability and default. */
export function columnSql(column: ColumnDefinition, engine: Engine): string {
  const fallback = defaultOf(column, engine);
  return `${quote(column.name)} ${typeOf(column, engine)}${column.nullable ? "" : " NOT NULL"}${
    fallback ? ` DEFAULT ${fallback}` : ""
  }`;
}

export function createTable(name: string, columns: readonly string[]): string {
  return `CREATE TABLE ${quote(name)} (\n  ${columns.join(",\n  ")}\n)`;
}

const NEUTRAL: Partial<Record<ColumnType, string>> = {
  string: "",
  text: "",
  timestamp: "1970-01-01T00:00:00.000Z",
  date: "1970-01-01",
  json: "null",
  bytes: "",
};

/** What rows get in a required column that comes back. A made-up reference would mean something. */
export function fillerOf(
  { indexes, primaryKey }: TableDefinition,
  column: ColumnDefinition,
  engine: Engine,
): string | undefined {
  const { name, type, nullable } = column;
  const isUnique = column.unique || primaryKey?.columns.includes(name) ||
    indexes.some(({ columns, unique }) => unique && columns.includes(name));
  if (
    nullable || type === "id" || type === "custom" || column.references ||
    (defaultOf(column, engine) && !isUnique)
  ) {
    return undefined;
  }
  if (type === "uuid") return GENERATED.uuid![engine];
  const zero = type === "decimal" ? toDecimal(column, "0")! : "0";
  if (!isUnique || type === "boolean" || type === "enum") {
    return defaultOf(
      { ...column, default: { value: column.values?.[0] ?? NEUTRAL[type] ?? zero } },
      engine,
    );
  }
  const number = "row_number() OVER ()";
  if (type === "timestamp" || type === "date") {
    if (engine === "postgres") return `to_timestamp(${number} * 86400)`;
    return `strftime('%Y-%m-%d${
      type === "date" ? "" : "T%H:%M:%fZ"
    }', ${number} * 86400, 'unixepoch')`;
  }
  if (type === "decimal") return engine === "sqlite" ? `${number} || '${zero.slice(1)}'` : number;
  if (type === "bytes") return `CAST(CAST(${number} AS TEXT) AS ${typeOf(column, engine)})`;
  if (!isText(column)) return number;
  return `CAST(${number} AS TEXT)${type === "json" && engine === "postgres" ? "::jsonb" : ""}`;
}

/** Goes through spare names where a new name is still in use, as in a swap. */
export function renameAll<T extends { from: string; to: string }>(
  all: readonly T[],
  rename: (from: string, to: string, item: T) => string,
): string[] {
  const renames = all.filter(({ from, to }) => from !== to);
  const inUse = new Set(renames.map(({ from }) => from.toLowerCase()));
  if (!renames.some(({ to }) => inUse.has(to.toLowerCase()))) {
    return renames.map((item) => rename(item.from, item.to, item));
  }
  return [
    ...renames.map((item, i) => rename(item.from, `aldis_renaming_${i}`, item)),
    ...renames.map((item, i) => rename(`aldis_renaming_${i}`, item.to, item)),
  ];
}

/** Renames the kept tables, and then their columns. */
export function renames(
  tables: readonly TablePair[],
  before: (table: TablePair) => string[] = () => [],
): string[] {
  const names = (pairs: readonly { from?: { name: string }; to?: { name: string } }[]) =>
    pairs.flatMap(({ from, to }) => from && to ? [{ from: from.name, to: to.name }] : []);
  return [
    ...renameAll(names(tables), (from, to) => `ALTER TABLE ${quote(from)} RENAME TO ${quote(to)}`),
    ...tables.filter(({ from, to }) => from && to).flatMap((table) => [
      ...before(table),
      ...renameAll(
        names(table.columns),
        (from, to) =>
          `ALTER TABLE ${quote(table.to!.name)} RENAME COLUMN ${quote(from)} TO ${quote(to)}`,
      ),
    ]),
  ];
}

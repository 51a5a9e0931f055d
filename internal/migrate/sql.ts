/** The pieces of SQL that both engines' migrations are made of. */

import { fingerprint } from "../base/fingerprint.ts";
import { byteLength, unicodeEscape } from "../base/text.ts";
import type { ColumnDefinition, ColumnType, Engine, TableDefinition } from "../schema/types.ts";
import type { TablePair } from "./diff.ts";

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** Control characters are written as codes, so that no editor or checkout can change them. */
export function literal(text: string, engine: Engine): string {
  const plain = `'${text.replaceAll("'", "''")}'`;
  if (!/\p{Cc}/u.test(text)) return plain;
  if (engine === "sqlite") {
    return `(${plain.replace(/\p{Cc}/gu, (char) => `' || char(${char.charCodeAt(0)}) || '`)})`;
  }
  return `E${plain.replace(/[\\\p{Cc}]/gu, unicodeEscape)}`;
}

export function cutToBytes(text: string, bytes: number): string {
  const characters = [...text].slice(0, bytes);
  while (byteLength(characters.join("")) > bytes) characters.pop();
  return characters.join("");
}

/** The hash keeps names apart that are cut alike, or join alike, as `a_b.c` and `a.b_c` do. */
export function derivedName(table: string, columns: readonly string[], kind: string): string {
  const end = `_${kind}_${
    fingerprint(JSON.stringify([table, columns, kind])).replace("-", "").slice(0, 8)
  }`;
  return cutToBytes([table, ...columns].join("_"), 63 - end.length) + end;
}

const TYPES: Record<ColumnType, Record<Engine, string>> = {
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
};

export function typeOf({ type, max }: ColumnDefinition, engine: Engine): string {
  return TYPES[type][engine] + (type === "string" && engine === "postgres" ? `(${max})` : "");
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
  const { value } = column.default;
  if (value === null) return "NULL";
  if (column.type === "boolean" && engine === "postgres") return value === "1" ? "TRUE" : "FALSE";
  return TYPES[column.type].sqlite === "TEXT" ? literal(value, engine) : value;
}

/** A column's name, type, nullability and default. */
export function columnSql(column: ColumnDefinition, engine: Engine): string {
  const fallback = defaultOf(column, engine);
  return `${quote(column.name)} ${typeOf(column, engine)}${column.nullable ? "" : " NOT NULL"}${
    fallback ? ` DEFAULT ${fallback}` : ""
  }`;
}

export function referenceSql(
  { table, onDelete }: NonNullable<ColumnDefinition["references"]>,
): string {
  return `REFERENCES ${quote(table)} ("id")${
    onDelete === "no action" ? "" : ` ON DELETE ${onDelete.toUpperCase()}`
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
};

/** What rows get in a required column that comes back. A made-up reference would mean something. */
export function fillerOf(
  { indexes }: TableDefinition,
  column: ColumnDefinition,
  engine: Engine,
): string | undefined {
  const { name, type, nullable } = column;
  const isUnique = column.unique ||
    indexes.some(({ columns, unique }) => unique && columns.includes(name));
  if (nullable || type === "id" || type === "foreign" || (column.default && !isUnique)) {
    return undefined;
  }
  if (type === "uuid") return GENERATED.uuid![engine];
  if (!isUnique || type === "boolean") {
    return defaultOf({ ...column, default: { value: NEUTRAL[type] ?? "0" } }, engine);
  }
  const number = "row_number() OVER ()";
  if (type === "timestamp" || type === "date") {
    if (engine === "postgres") return `to_timestamp(${number} * 86400)`;
    return `strftime('%Y-%m-%d${
      type === "date" ? "" : "T%H:%M:%fZ"
    }', ${number} * 86400, 'unixepoch')`;
  }
  if (TYPES[type].sqlite !== "TEXT") return number;
  return `CAST(${number} AS TEXT)${type === "json" && engine === "postgres" ? "::jsonb" : ""}`;
}

function indexesOf(
  table: TableDefinition | undefined,
): Map<string, { columns: readonly string[]; sql: string }> {
  const unique = table?.columns.filter(({ unique }) => unique).map(({ name }) => ({
    columns: [name],
    unique: true,
  })) ?? [];
  return new Map([...unique, ...table?.indexes ?? []].map(({ columns, unique }) => {
    const name = derivedName(table!.name, columns, unique ? "key" : "idx");
    const sql = `CREATE ${unique ? "UNIQUE " : ""}INDEX ${quote(name)} ON ${quote(table!.name)} (${
      columns.map(quote).join(", ")
    })`;
    return [name, { columns, sql }];
  }));
}

/** An index is named after its table and columns, so a rename makes it anew. */
export function indexChanges(
  { from, to, columns }: TablePair,
): { drops: string[]; creates: string[] } {
  const [before, after] = [indexesOf(from), indexesOf(to)];
  const stays = (name: string) =>
    after.has(name) &&
    before.get(name)?.columns.every((wanted) =>
      columns.some((pair) => pair.from?.name === wanted && pair.to?.name === wanted)
    );
  return {
    drops: to
      ? [...before.keys()].filter((name) => !stays(name)).map((name) => `DROP INDEX ${quote(name)}`)
      : [],
    creates: [...after].filter(([name]) => !stays(name)).map(([, { sql }]) => sql),
  };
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

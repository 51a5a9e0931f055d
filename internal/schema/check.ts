/** Turns what was declared into definitions, and refuses what contradicts itself. */

import { show } from "../base/check.ts";
import type { ColumnDraft } from "./column.ts";
import { resolveColumn, resolveForeignKey } from "./references.ts";
import { checkName, checkOptions, checkSql, refuse } from "./refuse.ts";
import { checkActions, type TableOptions, toRules } from "./rules.ts";
import type { ColumnDefinition, ColumnType, TableDefinition } from "./types.ts";
import { encodeDefault, isStorable } from "./values.ts";

const SYSTEM_COLUMNS = /^(tableoid|xmin|cmin|xmax|cmax|ctid|__proto__)$/;
const MAX_STRING = 10_485_760;

const MAX_DIGITS = 1000;

/** SQLite does not tell names apart by their case. */
function checkDistinct(
  placeOf: (name: string) => string,
  items: readonly { name: string; renamedFrom?: string }[],
): void {
  const [names, formerNames] = [new Set<string>(), new Set<string>()];
  for (const { name, renamedFrom } of items) {
    if (names.has(name.toLowerCase())) {
      refuse(placeOf(name), "another has that name, maybe in another case");
    }
    names.add(name.toLowerCase());
    if (renamedFrom === undefined) continue;
    if (formerNames.has(renamedFrom)) {
      refuse(placeOf(name), `another is renamed from ${renamedFrom} too`);
    }
    formerNames.add(renamedFrom);
  }
}

function checkType(place: string, { type, max, precision, scale, values, sql }: ColumnDraft): void {
  const checkRange = (what: string, value: number | undefined, least: number, most: number) => {
    if (Number.isInteger(value) && value! >= least && value! <= most) return;
    refuse(place, `its ${what} must be from ${least} to ${most}, but is ${show(value)}`);
  };
  if (type === "string") checkRange("length", max, 1, MAX_STRING);
  if (type === "decimal") {
    checkRange("precision", precision, 1, MAX_DIGITS);
    checkRange("scale", scale, 0, precision!);
  }
  if (type === "enum") {
    const isList = Array.isArray(values) &&
      values.every((value) => typeof value === "string" && isStorable(value));
    if (!isList || values.length === 0 || new Set(values).size < values.length) {
      refuse(place, "an enum needs a list of texts, and each only once");
    }
  }
  if (
    type === "custom" &&
    !(typeof sql?.sqlite === "string" && typeof sql.postgres === "string" && sql.postgres.trim())
  ) {
    refuse(place, "a custom column needs its types, as { postgres, sqlite }");
  }
}

/** The type of a foreign key is not known yet, so its default is first stored as what it looks like. */
function likelyType(value: unknown): ColumnType {
  if (value instanceof Date) return "timestamp";
  if (value instanceof Uint8Array) return "bytes";
  return ({ string: "text", bigint: "bigint", boolean: "boolean" } as const)[
    typeof value as "string"
  ] ?? "float";
}

function toColumn(table: string, name: string, draft: ColumnDraft | undefined): ColumnDefinition {
  const place = `the column ${table}.${name}`;
  checkName(place, name);
  if (SYSTEM_COLUMNS.test(name)) refuse(place, "that name is reserved");
  if (!draft) refuse(place, "it must be a column, such as s.text()");
  const { type, nullable, references, renamedFrom, defaults } = draft;
  const [given] = defaults;

  if (defaults.length > 1) refuse(place, "it has two defaults");
  if (type === "id" && (nullable || given)) {
    refuse(place, "an id can be neither nullable nor given a default");
  }
  checkType(place, draft);
  if (given === "now" && !/^(timestamp|date|unixTimestamp)$/.test(type)) {
    refuse(place, `defaultNow() does not fit the type ${type}`);
  }
  if (given === "uuid" && type !== "uuid") {
    refuse(place, `autoUuid() does not fit the type ${type}`);
  }
  if (references) {
    const { table: _, ...options } = references;
    checkOptions(place, options, ["column", "onDelete", "onUpdate", "deferred", "name"]);
    checkActions(place, references, [{ nullable, default: given }]);
  }

  const { max, precision, scale, values, sql } = draft;
  const kind = { type, max, precision, scale, values, sql };
  const unique = type === "id" ? undefined : draft.unique;
  const column = { name, ...kind, nullable, unique, references, renamedFrom };
  if (typeof given !== "object") return { ...column, default: given };
  if ("sql" in given) {
    checkSql(place, given.sql);
    return { ...column, default: { value: null, sql: given.sql } };
  }
  const stored = references ? { ...column, type: likelyType(given.value) } : column;
  return {
    ...column,
    default: encodeDefault(stored, given.value, `define the default of ${table}.${name}`),
  };
}

export function toTable(
  name: string,
  drafts: [name: string, draft: ColumnDraft | undefined][],
  options: TableOptions,
): TableDefinition {
  const place = `the table ${name}`;
  checkName(place, name);
  checkOptions(place, options, ["primaryKey", "foreignKeys", "checks", "indexes", "renamedFrom"]);
  const columns = drafts.map(([column, draft]) => toColumn(name, column, draft));
  if (columns.length === 0) refuse(place, "it has no columns");
  checkDistinct((column) => `the column ${name}.${column}`, columns);
  const [, secondId] = columns.filter(({ type }) => type === "id");
  if (secondId) refuse(`the column ${name}.${secondId.name}`, "the table already has an id");

  const marked = drafts.filter(([, draft]) => draft!.primaryKey).map(([name]) => name);
  const rules = toRules(name, columns, marked, options);
  return asStored({ name, columns, ...rules, renamedFrom: options.renamedFrom });
}

/** Through JSON, so that it equals what a snapshot gives back. */
const asStored = <T>(value: T): T => JSON.parse(JSON.stringify(value));

/** The checks that need all the tables. It gives them with every foreign key's target filled in. */
export function resolveTables(tables: readonly TableDefinition[]): TableDefinition[] {
  checkDistinct((name) => `the table ${name}`, tables);
  const indexes = tables.flatMap(({ indexes }) =>
    indexes.flatMap(({ name, constraint }) => name && !constraint ? [{ name }] : [])
  );
  checkDistinct((name) => `the index ${name}`, [
    ...tables.map(({ name }) => ({ name })),
    ...indexes,
  ]);
  const byName = new Map(tables.map((table) => [table.name, table]));
  const lookup = (name: string) => byName.get(name);
  return tables.map((table) =>
    asStored({
      ...table,
      columns: table.columns.map((column) => resolveColumn(table, column, lookup)),
      foreignKeys: table.foreignKeys?.map((key) => resolveForeignKey(table, key, lookup)),
    })
  );
}

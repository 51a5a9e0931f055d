/** Turns what was declared into definitions, and refuses what contradicts itself. */

import { show } from "../base/check.ts";
import { byteLength } from "../base/text.ts";
import type { ColumnDraft } from "./columns.ts";
import type { ColumnDefinition, IndexDefinition, TableDefinition } from "./types.ts";
import { encodeValue } from "./values.ts";

const ON_DELETE = ["cascade", "restrict", "set null", "set default", "no action"];
const SYSTEM_COLUMNS = /^(tableoid|xmin|cmin|xmax|cmax|ctid|__proto__)$/;
const MAX_STRING = 10_485_760;

function refuse(place: string, reason: string): never {
  throw new TypeError(`Cannot define ${place}: ${reason}`);
}

function checkName(place: string, name: string): void {
  if (typeof name !== "string" || !/^[^\p{Cc}\p{Cs}]+$/u.test(name) || byteLength(name) > 63) {
    refuse(place, "a name is one line of text, of 1 to 63 bytes");
  }
  if (/^(aldis|sqlite)_/i.test(name)) {
    refuse(place, "names that start with aldis_ or sqlite_ are reserved");
  }
}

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

function toColumn(table: string, name: string, draft: ColumnDraft | undefined): ColumnDefinition {
  const place = `the column ${table}.${name}`;
  checkName(place, name);
  if (SYSTEM_COLUMNS.test(name)) refuse(place, "that name is reserved");
  if (!draft) refuse(place, "it must be a column, such as s.text()");
  const { type, max, nullable, unique, references, renamedFrom, defaults } = draft;
  const [given] = defaults;

  if (defaults.length > 1) refuse(place, "it has two defaults");
  if (type === "id" && (nullable || given)) {
    refuse(place, "an id can be neither nullable nor given a default");
  }
  if (type === "string" && !(Number.isInteger(max) && max! >= 1 && max! <= MAX_STRING)) {
    refuse(place, `its length must be from 1 to ${MAX_STRING}, but is ${show(max)}`);
  }
  if (given === "now" && !/^(timestamp|date|unixTimestamp)$/.test(type)) {
    refuse(place, `defaultNow() does not fit the type ${type}`);
  }
  if (given === "uuid" && type !== "uuid") {
    refuse(place, `autoUuid() does not fit the type ${type}`);
  }
  if (references) {
    const { onDelete } = references;
    if (!ON_DELETE.includes(onDelete)) {
      refuse(place, `onDelete must be one of ${ON_DELETE.join(", ")}`);
    }
    if (onDelete === "set null" && !nullable) refuse(place, '"set null" needs nullable()');
    if (onDelete === "set default" && !nullable && !given) {
      refuse(place, '"set default" needs a default');
    }
  }

  const column = {
    name,
    type,
    max,
    nullable,
    unique: type === "id" ? undefined : unique,
    references,
    renamedFrom,
  };
  if (typeof given !== "object") return { ...column, default: given };
  const stored = encodeValue(
    column,
    given.value,
    "sqlite",
    `define the default of ${table}.${name}`,
  );
  return { ...column, default: { value: stored === null ? null : String(stored) } };
}

export function toTable(
  name: string,
  drafts: [name: string, draft: ColumnDraft | undefined][],
  declared: readonly IndexDefinition[],
  renamedFrom: string | undefined,
): TableDefinition {
  const place = `the table ${name}`;
  checkName(place, name);
  const columns = drafts.map(([column, draft]) => toColumn(name, column, draft));
  if (columns.length === 0) refuse(place, "it has no columns");
  checkDistinct((column) => `the column ${name}.${column}`, columns);
  const [, secondId] = columns.filter(({ type }) => type === "id");
  if (secondId) refuse(`the column ${name}.${secondId.name}`, "the table already has an id");

  const indexes = declared.map(({ columns: names, unique }) => {
    const index = `the index on ${name} (${names.join(", ")})`;
    const missing = names.find((wanted) => !columns.some(({ name }) => name === wanted));
    if (missing !== undefined) refuse(index, `there is no column ${missing}`);
    if (names.length === 0 || new Set(names).size < names.length) {
      refuse(index, "it needs columns, and each only once");
    }
    return { columns: [...names], unique: unique || undefined };
  });
  // Through JSON, so that it equals what a snapshot gives back.
  return JSON.parse(JSON.stringify({ name, columns, indexes, renamedFrom }));
}

/** The checks that need all the tables. */
export function checkTables(tables: readonly TableDefinition[]): void {
  checkDistinct((name) => `the table ${name}`, tables);
  const byName = new Map(tables.map((table) => [table.name, table]));
  for (const table of tables) {
    for (const { name, references } of table.columns) {
      if (!references) continue;
      const target = byName.get(references.table);
      if (target?.columns.some(({ name, type }) => name === "id" && type === "id")) continue;
      refuse(
        `the column ${table.name}.${name}`,
        `it refers to ${references.table}, which ${
          target ? "has no column id: s.id()" : "is not among the tables"
        }`,
      );
    }
  }
}

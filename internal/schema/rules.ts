/** A table's keys, checks and indexes: from what was declared to definitions. */

import { checkName, checkOptions, checkSql, refuse } from "./refuse.ts";
import type {
  ColumnDefinition,
  ForeignKeyDefinition,
  IndexDefinition,
  OnDelete,
  Sql,
  TableDefinition,
} from "./types.ts";

/** What a foreign key does, and what it is called. */
export interface ForeignOptions {
  /** When the row that it refers to is deleted. Default: `no action`. */
  onDelete?: OnDelete;
  /** When that row's key changes. Default: `no action`. */
  onUpdate?: OnDelete;
  /** Checks it when the transaction commits, rather than after each statement. */
  deferred?: boolean;
  /** The name of the constraint. Default: one made of the table and the columns. */
  name?: string;
}

/** A foreign key over columns that the table has. */
export interface ForeignKeyOptions<Name extends string = string> extends ForeignOptions {
  /** Its own columns. */
  columns: readonly Name[];
  /** The table that it refers to. */
  table: string | { name: string };
  /** That table's columns, in the same order. Default: its primary key. */
  references?: readonly string[];
}

/** Options for `table`. */
export interface TableOptions<Name extends string = string> {
  /** A column, a list of columns, or `{ columns, name }`. */
  primaryKey?: Name | readonly Name[] | { columns: readonly Name[]; name?: string };
  /** Foreign keys of any number of columns. */
  foreignKeys?: readonly ForeignKeyOptions<Name>[];
  /** Conditions that every row must meet, by name. */
  checks?: Readonly<Record<string, Sql>>;
  /** Each is a column, a list of columns, or `{ columns, unique, where, name, constraint }`. */
  indexes?: readonly (Name | readonly Name[] | (IndexDefinition & { columns: readonly Name[] }))[];
  /** Makes the next migration rename a table, instead of dropping it. It may stay in the source. */
  renamedFrom?: string;
}

const ACTIONS = ["cascade", "restrict", "set null", "set default", "no action"];

export function checkActions(
  place: string,
  { onDelete = "no action", onUpdate = "no action", name }: ForeignOptions,
  columns: readonly { nullable?: boolean; default?: unknown }[],
): void {
  if (name !== undefined) checkName(place, name);
  for (const [option, action] of Object.entries({ onDelete, onUpdate })) {
    if (!ACTIONS.includes(action)) refuse(place, `${option} must be one of ${ACTIONS.join(", ")}`);
    if (action === "set null" && !columns.every(({ nullable }) => nullable)) {
      refuse(place, '"set null" needs nullable()');
    }
    if (action === "set default" && !columns.every((column) => column.nullable || column.default)) {
      refuse(place, '"set default" needs a default');
    }
  }
}

/** `marked` are the columns that say `primaryKey()`. */
export function toRules(
  table: string,
  columns: readonly ColumnDefinition[],
  marked: readonly string[],
  options: TableOptions,
): Pick<TableDefinition, "indexes" | "primaryKey" | "foreignKeys" | "checks"> {
  /** Checks what all rules have, and gives the rule's place and columns. */
  function read(
    kind: string,
    rule: { columns: readonly string[]; name?: string },
    known: string[],
  ) {
    const names = rule?.columns;
    if (!Array.isArray(names)) refuse(`the ${kind} on ${table}`, "it needs a list of columns");
    const place = `the ${kind} on ${table} (${names.join(", ")})`;
    checkOptions(place, rule, ["columns", "name", ...known]);
    if (rule.name !== undefined) checkName(place, rule.name);
    if (names.length === 0 || new Set(names).size < names.length) {
      refuse(place, "it needs columns, and each only once");
    }
    const own = names.map((wanted) =>
      columns.find(({ name }) => name === wanted) ?? refuse(place, `there is no column ${wanted}`)
    );
    return [place, own] as const;
  }
  const listed = <T extends object>(rule: string | readonly string[] | T) =>
    (typeof rule === "string" || Array.isArray(rule) ? { columns: [rule].flat() } : rule) as T;

  const indexes = (options.indexes ?? []).map(listed<IndexDefinition>).map((index) => {
    const [place] = read("index", index, ["unique", "where", "constraint"]);
    const { columns, unique, where, name, constraint } = index;
    if (where !== undefined) checkSql(place, where);
    if (constraint && (!unique || where)) refuse(place, "a constraint is unique, and has no where");
    return {
      columns,
      unique: unique || undefined,
      where,
      name,
      constraint: constraint || undefined,
    };
  });

  const keys = [...marked, ...options.primaryKey ? [options.primaryKey] : []]
    .map(listed<NonNullable<TableDefinition["primaryKey"]>>);
  if (keys.length > 1) {
    refuse(
      `the table ${table}`,
      "it has two primary keys. For one of several columns, list them in the option primaryKey",
    );
  }
  const id = columns.find(({ type }) => type === "id");
  for (const key of keys) {
    const [place, own] = read("primary key", key, []);
    if (id && own.some((column) => column !== id)) {
      refuse(place, `${id.name} is the table's id already`);
    }
    const nullable = own.find(({ nullable }) => nullable);
    if (nullable) refuse(place, `${nullable.name} is nullable`);
  }

  const foreignKeys = options.foreignKeys?.map((key): ForeignKeyDefinition => {
    const [place, own] = read("foreign key", key, [
      "table",
      "references",
      "onDelete",
      "onUpdate",
      "deferred",
    ]);
    checkActions(place, key, own);
    const target = typeof key.table === "string" ? key.table : key.table?.name;
    checkName(place, target);
    return {
      ...key,
      table: target,
      references: key.references ?? [],
      onDelete: key.onDelete ?? "no action",
    };
  });

  const checks = Object.entries(options.checks ?? {});
  for (const [name, sql] of checks) {
    checkName(`the check ${table}.${name}`, name);
    checkSql(`the check ${table}.${name}`, sql);
  }
  return {
    indexes,
    primaryKey: id && keys[0]?.name === undefined ? undefined : keys[0],
    foreignKeys: foreignKeys?.length ? foreignKeys : undefined,
    checks: checks.length > 0 ? options.checks : undefined,
  };
}

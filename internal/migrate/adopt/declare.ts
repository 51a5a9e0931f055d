/**
 * Says the tables that were found as a person would declare them. The same calls are run for the
 * snapshot and printed as source, so the two cannot differ.
 */

import * as s from "../../../schema.ts";
import { messageOf } from "../../base/check.ts";
import { primaryKeyOf } from "../../schema/references.ts";
import type {
  ColumnDefinition,
  ForeignKeyDefinition,
  TableDefinition,
} from "../../schema/types.ts";
import { decodeDefault } from "../../schema/values.ts";
import { describeType } from "../convert.ts";
import { type Catalog, obstacleTo, targetsFirst } from "./catalog.ts";

/** A function of `s` or a method of a column, with its arguments. */
export type Call = readonly [name: string, ...values: unknown[]];

export interface Declaration {
  readonly name: string;
  /** `holds` is the column whose type a `foreign` one takes. */
  readonly columns: readonly { name: string; calls: Call[]; holds: ColumnDefinition }[];
  readonly options: s.TableOptions;
}

export function tableOf({ name, columns, options }: Declaration): s.Table {
  const run = (calls: Call[]) =>
    calls.reduce<object>(
      (target, [name, ...values]) => Reflect.get(target, name)(...values),
      s,
    ) as s.Column;
  return s.table(
    name,
    Object.fromEntries(columns.map(({ name, calls }) => [name, run(calls)])),
    options,
  );
}

/** Without what says nothing, or `undefined` if nothing is left. */
function tidy<T extends object>(options: T): T | undefined {
  const entries = Object.entries(options).filter(([key, value]) =>
    value && !(/^on[A-Z]/.test(key) && value === "no action") &&
    Object.keys(Object(value)).length + Number(value === true) > 0
  );
  return entries.length > 0 ? Object.fromEntries(entries) as T : undefined;
}

function modifiers(column: ColumnDefinition): Call[] {
  const given = column.default;
  const calls: Call[] = column.nullable ? [["nullable"]] : [];
  if (typeof given !== "object") {
    return given ? [...calls, [given === "now" ? "defaultNow" : "autoUuid"]] : calls;
  }
  return [
    ...calls,
    given.sql
      ? ["defaultSql", given.sql]
      : ["default", decodeDefault(column, given.value, "read a default")],
  ];
}

function declareTable(table: TableDefinition, tables: readonly TableDefinition[]): Declaration {
  const typeOf = (column: ColumnDefinition) =>
    describeType(column.type === "id" ? { ...column, type: "int" } : column);
  const keys = new Set(table.foreignKeys);
  const { primaryKey } = table;
  const isMarked = primaryKey?.columns.length === 1 && primaryKey.name === undefined;

  /** `s.foreign` fits a column that has its target's type, and no default to be read by that type. */
  function foreignCall(column: ColumnDefinition, key: ForeignKeyDefinition): Call | undefined {
    if (
      key.columns.length > 1 || key.columns[0] !== column.name || column.type === "id" ||
      column.default
    ) return;
    const target = tables.find(({ name }) => name === key.table)!;
    const held = target.columns.find(({ name }) => name === key.references[0])!;
    const isChain = target.foreignKeys?.some(({ columns }) => columns.includes(held.name));
    if (isChain || typeOf(held) !== typeOf(column)) return;
    keys.delete(key);
    const { onDelete, onUpdate, deferred, name } = key;
    const isPrimary = primaryKeyOf(target).join() === held.name && held.type === "id";
    return [
      "foreign",
      key.table,
      tidy({ column: isPrimary ? undefined : held.name, onDelete, onUpdate, deferred, name }),
    ];
  }

  const columns = table.columns.map((column) => {
    const { name, type, max, precision, scale, sql } = column;
    let first: Call | undefined;
    for (const key of keys) first ??= foreignCall(column, key);
    first ??= [type, ...[max, precision, scale, sql].filter((value) => value !== undefined)];
    const key: Call[] = isMarked && primaryKey.columns[0] === name && type !== "id"
      ? [["primaryKey"]]
      : [];
    return { name, calls: [first, ...modifiers(column), ...key], holds: column };
  });
  const options = tidy({
    primaryKey: isMarked ? undefined : primaryKey?.name ? primaryKey : primaryKey?.columns,
    foreignKeys: [...keys].map((key) => tidy(key)!),
    checks: table.checks,
    indexes: table.indexes.map((index) => tidy(index)!),
  });
  return { name: table.name, columns, options: options ?? {} };
}

/** What a schema cannot say joins the unmanaged. */
export function declareAll(catalog: Catalog): { declarations: Declaration[]; unmanaged: string[] } {
  const unmanaged = [...catalog.unmanaged];
  const possible = catalog.tables.filter((table) => {
    try {
      return tableOf(declareTable({ ...table, foreignKeys: [] }, []));
    } catch (error) {
      unmanaged.push(`the table ${table.name} (${messageOf(error)})`);
    }
  });
  const tables = possible.map((table) => ({
    ...table,
    foreignKeys: table.foreignKeys?.filter((key) => {
      const obstacle = obstacleTo(possible, table, key);
      if (obstacle) {
        unmanaged.push(
          `the foreign key on ${table.name} (${key.columns.join(", ")}), which ${obstacle}`,
        );
      }
      return !obstacle;
    }),
  }));
  return {
    declarations: targetsFirst(tables).map((table) => declareTable(table, tables)),
    unmanaged,
  };
}

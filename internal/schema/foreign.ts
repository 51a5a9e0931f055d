/** The column that holds a key of another table, and has its type. */

import { type Column, column } from "./column.ts";
import type { ForeignOptions } from "./rules.ts";
import type { TableDefinition } from "./types.ts";

/** The type of the column `Name`, or without one, of the primary key. */
export type KeyOf<Columns, Name> = {
  [Each in keyof Columns]: Columns[Each] extends { "~types"?: { value: infer T; key?: infer Key } }
    ? ([Name] extends [never] ? [Key] extends [true] ? true : false
      : Each extends Name ? true
      : false) extends true ? NonNullable<T> : never
    : never;
}[keyof Columns] extends infer Found ? [Found] extends [never] ? number : Found : never;

/**
 * The primary key of a row of another table or of its own, or the unique `column` of that row.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * const orders = s.table("orders", { no: s.uuid().primaryKey() });
 * s.table("lines", { order_no: s.foreign(orders, { onDelete: "cascade" }) });
 * ```
 */
export function foreign<Columns, Name extends keyof Columns & string = never>(
  table: { name: string; definition: TableDefinition; "~columns"?: Columns },
  options?: ForeignOptions & { column?: Name },
): Column<KeyOf<Columns, Name>, false>;
/** A table's name tells the type checker nothing, so give it `T`. */
export function foreign<T = string | number>(
  table: string | { name: string },
  options: ForeignOptions & { column: string },
): Column<NoInfer<T>, false>;
/** With only a table's name, the type checker takes its key for an id, unless you give it `T`. */
export function foreign<T = number>(
  table: string | { name: string },
  options?: ForeignOptions,
): Column<NoInfer<T>, false>;
export function foreign(
  table: string | { name: string; definition?: TableDefinition },
  { onDelete = "no action", ...more }: ForeignOptions & { column?: string } = {},
): Column<unknown, false> {
  const { name, definition } = typeof table === "string" ? { name: table } : table ?? {};
  return column({
    type: "foreign",
    references: { table: name, onDelete, ...more },
    target: definition,
  });
}

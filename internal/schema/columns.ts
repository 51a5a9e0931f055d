/** The columns that a table is made of. */

import { type Column, column } from "./column.ts";
import type { Engine } from "./types.ts";

/**
 * The primary key, which counts up by itself.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { id: s.id() });
 * ```
 */
export function id(): Column<number, true> {
  return column({ type: "id" });
}

/**
 * Text of up to `max` characters.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { title: s.string(120).unique() });
 * ```
 */
export function string(max: number = 255): Column<string, false> {
  return column({ type: "string", max });
}

/**
 * Text of any length.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { body: s.text().nullable() });
 * ```
 */
export function text(): Column<string, false> {
  return column({ type: "text" });
}

/**
 * A whole number of 32 bits.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { views: s.int().default(0) });
 * ```
 */
export function int(): Column<number, false> {
  return column({ type: "int" });
}

/**
 * A whole number of 64 bits, which is read as a `bigint`.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { bytes: s.bigint().default(0n) });
 * ```
 */
export function bigint(): Column<bigint, false> {
  return column({ type: "bigint" });
}

/**
 * Whole seconds since 1970.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { seen_at: s.unixTimestamp().defaultNow() });
 * ```
 */
export function unixTimestamp(): Column<number, false> {
  return column({ type: "unixTimestamp" });
}

/**
 * A number.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { score: s.float() });
 * ```
 */
export function float(): Column<number, false> {
  return column({ type: "float" });
}

/**
 * True or false.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { draft: s.boolean().default(true) });
 * ```
 */
export function boolean(): Column<boolean, false> {
  return column({ type: "boolean" });
}

/**
 * A moment, which is read as a `Date`.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { sent_at: s.timestamp().defaultNow() });
 * ```
 */
export function timestamp(): Column<Date, false> {
  return column({ type: "timestamp" });
}

/**
 * A day, which is read as text such as `2030-01-31`.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { due: s.date().default("2030-01-31") });
 * ```
 */
export function date(): Column<string, false> {
  return column({ type: "date" });
}

/**
 * A JSON value. `T` is your word for its shape, and is not checked.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { tags: s.json<string[]>().default([]) });
 * ```
 */
export function json<T = unknown>(): Column<T, false> {
  return column({ type: "json" });
}

/**
 * A UUID, in lower case.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { token: s.uuid().autoUuid() });
 * ```
 */
export function uuid(): Column<string, false> {
  return column({ type: "uuid" });
}

/**
 * An exact number of `precision` digits, `scale` of them after the point. It is read as text.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("lines", { price: s.decimal(10, 2).default("0.99") });
 * ```
 */
export function decimal(precision: number, scale: number = 0): Column<string, false> {
  return column({ type: "decimal", precision, scale });
}

/**
 * Bytes of any length.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("users", { photo: s.bytes().nullable() });
 * ```
 */
export function bytes(): Column<Uint8Array, false> {
  return column({ type: "bytes" });
}

/**
 * One of some texts. A migration may add a value and use it.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("orders", { state: s.enum(["open", "paid"]).default("open") });
 * ```
 */
function oneOf<const Value extends string>(values: readonly Value[]): Column<Value, false> {
  return column({ type: "enum", values });
}
export { oneOf as enum };

/**
 * Any other type. `T` is your word for what the driver gives. A Postgres array is JSON on SQLite.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { tags: s.custom<string[]>({ postgres: "TEXT[]", sqlite: "TEXT" }) });
 * ```
 */
export function custom<T = unknown>(sql: Record<Engine, string>): Column<T, false> {
  return column({ type: "custom", sql });
}

/**
 * `created_at` and `updated_at`, which both start as now. Your UPDATE sets the second.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { id: s.id(), ...s.timestamps() });
 * ```
 */
export function timestamps(): Record<"created_at" | "updated_at", Column<Date, true>> {
  return { created_at: timestamp().defaultNow(), updated_at: timestamp().defaultNow() };
}

/**
 * Like {@linkcode timestamps}, in whole seconds since 1970.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { id: s.id(), ...s.unixTimestamps() });
 * ```
 */
export function unixTimestamps(): Record<"created_at" | "updated_at", Column<number, true>> {
  return { created_at: unixTimestamp().defaultNow(), updated_at: unixTimestamp().defaultNow() };
}

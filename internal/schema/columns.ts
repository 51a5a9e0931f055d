/** The columns that a table is made of. */

import type { ColumnDefinition, OnDelete } from "./types.ts";

/** What a column's functions have been told. `table` checks it, since only it can name the place. */
export interface ColumnDraft extends Omit<ColumnDefinition, "name" | "default"> {
  /** Each default that was given. More than one is a contradiction. */
  readonly defaults: readonly ("now" | "uuid" | { readonly value: unknown })[];
}

/** A column that holds a `T`. `Optional` says whether a new row may leave it out. */
export interface Column<T = unknown, Optional extends boolean = boolean> {
  /** Its types, for the type checker. It has no value. */
  readonly "~types"?: { value: T; optional: Optional };
  /** What it has been told so far. */
  readonly draft: ColumnDraft;
  /** Lets it hold null. */
  nullable(): Column<T | null, true>;
  /** Gives new rows this value. */
  default(value: T | (T extends bigint ? number : never)): Column<T, true>;
  /** Gives new rows the time. It is for a timestamp, a date or a Unix timestamp. */
  defaultNow(): Column<T, true>;
  /** Gives new rows a random UUID of version 4. */
  autoUuid(): Column<T, true>;
  /** Lets no two rows share a value. */
  unique(): Column<T, Optional>;
  /** Makes the next migration rename a column, instead of dropping it. It may stay in the source. */
  renamedFrom(name: string): Column<T, Optional>;
}

function column<T, Optional extends boolean = false>(
  facts: Omit<ColumnDraft, "defaults">,
): Column<T, Optional> {
  const draft: ColumnDraft = { defaults: [], ...facts };
  const and = (more: Partial<ColumnDraft>) => column({ ...draft, ...more }) as never;
  return {
    draft,
    nullable: () => and({ nullable: true }),
    default: (value) => and({ defaults: [...draft.defaults, { value }] }),
    defaultNow: () => and({ defaults: [...draft.defaults, "now"] }),
    autoUuid: () => and({ defaults: [...draft.defaults, "uuid"] }),
    unique: () => and({ unique: true }),
    renamedFrom: (renamedFrom) => and({ renamedFrom }),
  };
}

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
 * The `id` of a row of another table, or of its own.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * s.table("posts", { author_id: s.foreign("users", { onDelete: "cascade" }) });
 * ```
 */
export function foreign(
  table: string | { name: string },
  { onDelete = "no action" }: { onDelete?: OnDelete } = {},
): Column<number, false> {
  return column({
    type: "foreign",
    references: { table: typeof table === "string" ? table : table?.name, onDelete },
  });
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

/** Tables as plain data. Snapshots store this form, so it can grow but never change. */

/** A database that Aldis writes SQL for. */
export type Engine = "sqlite" | "postgres";

/** The kinds of column, named after the functions that make them. */
export type ColumnType =
  | "id"
  | "string"
  | "text"
  | "int"
  | "bigint"
  | "unixTimestamp"
  | "float"
  | "boolean"
  | "timestamp"
  | "date"
  | "json"
  | "uuid"
  | "foreign";

/** What happens to a row when the row that it refers to is deleted. */
export type OnDelete = "cascade" | "restrict" | "set null" | "set default" | "no action";

/** A column, as data. */
export interface ColumnDefinition {
  /** Its name. */
  readonly name: string;
  /** Its kind. */
  readonly type: ColumnType;
  /** The most characters in a `string`. */
  readonly max?: number;
  /** Whether it takes null. */
  readonly nullable?: true;
  /** Whether no two rows may share a value. */
  readonly unique?: true;
  /** What a new row gets: the time, a new UUID, or a value as SQLite stores it, in text. */
  readonly default?: "now" | "uuid" | { readonly value: string | null };
  /** The table whose `id` it holds. */
  readonly references?: { readonly table: string; readonly onDelete: OnDelete };
  /** Its earlier name. */
  readonly renamedFrom?: string;
}

/** An index, as data. */
export interface IndexDefinition {
  /** Its columns, in order. */
  readonly columns: readonly string[];
  /** Whether no two rows may share those values. */
  readonly unique?: boolean;
}

/** A table, as data. */
export interface TableDefinition {
  /** Its name. */
  readonly name: string;
  /** Its columns, in order. */
  readonly columns: readonly ColumnDefinition[];
  /** Its indexes, beside those of unique columns. */
  readonly indexes: readonly IndexDefinition[];
  /** Its earlier name. */
  readonly renamedFrom?: string;
}

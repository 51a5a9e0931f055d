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
  | "foreign"
  | "decimal"
  | "bytes"
  | "enum"
  | "custom";

/** An expression for both engines, or one for each. An engine that is left out goes without. */
export type Sql = string | { readonly postgres?: string; readonly sqlite?: string };

/** What happens to a row when the row that it refers to is deleted, or gets another key. */
export type OnDelete = "cascade" | "restrict" | "set null" | "set default" | "no action";

/** A column, as data. */
export interface ColumnDefinition {
  /** Its name. */
  readonly name: string;
  /** Its kind. */
  readonly type: ColumnType;
  /** The most characters in a `string`. */
  readonly max?: number;
  /** The most digits in a `decimal`. */
  readonly precision?: number;
  /** How many of them come after the point. */
  readonly scale?: number;
  /** What an `enum` may hold. */
  readonly values?: readonly string[];
  /** The type of a `custom` column on each engine. */
  readonly sql?: Readonly<Record<Engine, string>>;
  /** Whether it takes null. */
  readonly nullable?: true;
  /** Whether no two rows may share a value. */
  readonly unique?: true;
  /** What a new row gets: the time, a new UUID, a value as SQLite stores it, in text, or `sql`. */
  readonly default?: "now" | "uuid" | { readonly value: string | null; readonly sql?: Sql };
  /** The key that it holds. In a snapshot, no `column` means `id`. */
  readonly references?: Omit<ForeignKeyDefinition, "columns" | "references"> & {
    readonly column?: string;
  };
  /** In a snapshot: how an adopted SQLite column differs from one that Aldis would make. */
  readonly adopted?: {
    readonly type?: string;
    /** Such as a collation. */
    readonly clauses?: string;
    /** Whether it is part of the primary key, and yet lacks NOT NULL. */
    readonly isLaxKey?: true;
    /** Whether it is an id without AUTOINCREMENT. */
    readonly reusesIds?: true;
  };
  /** Its earlier name. */
  readonly renamedFrom?: string;
}

/** An index, as data. */
export interface IndexDefinition {
  /** Its columns, in order. */
  readonly columns: readonly string[];
  /** Whether no two rows may share those values. */
  readonly unique?: boolean;
  /** Which rows it covers. */
  readonly where?: Sql;
  /** Its name, in place of one made of the table and the columns. */
  readonly name?: string;
  /** Whether it is a UNIQUE constraint of the table, rather than an index beside it. */
  readonly constraint?: boolean;
}

/** A foreign key, as data. */
export interface ForeignKeyDefinition {
  /** Its own columns. */
  readonly columns: readonly string[];
  /** The table that it refers to. */
  readonly table: string;
  /** That table's columns. None means its primary key. */
  readonly references: readonly string[];
  /** What a delete of that row does. */
  readonly onDelete: OnDelete;
  /** What a change of its key does. */
  readonly onUpdate?: OnDelete;
  /** Whether it is checked at the commit. */
  readonly deferred?: boolean;
  /** Its name, in place of one made of the table and the columns. */
  readonly name?: string;
}

/** A table, as data. */
export interface TableDefinition {
  /** Its name. */
  readonly name: string;
  /** Its columns, in order. */
  readonly columns: readonly ColumnDefinition[];
  /** Its indexes, beside those of unique columns. */
  readonly indexes: readonly IndexDefinition[];
  /** Its primary key, unless that is an id with no name of its own. */
  readonly primaryKey?: { readonly columns: readonly string[]; readonly name?: string };
  /** Its foreign keys, beside those of single columns. */
  readonly foreignKeys?: readonly ForeignKeyDefinition[];
  /** Its checks, by name. */
  readonly checks?: Readonly<Record<string, Sql>>;
  /** In a snapshot: the options of an adopted SQLite table, such as `WITHOUT ROWID`. */
  readonly adopted?: string;
  /** Its earlier name. */
  readonly renamedFrom?: string;
}

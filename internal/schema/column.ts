/** A column as it is being declared, with its modifiers. */

import type { ColumnDefinition, Sql, TableDefinition } from "./types.ts";

/** What a column's functions have been told. `table` checks it, since only it can name the place. */
export interface ColumnDraft extends Omit<ColumnDefinition, "name" | "default"> {
  /** Each default that was given. More than one is a contradiction. */
  readonly defaults:
    readonly ("now" | "uuid" | { readonly value: unknown } | { readonly sql: Sql })[];
  /** Whether it is the primary key. */
  readonly primaryKey?: true;
  /** The table that a foreign key was given, if it got more than a name. */
  readonly target?: TableDefinition;
}

/** A column that holds a `T`. `Optional` says whether a new row may leave it out, and `Key` is true for a primary key. */
export interface Column<
  T = unknown,
  Optional extends boolean = boolean,
  Key extends boolean = boolean,
> {
  /** Its types, for the type checker. It has no value. */
  readonly "~types"?: { value: T; optional: Optional; key?: Key };
  /** What it has been told so far. */
  readonly draft: ColumnDraft;
  /** Lets it hold null. */
  nullable(): Column<T | null, true, Key>;
  /** Gives new rows this value. */
  default(value: T | (T extends bigint ? number : never)): Column<T, true, Key>;
  /** Gives new rows the time. It is for a timestamp, a date or a Unix timestamp. */
  defaultNow(): Column<T, true, Key>;
  /** Gives new rows a random UUID of version 4. */
  autoUuid(): Column<T, true, Key>;
  /** Gives new rows the value of an SQL expression. */
  defaultSql(sql: Sql): Column<T, true, Key>;
  /** Makes it the primary key. For one of several columns, use the table's option. */
  primaryKey(): Column<T, Optional, true>;
  /** Lets no two rows share a value. */
  unique(): Column<T, Optional, Key>;
  /** Makes the next migration rename a column, instead of dropping it. It may stay in the source. */
  renamedFrom(name: string): Column<T, Optional, Key>;
}

export function column<T, Optional extends boolean = false>(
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
    defaultSql: (sql) => and({ defaults: [...draft.defaults, { sql }] }),
    primaryKey: () => and({ primaryKey: true }),
    unique: () => and({ unique: true }),
    renamedFrom: (renamedFrom) => and({ renamedFrom }),
  };
}

/**
 * Table schemas: the one source of row types and of migrations. Import it as `s`.
 *
 * Aldis is no ORM. You write the SQL, and a table converts rows so that SQLite and Postgres give the
 * same JavaScript values. Columns are NOT NULL unless they are `nullable()`.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 *
 * const posts = s.table("posts", { id: s.id(), title: s.string(120).unique(), ...s.timestamps() });
 * type Post = s.Row<typeof posts>;
 * ```
 *
 * @module
 */

import { show } from "./internal/base/check.ts";
import { toTable } from "./internal/schema/check.ts";
import type { Column } from "./internal/schema/column.ts";
import { declare } from "./internal/schema/declared.ts";
import type { TableOptions } from "./internal/schema/rules.ts";
import type { Engine, TableDefinition } from "./internal/schema/types.ts";
import { decodeValue, encodeValue } from "./internal/schema/values.ts";

export type { Column, ColumnDraft } from "./internal/schema/column.ts";
export * from "./internal/schema/columns.ts";
export * from "./internal/schema/foreign.ts";
export type { ForeignKeyOptions, ForeignOptions, TableOptions } from "./internal/schema/rules.ts";
export type * from "./internal/schema/types.ts";

/** Anything with a column's types. */
export type Typed = Pick<Column, "~types" | "draft">;

/** The type that a column holds. */
export type ValueOf<C> = C extends { "~types"?: { value: infer T } } ? T : never;

/** A row as it is read. */
export type Row<T extends { "~columns"?: unknown }> = NonNullable<T["~columns"]> extends
  infer Columns ? { -readonly [Name in keyof Columns]: ValueOf<Columns[Name]> }
  : never;

/** The names of the columns that a new row may leave out. */
export type OptionalNames<Columns> = {
  [Name in keyof Columns]: Columns[Name] extends { "~types"?: { optional: true } } ? Name : never;
}[keyof Columns];

/** A row as it is inserted. Ids, nullable columns and those with a default may be left out. */
export type NewRow<T extends { "~columns"?: unknown }> = NonNullable<T["~columns"]> extends
  infer Columns ? (
    & { [Name in Exclude<keyof Columns, OptionalNames<Columns>>]: ValueOf<Columns[Name]> }
    & { [Name in OptionalNames<Columns>]?: ValueOf<Columns[Name]> }
  ) extends infer Joined ? { [Name in keyof Joined]: Joined[Name] }
  : never
  : never;

/** A value to hand to the driver as it is. It is typed as what both drivers' types accept. */
export type Parameter = string | number | null;

/** A table. Its `engine` arguments take the name of one, or a database. */
export interface Table<Columns = unknown> {
  /** Its columns, for the type checker. It has no value. */
  readonly "~columns"?: Columns;
  /** Its name. */
  readonly name: string;
  /** The names of its columns, in order. */
  readonly columns: readonly string[];
  /** The table as plain data. */
  readonly definition: TableDefinition;
  /** Converts a driver's row, which must have every column. Other keys are dropped. */
  decode(row: unknown, engine: Engine | { engine: Engine }): Row<this>;
  /** Checks some or all of a row, and converts it to parameters for the driver, in column order. */
  encode<Given extends Partial<Row<this>>>(
    row: Given,
    engine: Engine | { engine: Engine },
  ): { [Name in keyof Given]: Parameter };
}

/**
 * Declares a table.
 *
 * @example
 * ```ts
 * import * as s from "@aldis/aldis/schema";
 * import { assertEquals } from "@std/assert";
 *
 * const lamps = s.table("lamps", { id: s.id(), lit: s.boolean() }, { indexes: [["lit", "id"]] });
 * assertEquals(lamps.encode({ lit: true }, "sqlite"), { lit: 1 });
 * assertEquals(lamps.decode({ id: 7, lit: 1 }, "sqlite"), { id: 7, lit: true });
 * ```
 */
export function table<Columns extends Record<string, Typed>>(
  name: string,
  columns: Columns,
  options: TableOptions<NoInfer<keyof Columns & string>> = {},
): Table<Columns> {
  const definition = toTable(
    name,
    Object.entries(columns).map(([name, column]) => [name, column?.draft]),
    options,
  );
  const typed = declare(
    definition,
    Object.values(columns).flatMap(({ draft }) => draft.target ?? []),
  );
  const names = Object.keys(columns);
  return {
    name,
    columns: names,
    definition,
    decode(row, from) {
      const engine = engineOf(from);
      if (typeof row !== "object" || row === null) {
        throw new TypeError(`Cannot read a row of ${name}: it is ${show(row)}`);
      }
      return Object.fromEntries(
        typed().map((column) => {
          const action = `read ${name}.${column.name}`;
          if (!Object.hasOwn(row, column.name)) {
            throw new TypeError(`Cannot ${action}: the row lacks it`);
          }
          return [column.name, decodeValue(column, row[column.name as never], engine, action)];
        }),
      ) as never;
    },
    encode(row, to) {
      const engine = engineOf(to);
      const given = new Map(Object.entries(row).filter(([, value]) => value !== undefined));
      const stray = [...given.keys()].find((key) => !names.includes(key));
      if (stray !== undefined) {
        throw new TypeError(`Cannot write ${name}.${stray}: there is no such column`);
      }
      return Object.fromEntries(
        typed().filter((column) => given.has(column.name)).map((column) => [
          column.name,
          encodeValue(column, given.get(column.name), engine, `write ${name}.${column.name}`),
        ]),
      ) as never;
    },
  };
}

function engineOf(given: Engine | { engine: Engine }): Engine {
  const engine = typeof given === "object" ? given?.engine : given;
  if (engine === "sqlite" || engine === "postgres") return engine;
  throw new TypeError(
    `Cannot convert a row: the engine must be "sqlite", "postgres" or a database, but is ${
      show(given)
    }`,
  );
}

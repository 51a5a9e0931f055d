/** What is read from a database that is to be adopted. */

import { foreignKeysOf, isKey } from "../../schema/references.ts";
import type {
  ColumnDefinition,
  ForeignKeyDefinition,
  TableDefinition,
} from "../../schema/types.ts";
import { decodeDefault, encodeDefault } from "../../schema/values.ts";

/** One thing in a database, and the statement that makes it. */
export interface Part {
  /** Such as `the view totals`. */
  readonly label: string;
  readonly sql: string;
}

export interface Catalog {
  /** In an order in which they can be made. */
  readonly parts: readonly Part[];
  /** With every foreign key among a table's `foreignKeys`. */
  readonly tables: readonly TableDefinition[];
  /** What the tables do not say. */
  readonly unmanaged: readonly string[];
  /** The schemas of Postgres that were not read. */
  readonly otherSchemas?: readonly string[];
}

/** The default that `text` stands for, if it is a value of the column's type just as it is. */
export function literalDefault(
  column: ColumnDefinition,
  text: string,
): { value: string | null } | undefined {
  if (column.type === "custom" || column.type === "bytes") return undefined;
  try {
    const stored = encodeDefault(column, decodeDefault(column, text, "read"), "read");
    return stored.value === text ? stored : undefined;
  } catch {
    return undefined;
  }
}

/** Why a schema cannot declare a foreign key, if it cannot. */
export function obstacleTo(
  tables: readonly TableDefinition[],
  owner: TableDefinition,
  key: ForeignKeyDefinition,
): string | undefined {
  const target = tables.find(({ name }) => name === key.table);
  if (!target || !isKey(target, key.references) || key.references.length !== key.columns.length) {
    return "refers to no managed key";
  }
  const own = owner.columns.filter(({ name }) => key.columns.includes(name));
  const isPossible = (action?: string) =>
    own.every((column) =>
      column.nullable || !action?.startsWith("set ") || (action === "set default" && column.default)
    );
  return isPossible(key.onDelete) && isPossible(key.onUpdate)
    ? undefined
    : "would set a required column to null";
}

/** Each table after those that it refers to, as far as circles allow. */
export function targetsFirst(tables: readonly TableDefinition[]): TableDefinition[] {
  const byName = new Map(tables.map((table) => [table.name, table]));
  return inOrder(
    tables,
    (table) => foreignKeysOf(table).flatMap((key) => byName.get(key.table) ?? []),
  );
}

export function inOrder<T>(items: readonly T[], needs: (item: T) => readonly T[]): T[] {
  const [seen, ordered] = [new Set<T>(), [] as T[]];
  function visit(item: T): void {
    if (seen.has(item)) return;
    seen.add(item);
    needs(item).forEach(visit);
    ordered.push(item);
  }
  items.forEach(visit);
  return ordered;
}

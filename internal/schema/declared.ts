/** The tables that a program has declared, so that a row's foreign key converts as its target does. */

import { type Lookup, resolveColumn } from "./references.ts";
import type { ColumnDefinition, TableDefinition } from "./types.ts";

const latest = new Map<string, TableDefinition>();
const known = new WeakMap<TableDefinition, readonly TableDefinition[]>();

const resolved = new WeakMap<TableDefinition, readonly ColumnDefinition[]>();

const lookup: Lookup = (name, from) =>
  known.get(from)?.find((table) => table.name === name) ?? latest.get(name);

/**
 * `targets` are the tables that its columns were given; a name means the latest table of that name.
 * The result gives its columns with their targets' types. It looks late, as a target may come later.
 */
export function declare(
  table: TableDefinition,
  targets: readonly TableDefinition[],
): () => readonly ColumnDefinition[] {
  latest.set(table.name, table);
  known.set(table, [table, ...targets]);
  return () => {
    if (!resolved.has(table)) {
      resolved.set(
        table,
        table.columns.map((column) => typed(table, column)),
      );
    }
    return resolved.get(table)!;
  };
}

/** Tables that are listed in one config mean each other, whatever else has their names. */
export function listTogether(tables: readonly TableDefinition[]): void {
  for (const table of tables) {
    known.set(table, tables);
    resolved.delete(table);
  }
}

function typed(table: TableDefinition, column: ColumnDefinition): ColumnDefinition {
  try {
    return resolveColumn(table, column, lookup);
  } catch (error) {
    // Without a word on its column it holds an id, whose table need not be declared here.
    if (column.references?.column === undefined) return column;
    throw error;
  }
}

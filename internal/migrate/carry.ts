/** A table as it stands in the middle of a migration: as it was, but under the new names. */

import type { TableDefinition } from "../schema/types.ts";
import type { Change, TablePair } from "./diff.ts";

/** What a column is called on its way out. It is part of the format of a migration. */
export const DROPPED = "aldis_dropped_";

function carriedName({ columns }: TablePair, name: string): string {
  const column = columns.find(({ from }) => from?.name === name)!;
  return column.to?.name ?? DROPPED + columns.filter(({ to }) => !to).indexOf(column);
}

export function carry({ tables }: Change, table: TablePair): TableDefinition {
  const tableName = (name: string) =>
    tables.find(({ from }) => from?.name === name)?.to?.name ?? name;
  return {
    ...table.from!,
    name: table.to!.name,
    columns: table.from!.columns.map(({ name, references, ...rest }) => ({
      ...rest,
      name: carriedName(table, name),
      references: references && { ...references, table: tableName(references.table) },
    })),
  };
}

/** An adopted SQLite table keeps its own spelling, which passes from one snapshot to the next. */

import type { ColumnDefinition, TableDefinition } from "../schema/types.ts";
import { diff } from "./diff.ts";
import { typeOf } from "./sql.ts";

/** The declared type stays while it holds the same kind of value, since queries depend on its affinity. */
function keptType(from: ColumnDefinition, to: ColumnDefinition): string | undefined {
  const type = from.adopted?.type;
  if (to.type === "custom" || to.precision! > 15) return undefined;
  if (from.type === to.type) {
    const isResized = from.max !== to.max || from.precision !== to.precision ||
      from.scale !== to.scale;
    return isResized
      ? type?.replace(/\(.*\)/, `(${to.max ?? `${to.precision},${to.scale}`})`)
      : type;
  }
  const isWhole = ({ type }: ColumnDefinition) => /^(int|bigint|unixTimestamp|foreign)$/.test(type);
  return isWhole(from) && isWhole(to) ? type : undefined;
}

export function keepSpelling(
  before: readonly TableDefinition[],
  after: readonly TableDefinition[],
): TableDefinition[] {
  return diff(before, after).tables.filter(({ to }) => to).map((
    { from: old, to: table, columns },
  ) => ({
    ...table!,
    columns: columns.flatMap(({ from, to }) => {
      if (!to || !from?.adopted || (from.type === "id") !== (to.type === "id")) return to ?? [];
      const type = keptType(from, to);
      // Only a key's INTEGER says anything, as Aldis would make that an INT.
      const isUsual = type === typeOf(to, "sqlite") &&
        !table!.primaryKey?.columns.includes(to.name);
      const adopted = { ...from.adopted, type: isUsual ? undefined : type };
      return Object.values(adopted).some(Boolean) ? { ...to, adopted } : to;
    }),
    adopted: old?.adopted,
  }));
}

/** Pairs the tables and columns of two schemas, following their renames. */

import type { ColumnDefinition, TableDefinition } from "../schema/types.ts";

/** Without `from` it is new, and without `to` it is dropped. */
export interface Pair<T> {
  readonly from?: T;
  readonly to?: T;
}

export interface TablePair extends Pair<TableDefinition> {
  readonly columns: readonly Pair<ColumnDefinition>[];
}

export interface Change {
  readonly tables: readonly TablePair[];
  /** Going down, a column that comes back has no values of its own, and gets neutral ones. */
  readonly isDown: boolean;
}

export function isKept<P extends Pair<unknown>>(
  pair: P,
): pair is P & Required<Pick<P, "from" | "to">> {
  return pair.from !== undefined && pair.to !== undefined;
}

function pair<T extends { name: string; renamedFrom?: string }>(
  before: readonly T[],
  after: readonly T[],
): Pair<T>[] {
  const known = new Map(before.map((item) => [item.name, item]));
  const origins = new Map<T, T | undefined>();
  for (const item of after) {
    // A snapshot that has the same hint shows that this rename has already been made.
    const isNews = item.renamedFrom !== undefined &&
      known.get(item.name)?.renamedFrom !== item.renamedFrom;
    if (isNews && known.has(item.renamedFrom!)) origins.set(item, known.get(item.renamedFrom!));
  }
  const renamed = new Set(origins.values());
  for (const item of after) {
    const same = known.get(item.name);
    if (!origins.has(item) && !renamed.has(same)) origins.set(item, same);
  }
  const kept = new Set(origins.values());
  return [
    ...after.map((to) => ({ from: origins.get(to), to })),
    ...before.filter((from) => !kept.has(from)).map((from) => ({ from })),
  ];
}

export function diff(
  before: readonly TableDefinition[],
  after: readonly TableDefinition[],
): Change {
  const tables = pair(before, after).map((table) => ({
    ...table,
    columns: pair(table.from?.columns ?? [], table.to?.columns ?? []),
  }));
  return { tables, isDown: false };
}

export function reverse({ tables }: Change): Change {
  const flip = <T>({ from, to }: Pair<T>): Pair<T> => ({ from: to, to: from });
  return {
    tables: tables.map((table) => ({ ...flip(table), columns: table.columns.map(flip) })),
    isDown: true,
  };
}

/** The files of a migration, from the change that it makes. */

import { describeType } from "./convert.ts";
import { type Change, isKept, reverse } from "./diff.ts";
import { KEEP_UNMANAGED } from "./directives.ts";
import { fileName } from "./folder.ts";
import { postgresStatements } from "./postgres_sql.ts";
import { sqliteStatements } from "./sqlite_sql.ts";

const NOTHING = "-- Nothing to do.\n";

export const scriptOf = (statements: readonly string[]): string =>
  statements.map((sql) => `${sql};\n`).join("\n") || NOTHING;

function headOf({ tables }: Change): string {
  const dropsColumn = tables.filter(isKept).some(({ columns }) => columns.some(({ to }) => !to));
  return dropsColumn ? `${KEEP_UNMANAGED}\n\n` : "";
}

/** By the names of the files. */
export function scriptsOf(up: Change): Record<string, string> {
  return Object.fromEntries(
    ([["up", up], ["down", reverse(up)]] as const).flatMap(([direction, change]) => [
      [fileName(direction, "sqlite"), headOf(change) + scriptOf(sqliteStatements(change))],
      [fileName(direction, "postgres"), headOf(change) + scriptOf(postgresStatements(change))],
    ]),
  );
}

/** Some changes of type need no SQL, but later conversions depend on them. */
export function hasChanged({ tables }: Change, scripts: Record<string, string>): boolean {
  return Object.values(scripts).some((script) => script !== NOTHING) ||
    tables.some(({ columns }) =>
      columns.some(({ from, to }) => !from || !to || describeType(from) !== describeType(to))
    );
}

/** What a change would lose, and where it may fail on the rows that are there. */

import { convert, describeType, isNarrowing, lossOf } from "./convert.ts";
import { type Change, isKept, type Pair, type TablePair } from "./diff.ts";
import { columnsIn } from "./expression.ts";
import { ruleChanges } from "./rules.ts";

export interface Risks {
  readonly losses: string[];
  /** What the losses come from. */
  readonly causes: string[];
  readonly warnings: string[];
}

const SAY_RENAMED = "If it is a rename, say renamedFrom";

/** Where one thing goes and another comes, a rename may have been meant. */
function renameAdvice(
  pairs: readonly Pair<{ name: string; renamedFrom?: string }>[],
  prefix = "",
): string[] {
  if (pairs.every(({ to }) => to)) return [];
  return pairs.filter(({ from }) => !from).map(({ to }) =>
    to!.renamedFrom === undefined
      ? SAY_RENAMED
      : `${prefix}${to!.name} is renamedFrom ${
        to!.renamedFrom
      }, which the latest migration does not have`
  );
}

function ruleWarnings(change: Change, table: Required<TablePair>): string[] {
  const { name, checks = {}, indexes, columns } = table.to;
  const { adds, drops } = ruleChanges(change, table, "postgres");
  const added = adds.filter((rule) =>
    (rule.kind === "key" || rule.kind === "check" && rule.isNamed) &&
    !drops.some(({ sql }) => sql === rule.sql)
  );
  const stale = [...Object.values(checks), ...indexes.map(({ where }) => where ?? {})]
    .flatMap((sql) => typeof sql === "string" ? [sql] : Object.values<string>(sql))
    .flatMap((sql) => columnsIn(table.from, sql, "postgres"))
    .filter((old) => !columns.some(({ name }) => name.toLowerCase() === old.toLowerCase()));
  return [
    ...added.map(({ sql }) => `${name} gets ${sql}, so this fails if a row breaks it`),
    ...[...new Set(stale)].map((old) => `a check or index still names ${name}.${old}, which goes`),
  ];
}

export function risksOf(change: Change): Risks {
  const { tables, isDown } = change;
  const [losses, causes, warnings]: string[][] = [[], [], []];
  const renames = renameAdvice(tables);
  for (const table of tables) {
    if (!table.to) losses.push(`the table ${table.from!.name}`);
    if (!isKept(table)) continue;
    warnings.push(...ruleWarnings(change, table));
    renames.push(...renameAdvice(table.columns, `${table.to.name}.`));
    for (const { from, to } of table.columns) {
      const place = `${table.to.name}.${(to ?? from)!.name}`;
      if (!to) {
        losses.push(`the column ${place}`);
        continue;
      }
      if (!to.nullable && !to.default && to.type !== "id" && (!from || from.nullable)) {
        warnings.push(
          `${place} is NOT NULL and has no default, so this fails if ${
            from ? "it holds a null" : "the table has rows"
          }`,
        );
      }
      if (!from || describeType(from) === describeType(to)) continue;
      const lost = lossOf(from, to);
      if (lost || (isNarrowing(from, to) && !isDown)) {
        losses.push(
          lost ? `${lost} in ${place}` : `the room in ${place} beyond ${describeType(to)}`,
        );
        causes.push(
          `The type of ${place} changes from ${describeType(from)} to ${describeType(to)}`,
        );
      } else if (convert(table.to.name, from, to, "sqlite").checks.length > 0) {
        warnings.push(
          `${place} becomes ${describeType(to)}, so this fails if a value does not fit`,
        );
      }
    }
  }
  // A misspelt name matters most when the loss is allowed, and so is not refused.
  warnings.push(...renames.filter((advice) => advice !== SAY_RENAMED));
  return { losses, causes: [...new Set([...renames, ...causes])], warnings };
}

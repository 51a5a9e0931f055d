/** What a change would lose, and where it may fail on the rows that are there. */

import { convert, describeType, isNarrowing, lossOf } from "./convert.ts";
import { type Change, isKept } from "./diff.ts";

export function risksOf({ tables, isDown }: Change): { losses: string[]; warnings: string[] } {
  const [losses, warnings]: string[][] = [[], []];
  for (const table of tables) {
    if (!table.to) losses.push(`the table ${table.from!.name}`);
    if (!isKept(table)) continue;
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
      if (lost) losses.push(`${lost} in ${place}`);
      else if (isNarrowing(from, to) && !isDown) {
        losses.push(`the room in ${place} beyond ${describeType(to)}`);
      } else if (convert(table.to.name, from, to, "sqlite").checks.length > 0) {
        warnings.push(
          `${place} becomes ${describeType(to)}, so this fails if a value does not fit`,
        );
      }
    }
  }
  return { losses, warnings };
}

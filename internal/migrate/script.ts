/** One direction of a migration, as it is read from its folder. */

import { readText } from "../base/files.ts";
import { splitScript, type Statement } from "../database/statements.ts";
import type { Engine } from "../schema/types.ts";
import { type Change, diff, reverse } from "./diff.ts";
import { KEEP_UNMANAGED } from "./directives.ts";
import { checksumOf, type Direction, fileName, type Migration } from "./folder.ts";
import { swappedTable } from "./rebuild.ts";

// The tests of earlier releases, which must keep running, import it from here.
export { splitScript };

export interface Script {
  /** The name of its migration. */
  readonly name: string;
  readonly direction: Direction;
  readonly file: string;
  readonly statements: readonly Statement[];
  readonly checksum: string;
  /** Its lines that say how it runs. */
  readonly directives: readonly string[];
  readonly isFirst: boolean;
  /** What the schema asks of it. */
  change(): Change;
}

export async function readScript(
  migrations: readonly Migration[],
  index: number,
  direction: Direction,
  engine: Engine,
): Promise<Script> {
  const { name, path, tables } = migrations[index];
  const text = await readText(`${path}/${fileName(direction, engine)}`);
  const statements = splitScript(text, engine);
  const headLength = (statements[0]?.line ?? 1) - 1;
  return {
    name,
    direction,
    isFirst: index === 0,
    file: `${name}/${fileName(direction, engine)}`,
    statements,
    checksum: await checksumOf(text),
    directives: text.split("\n").map((line) => line.trim()).filter((line, i) =>
      // A statement that is added at the top must not switch off the guard that was generated.
      i < headLength ? line.startsWith("-- aldis:") : line === KEEP_UNMANAGED
    ),
    change() {
      const up = diff(migrations[index - 1]?.tables ?? [], tables);
      return direction === "up" ? up : reverse(up);
    },
  };
}

/** The statements that remove data, other than by a rebuild. */
export function destructive({ statements }: Script): Statement[] {
  return statements.filter((statement, i) =>
    /^(DROP (TABLE|SCHEMA) |(WITH .*)?DELETE |TRUNCATE |ALTER TABLE .*DROP (?!(CONSTRAINT|DEFAULT|NOT NULL|IDENTITY|EXPRESSION) ))/
      .test(statement.words) &&
    swappedTable(statement, statements[i + 1]) === undefined
  );
}

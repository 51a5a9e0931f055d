/** The last step of a SQLite rebuild, which must keep what only the database knows of. */

import type { Statement } from "../database/statements.ts";
import type { Query } from "../database/types.ts";
import { carry, DROPPED } from "./carry.ts";
import type { Change } from "./diff.ts";
import { AS_WRITTEN } from "./directives.ts";
import { factsOf } from "./sqlite_facts.ts";
import { REBUILT, sqliteTable } from "./sqlite_sql.ts";

const RENAME = new RegExp(`^ALTER\\s+TABLE\\s+"${REBUILT}"\\s+RENAME\\s+TO\\s+"(.*)"$`, "is");

/** The table that two statements replace by its rebuilt copy, if that is what they do. */
export function swappedTable(drop: Statement, rename: Statement | undefined): string | undefined {
  return drop.words.startsWith("DROP TABLE ")
    ? RENAME.exec(rename?.sql ?? "")?.[1].replaceAll('""', '"')
    : undefined;
}

/**
 * Compares a table with its rebuilt copy. A difference was asked for if the two snapshots differ in
 * it, or if the copy has been edited there. Any other would undo something that was written by hand.
 */
export async function refuseUnasked(query: Query, table: string, change: Change): Promise<void> {
  const reported = async (name: string) => {
    const [row] = await query(
      "SELECT sql FROM sqlite_schema WHERE type = 'table' AND name = $1 COLLATE NOCASE",
      [name],
    );
    return await factsOf(query, row?.sql as string);
  };
  const pair = change.tables.find(({ to }) => to?.name === table);
  const [before, after] = [await reported(table), await reported(REBUILT)];
  const declaredBefore = await factsOf(
    query,
    pair?.from && sqliteTable(carry(change, pair, "sqlite")),
  );
  const declaredAfter = await factsOf(query, pair && sqliteTable(pair.to!));

  const unasked = [...new Set([...before.keys(), ...after.keys()])].flatMap((key) => {
    const [old, next] = [before.get(key), after.get(key)];
    const isAsked = [declaredBefore, declaredAfter].some((facts) =>
      facts.get(key)?.value !== next?.value
    );
    if (old?.value === next?.value || isAsked) return [];
    if (!old) return next!.isName ? [] : [`add ${next!.label}`];
    // What goes with a column is judged in unmanaged/, alike on both engines.
    const isDropped = old.columns.length > 0 &&
      old.columns.every((name) => name.startsWith(DROPPED));
    return isDropped ? [] : [`lose a hand-written ${old.label}`];
  });
  if (unasked.length === 0) return;
  throw new Error(
    `rebuilding ${table} would ${
      unasked.join(", and ")
    }. Write the rebuilt table as the table is, ` +
      `or to go ahead, start the file with the line "${AS_WRITTEN}"`,
  );
}

/** `compare` may stop it, once the columns are known to be accounted for. */
export async function swapTable(
  query: Query,
  table: string,
  drop: Statement,
  rename: Statement,
  compare: () => Promise<void>,
): Promise<void> {
  const [stray] = await query(
    `SELECT name FROM pragma_table_xinfo($1) WHERE instr(name, $3) <> 1
       AND lower(name) NOT IN (SELECT lower(name) FROM pragma_table_xinfo($2))`,
    [table, REBUILT, DROPPED],
  );
  if (stray) {
    throw new Error(
      `rebuilding ${table} would lose its column ${stray.name}, which the schema does not have`,
    );
  }

  const [dependent] = await query(
    "SELECT type, name FROM sqlite_schema WHERE type IN ('view', 'trigger') AND EXISTS (SELECT 1 FROM pragma_table_xinfo($1) AS c WHERE instr(c.name, $2) = 1) AND instr(sql, $2) > 0",
    [table, DROPPED],
  );
  if (dependent) {
    throw new Error(`the ${dependent.type} ${dependent.name} uses a column that is dropped`);
  }

  await compare();

  // As in Postgres, an index on a dropped column goes with it.
  const attached = await query(
    "SELECT sql FROM sqlite_schema WHERE tbl_name = $1 COLLATE NOCASE AND type IN ('index', 'trigger') AND instr(sql, $2) = 0",
    [table, DROPPED],
  );
  await query(drop.sql);
  // Otherwise the rename fails on each view of the table, which is missing at that moment.
  await query("PRAGMA legacy_alter_table = ON");
  try {
    await query(rename.sql);
  } finally {
    await query("PRAGMA legacy_alter_table = OFF");
  }
  for (const { sql } of attached) await query(sql as string);
}

/** SQLite drops a table that is still in use, but a rename makes it check the whole schema. */
export async function checkViewsAndTriggers(query: Query): Promise<void> {
  await query("CREATE TABLE aldis_probe (a)");
  await query("ALTER TABLE aldis_probe RENAME COLUMN a TO b");
  await query("DROP TABLE aldis_probe");
}

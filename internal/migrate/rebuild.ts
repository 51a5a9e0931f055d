/** The last step of a SQLite rebuild, which must keep what only the database knows of. */

import type { Query } from "./database.ts";
import { splitScript, type Statement } from "./script.ts";
import { DROPPED, REBUILT } from "./sqlite_sql.ts";

const RENAME = new RegExp(`^ALTER\\s+TABLE\\s+"${REBUILT}"\\s+RENAME\\s+TO\\s+"(.*)"$`, "is");

/** The table that two statements replace by its rebuilt copy, if that is what they do. */
export function swappedTable(drop: Statement, rename: Statement | undefined): string | undefined {
  return drop.words.startsWith("DROP TABLE ")
    ? RENAME.exec(rename?.sql ?? "")?.[1].replaceAll('""', '"')
    : undefined;
}

export async function swapTable(
  query: Query,
  table: string,
  drop: Statement,
  rename: Statement,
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

  const [[old], [next]] = await Promise.all(
    [table, REBUILT].map((name) =>
      query("SELECT sql FROM sqlite_schema WHERE name = $1 COLLATE NOCASE", [name])
    ),
  );
  const rules = (sql: unknown) =>
    splitScript(sql as string, "sqlite")[0].words.match(/\b(UNIQUE|CHECK|COLLATE)\b/g) ?? [];
  if (rules(old.sql).length > rules(next.sql).length) {
    throw new Error(
      `rebuilding ${table} would lose a hand-written ${
        rules(old.sql)[0]
      }. Write it into the rebuilt table too`,
    );
  }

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

/** Runs migrations on a database, and keeps the record of which are applied. */

import { messageOf } from "../base/check.ts";
import { readText } from "../base/files.ts";
import type { Engine } from "../schema/types.ts";
import type { Database, Query } from "./database.ts";
import { checksumOf, type Direction, fileName, type Migration } from "./folder.ts";
import { checkViewsAndTriggers, swappedTable, swapTable } from "./rebuild.ts";
import { splitScript, type Statement } from "./script.ts";
import { REBUILT } from "./sqlite_sql.ts";

/** Where one migration stands. */
export interface MigrationStatus {
  /** The name of its folder. */
  name: string;
  /** An `edited` one has changed since it was applied, and a `missing` one is applied but has no folder. */
  state: "applied" | "pending" | "edited" | "missing";
}

export interface Script {
  readonly file: string;
  readonly statements: readonly Statement[];
  readonly checksum: string;
}

export async function readScript(
  migration: Migration,
  direction: Direction,
  engine: Engine,
): Promise<Script> {
  const text = await readText(`${migration.path}/${fileName(direction, engine)}`);
  return {
    file: `${migration.name}/${fileName(direction, engine)}`,
    statements: splitScript(text, engine),
    checksum: await checksumOf(text),
  };
}

const HAS_RECORD: Record<Engine, string> = {
  sqlite: "SELECT 1 FROM sqlite_schema WHERE name = 'aldis_migrations'",
  // Not to_regclass, whose cache misses a table that was made while this instance waited.
  postgres:
    "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = 'aldis_migrations'",
};

async function hasRecord(query: Query, engine: Engine): Promise<boolean> {
  return (await query(HAS_RECORD[engine])).length > 0;
}

/** `checksums` has that of each migration's way up, by name and in order. */
export async function readStatus(
  query: Query,
  engine: Engine,
  checksums: ReadonlyMap<string, string>,
): Promise<MigrationStatus[]> {
  const rows = await hasRecord(query, engine)
    ? await query("SELECT name, checksum FROM aldis_migrations ORDER BY name")
    : [];
  const applied = new Map(rows.map(({ name, checksum }) => [name as string, checksum]));
  return [...new Set([...checksums.keys(), ...applied.keys()])].map((name) => {
    if (!applied.has(name)) return { name, state: "pending" };
    if (!checksums.has(name)) return { name, state: "missing" };
    return { name, state: applied.get(name) === checksums.get(name) ? "applied" : "edited" };
  });
}

/** Throws unless the applied migrations are the first of the folder's, as they were. */
export function checkStatus(status: readonly MigrationStatus[]): void {
  status.forEach(({ name, state }, i) => {
    const reason = state === "edited"
      ? "has been edited since it was applied. Undo the edit, and make a new migration"
      : state === "missing"
      ? "is applied, but its folder is missing"
      : state === "applied" && status[i - 1]?.state === "pending" &&
        `is applied, but ${status[i - 1].name} before it is not`;
    if (reason) throw new Error(`Cannot migrate: ${name} ${reason}`);
  });
}

export async function record(
  query: Query,
  engine: Engine,
  name: string,
  checksum: string | undefined,
): Promise<void> {
  if (!checksum) return void await query("DELETE FROM aldis_migrations WHERE name = $1", [name]);
  if (!await hasRecord(query, engine)) {
    await query(
      "CREATE TABLE aldis_migrations (name TEXT PRIMARY KEY, checksum TEXT NOT NULL, applied_at TEXT NOT NULL)",
    );
  }
  await query("INSERT INTO aldis_migrations VALUES ($1, $2, $3)", [
    name,
    checksum,
    new Date().toISOString(),
  ]);
}

/** The statements that remove data, other than by a rebuild. */
export function destructive({ statements }: Script): Statement[] {
  return statements.filter((statement, i) =>
    /^(DROP (TABLE|SCHEMA) |(WITH .*)?DELETE |TRUNCATE |ALTER TABLE .*DROP (?!(CONSTRAINT|DEFAULT|NOT NULL|IDENTITY|EXPRESSION) ))/
      .test(statement.words) &&
    swappedTable(statement, statements[i + 1]) === undefined
  );
}

/** Runs a script and `finish` in one transaction, unless `isDue` finds that another instance has. */
export function runScript(
  database: Database,
  { file, statements }: Script,
  isDue: (query: Query) => Promise<boolean>,
  finish: (query: Query) => Promise<void>,
): Promise<boolean> {
  const dropsTables = statements.some(({ words }) => words.startsWith("DROP TABLE "));
  let place = file;
  const work = async (query: Query) => {
    if (!await isDue(query)) return false;
    for (let i = 0; i < statements.length; i++) {
      const statement = statements[i];
      place = `${file}, line ${statement.line}`;
      if (
        /^(BEGIN|START TRANSACTION|COMMIT|END|ABORT|ROLLBACK(?! (TRANSACTION |WORK )?TO)|PREPARE TRANSACTION) /
          .test(statement.words)
      ) {
        throw new Error("a migration is one transaction already, so it cannot begin or end one");
      }
      const table = database.engine === "sqlite"
        ? swappedTable(statement, statements[i + 1])
        : undefined;
      if (table !== undefined) await swapTable(query, table, statement, statements[++i]);
      else {
        const [row] = await query(statement.sql);
        // By the text, since a client may change the names of columns.
        if (row && / AS ALDIS_PROBLEM /.test(statement.words)) {
          throw new Error(String(Object.values(row)[0]));
        }
      }
    }
    place = file;
    if (dropsTables && database.engine === "sqlite") await checkViewsAndTriggers(query);
    await finish(query);
    return true;
  };
  return database.exclusively(work, { dropsTables }).catch((cause) => {
    // The user knows the table by its own name.
    const failed = statements.findIndex(({ line }) => place.endsWith(`, line ${line}`));
    const table = statements.slice(failed).map((drop, i, rest) => swappedTable(drop, rest[i + 1]))
      .find(Boolean);
    throw new Error(
      `Cannot run ${place}: ${messageOf(cause).replaceAll(REBUILT, () => table ?? REBUILT)}`,
      { cause },
    );
  });
}

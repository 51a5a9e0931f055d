/** The table that says which migrations are applied, and how far one without a transaction got. */

import { quote } from "../database/quote.ts";
import type { Query } from "../database/types.ts";
import type { Engine } from "../schema/types.ts";
import type { Direction } from "./folder.ts";

/** Where one migration stands. */
export interface MigrationStatus {
  /** The name of its folder. */
  name: string;
  /**
   * An `edited` one has changed since it was applied, a `missing` one is applied but has no folder,
   * and a `halfway` one ran outside a transaction and stopped.
   */
  state: "applied" | "pending" | "edited" | "missing" | "halfway";
}

/** How far a script got: the number of statements that have run, and their fingerprint. */
export interface Progress {
  readonly direction: Direction;
  readonly done: number;
  readonly print: string;
}

/** The record as it was when it was read. Its table's name holds whatever a script then sets. */
export interface MigrationRecord {
  readonly status: MigrationStatus[];
  readonly halfway?: Progress & { readonly name: string };
  /** Notes a migration's checksum or progress, or without either, that it is not applied. */
  write(name: string, mark?: string | Progress): Promise<void>;
}

// Not to_regclass, whose cache misses a table that was made while this instance waited. A record off
// the path is another application's, unless the path is a default that has changed since.
const POSTGRES_RECORDS = `SELECT schemaname::text AS home FROM pg_catalog.pg_tables
  WHERE tablename = 'aldis_migrations' AND (schemaname = ANY (current_schemas(false))
    AND has_table_privilege(format('%I.%I', schemaname, tablename), 'SELECT')
    OR tableowner = current_user AND EXISTS (SELECT 1 FROM pg_catalog.pg_settings
      WHERE name = 'search_path' AND source IN ('database', 'user', 'database user')))
  ORDER BY array_position(current_schemas(false), schemaname), schemaname`;

/** On Postgres, the current schema's record, or else the nearest that has the `first` migration. */
async function locate(
  query: Query,
  engine: Engine,
  first = "",
): Promise<[table: string, exists: boolean]> {
  if (engine === "sqlite") {
    const found = await query("SELECT 1 FROM sqlite_schema WHERE name = 'aldis_migrations'");
    return ["main.aldis_migrations", found.length > 0];
  }
  const tableIn = (schema: unknown) => `${quote(schema as string)}.aldis_migrations`;
  const [{ current }] = await query('SELECT current_schema()::text AS "current"');
  for (const { home } of await query(POSTGRES_RECORDS)) {
    const isOurs = home === current ||
      (await query(`SELECT 1 FROM ${tableIn(home)} WHERE name = $1`, [first])).length > 0;
    if (isOurs) return [tableIn(home), true];
  }
  if (current === null) throw new Error("Cannot migrate: search_path names no schema that exists");
  return [tableIn(current), false];
}

/** `checksums` has that of each migration's way up, by name and in order. */
export async function readRecord(
  query: Query,
  engine: Engine,
  checksums: ReadonlyMap<string, string>,
): Promise<MigrationRecord> {
  let [table, exists] = await locate(query, engine, [...checksums.keys()][0]);
  const rows = exists ? await query(`SELECT name, checksum FROM ${table} ORDER BY name`) : [];
  const marks = new Map(rows.map(({ name, checksum }) => [name as string, checksum as string]));
  const [halfway] = [...marks].filter(([, mark]) => mark.startsWith("halfway:")).map(
    ([name, mark]) => {
      const [, direction, done, print] = mark.split(":");
      return { name, direction: direction as Direction, done: Number(done), print };
    },
  );
  const stateOf = (name: string): MigrationStatus["state"] => {
    if (!marks.has(name)) return "pending";
    if (!checksums.has(name)) return "missing";
    if (name === halfway?.name) return "halfway";
    return marks.get(name) === checksums.get(name) ? "applied" : "edited";
  };
  const names = [...new Set([...checksums.keys(), ...marks.keys()])];
  return {
    status: names.map((name) => ({ name, state: stateOf(name) })),
    halfway,
    async write(name, mark) {
      if (!mark) return void await query(`DELETE FROM ${table} WHERE name = $1`, [name]);
      if (!exists) {
        await query(
          `CREATE TABLE ${table} (name TEXT PRIMARY KEY, checksum TEXT NOT NULL, applied_at TEXT NOT NULL)`,
        );
        exists = true;
      }
      await query(
        `INSERT INTO ${table} VALUES ($1, $2, $3) ON CONFLICT (name)
         DO UPDATE SET checksum = excluded.checksum, applied_at = excluded.applied_at`,
        [
          name,
          typeof mark === "string" ? mark : `halfway:${mark.direction}:${mark.done}:${mark.print}`,
          new Date().toISOString(),
        ],
      );
    },
  };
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

/** Throws if a migration stopped halfway, unless that was on the way that is being `resumed`. */
export function refuseHalfway({ halfway }: MigrationRecord, resumed?: Direction | false): void {
  if (!halfway || halfway.direction === resumed) return;
  const { name, direction, done } = halfway;
  throw new Error(
    `Cannot migrate: ${name} stopped halfway ${direction}, at statement ${done + 1}. ` +
      `Undo what that statement left, then run migrate ${direction} --resume`,
  );
}

/**
 * Migrations that never lose a row by surprise, on SQLite and Postgres. Each function is a command of
 * `cli.ts migrate`, and takes the default export of your `db.ts`.
 *
 * @example
 * ```ts
 * import { migrateDown, migrateUp, migrationStatus, newMigration } from "@aldis/aldis/migrate";
 * import * as s from "@aldis/aldis/schema";
 * import { sqliteDatabase } from "@aldis/aldis/sqlite";
 * import { assertEquals } from "@std/assert";
 *
 * const tables = [s.table("lamps", { id: s.id() })];
 * const config = { tables, database: sqliteDatabase(":memory:"), dir: await Deno.makeTempDir() };
 *
 * await newMigration(config, "add lamps");
 * assertEquals(await migrateUp(config), ["0001_add_lamps"]);
 * assertEquals(await migrateDown(config, { allowDataLoss: true }), "0001_add_lamps");
 * assertEquals(await migrationStatus(config), [{ name: "0001_add_lamps", state: "pending" }]);
 *
 * await config.database.close();
 * await Deno.remove(config.dir, { recursive: true });
 * ```
 *
 * @module
 */

import { fileURLToPath } from "node:url";
import { show } from "./internal/base/check.ts";
import type { Database, Query } from "./internal/migrate/database.ts";
import { diff, reverse } from "./internal/migrate/diff.ts";
import { fileName, readMigrations, writeMigration } from "./internal/migrate/folder.ts";
import { postgresStatements } from "./internal/migrate/postgres_sql.ts";
import { risksOf } from "./internal/migrate/risks.ts";
import {
  checkStatus,
  destructive,
  type MigrationStatus,
  readScript,
  readStatus,
  record,
  runScript,
} from "./internal/migrate/run.ts";
import { sqliteStatements } from "./internal/migrate/sqlite_sql.ts";
import { checkTables } from "./internal/schema/check.ts";
import type { TableDefinition } from "./schema.ts";

export type {
  Database,
  Query,
  Transaction,
  TransactionalDatabase,
} from "./internal/migrate/database.ts";
export type { MigrationStatus } from "./internal/migrate/run.ts";

/** What `db.ts` exports by default. */
export interface Config {
  /** Every table. Only `newMigration` needs them. */
  tables?: readonly { readonly definition: TableDefinition }[];
  /** The database. `newMigration` needs none. */
  database?: Database;
  /** The folder of migrations. Default: `migrations`. */
  dir?: string | URL;
}

/** Permission for a migration that loses data. */
export interface LossOptions {
  /** Goes ahead although tables, columns or parts of values would go. */
  allowDataLoss?: boolean;
}

/** Options for {@linkcode newMigration}. */
export interface NewOptions extends LossOptions {
  /** Writes a migration although nothing has changed, for SQL of your own. */
  empty?: boolean;
}

/** A migration that has been written. */
export interface NewMigration {
  /** The name of its folder. */
  name: string;
  /** The path of its folder. */
  path: string;
  /** Where it may fail on the rows that are there. */
  warnings: string[];
}

/**
 * Compares the tables with the latest snapshot, and writes the migration between them. It gives
 * `undefined` and writes nothing if nothing has changed.
 *
 * @example
 * ```ts
 * import { newMigration } from "@aldis/aldis/migrate";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await newMigration({ tables: [], dir: "no such folder" }, "nothing"), undefined);
 * ```
 */
export async function newMigration(
  config: Config,
  name: string,
  options: NewOptions = {},
): Promise<NewMigration | undefined> {
  const slug = String(name).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(
    /[\p{L}\p{N}]+/gu,
  )?.join("_");
  if (!slug || slug.length > 60) {
    throw new TypeError(
      `Cannot make the migration ${show(name)}: its name needs 1 to 60 letters or digits`,
    );
  }
  if (!Array.isArray(config.tables) || !config.tables.every((table) => table?.definition)) {
    throw new TypeError(
      `Cannot make the migration ${slug}: the config's tables must be a list of s.table(…)`,
    );
  }
  const tables: TableDefinition[] = config.tables.map(({ definition }) => definition);
  checkTables(tables);

  const dir = dirOf(config);
  const latest = (await readMigrations(dir)).at(-1);
  const up = diff(latest?.tables ?? [], tables);
  const { losses, warnings } = risksOf(up);
  if (!options.allowDataLoss) {
    refuseLosses(`make the migration ${slug}`, losses, "If it is a rename, say renamedFrom. ");
  }

  const scripts: Record<string, string> = {};
  let hasChanged = up.tables.some(({ columns }) =>
    columns.some(({ from, to }) => from?.type !== to?.type)
  );
  for (const [direction, change] of [["up", up], ["down", reverse(up)]] as const) {
    for (
      const [engine, write] of [["sqlite", sqliteStatements], [
        "postgres",
        postgresStatements,
      ]] as const
    ) {
      const statements = write(change);
      hasChanged ||= statements.length > 0;
      scripts[fileName(direction, engine)] = statements.map((sql) => `${sql};\n`).join("\n") ||
        "-- Nothing to do.\n";
    }
  }
  if (!hasChanged && !options.empty) return undefined;

  const folder = `${String(parseInt(latest?.name ?? "0") + 1).padStart(4, "0")}_${slug}`;
  await writeMigration(dir, folder, {
    parent: latest?.name ?? null,
    downLoses: risksOf(reverse(up)).losses,
    tables,
  }, scripts);
  return { name: folder, path: `${dir}/${folder}`, warnings };
}

/**
 * Applies the pending migrations, each in one transaction, and gives their names. Many instances may
 * call it at once.
 *
 * @example
 * ```ts
 * import { type Config, migrateUp } from "@aldis/aldis/migrate";
 *
 * async function prepare(config: Config) {
 *   for (const name of await migrateUp(config)) console.log(`Applied ${name}`);
 * }
 * ```
 */
export async function migrateUp(config: Config): Promise<string[]> {
  const { database, migrations, scripts, checkedStatus } = await load(config);
  const status = await database.exclusively(checkedStatus);
  const applied: string[] = [];
  for (const [i, { name }] of migrations.entries()) {
    if (status[i].state !== "pending") continue;
    const isDue = async (query: Query) => (await checkedStatus(query))[i].state === "pending";
    const finish = (query: Query) => record(query, database.engine, name, scripts[i].checksum);
    if (await runScript(database, scripts[i], isDue, finish)) applied.push(name);
  }
  return applied;
}

/**
 * Reverts the latest applied migration, and gives its name, or `undefined` if there is none.
 *
 * @example
 * ```ts
 * import { type Config, migrateDown } from "@aldis/aldis/migrate";
 *
 * async function empty(config: Config) {
 *   while (await migrateDown(config, { allowDataLoss: true }));
 * }
 * ```
 */
export async function migrateDown(
  config: Config,
  { allowDataLoss }: LossOptions = {},
): Promise<string | undefined> {
  const { database, migrations, checkedStatus } = await load(config);
  const latest = async (query: Query) =>
    (await checkedStatus(query)).findLastIndex(({ state }) => state === "applied");
  const index = await database.exclusively(latest);
  if (index === -1) return undefined;

  const { name, downLoses } = migrations[index];
  const script = await readScript(migrations[index], "down", database.engine);
  const byLine = destructive(script).map(({ line }) =>
    `what line ${line} of ${script.file} removes`
  );
  if (!allowDataLoss) refuseLosses(`revert ${name}`, [...downLoses, ...byLine]);
  const isDue = async (query: Query) => await latest(query) === index;
  if (
    await runScript(
      database,
      script,
      isDue,
      (query) => record(query, database.engine, name, undefined),
    )
  ) return name;
  throw new Error(`Cannot revert ${name}: another instance has migrated meanwhile`);
}

/**
 * Says where each migration stands, in order.
 *
 * @example
 * ```ts
 * import { type Config, migrationStatus } from "@aldis/aldis/migrate";
 *
 * async function isCurrent(config: Config) {
 *   return (await migrationStatus(config)).every(({ state }) => state === "applied");
 * }
 * ```
 */
export async function migrationStatus(config: Config): Promise<MigrationStatus[]> {
  const { database, status } = await load(config);
  return database.exclusively(status);
}

function dirOf({ dir = "migrations" }: Config): string {
  return (dir instanceof URL ? fileURLToPath(dir) : dir).replace(/(?<=.)[/\\]+$/, "");
}

function refuseLosses(action: string, losses: readonly string[], advice = ""): void {
  if (losses.length === 0) return;
  throw new Error(
    `Cannot ${action}: it would lose ${
      losses.join(", ")
    }. ${advice}To go ahead, pass --allow-data-loss`,
  );
}

async function load(config: Config) {
  const { database } = config;
  if (!database?.exclusively) {
    throw new TypeError(
      "Cannot migrate: the config needs a database, from sqliteDatabase or postgresDatabase",
    );
  }
  const dir = dirOf(config);
  const migrations = await readMigrations(dir);
  if (migrations.length === 0 && config.tables?.length) {
    throw new Error(`Cannot migrate: there are no migrations in ${dir}`);
  }
  const scripts = await Promise.all(
    migrations.map((migration) => readScript(migration, "up", database.engine)),
  );
  const checksums = new Map(migrations.map(({ name }, i) => [name, scripts[i].checksum]));
  const status = (query: Query) => readStatus(query, database.engine, checksums);
  const checkedStatus = async (query: Query) => {
    const found = await status(query);
    checkStatus(found);
    return found;
  };
  return { database, migrations, scripts, status, checkedStatus };
}

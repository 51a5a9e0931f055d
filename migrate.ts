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

import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { show } from "./internal/base/check.ts";
import type { Database, Query } from "./internal/database/types.ts";
import { adopt, type Adoption } from "./internal/migrate/adopt/adopt.ts";
import { diff, reverse } from "./internal/migrate/diff.ts";
import { readMigrations, writeMigration } from "./internal/migrate/folder.ts";
import { load, type Loaded } from "./internal/migrate/load.ts";
import {
  checkStatus,
  type MigrationRecord,
  type MigrationStatus,
  refuseHalfway,
} from "./internal/migrate/record.ts";
import { risksOf } from "./internal/migrate/risks.ts";
import { runScript } from "./internal/migrate/run.ts";
import { destructive, readScript } from "./internal/migrate/script.ts";
import { keepSpelling } from "./internal/migrate/spelling.ts";
import { hasChanged, scriptsOf } from "./internal/migrate/write.ts";
import { resolveTables } from "./internal/schema/check.ts";
import { listTogether } from "./internal/schema/declared.ts";
import type { TableDefinition } from "./schema.ts";

export type { Adoption } from "./internal/migrate/adopt/adopt.ts";
export type {
  Database,
  Query,
  Transaction,
  TransactionalDatabase,
} from "./internal/database/types.ts";
export type { MigrationStatus } from "./internal/migrate/record.ts";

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

/** Permission to go on with a migration that stopped halfway. */
export interface ResumeOptions {
  /** Runs it from the statement at which it stopped. */
  resume?: boolean;
}

/** Options for {@linkcode newMigration}. */
export interface NewOptions extends LossOptions {
  /** Writes a migration although nothing has changed, for SQL of your own. */
  empty?: boolean;
}

/** Options for {@linkcode adoptDatabase}. */
export interface AdoptOptions {
  /** Where the tables are written. Default: `tables.ts`, beside the folder of migrations. */
  tablesFile?: string;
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
  const definitions = config.tables.map(({ definition }) => definition);
  const declared = resolveTables(definitions);
  listTogether(definitions);

  const dir = dirOf(config);
  const latest = (await readMigrations(dir)).at(-1);
  const tables = keepSpelling(latest?.tables ?? [], declared);
  const up = diff(latest?.tables ?? [], tables);
  const { losses, causes, warnings } = risksOf(up);
  if (!options.allowDataLoss) refuseLosses(`make the migration ${slug}`, losses, causes);

  const scripts = scriptsOf(up);
  if (!hasChanged(up, scripts) && !options.empty) return undefined;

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
export async function migrateUp(config: Config, { resume }: ResumeOptions = {}): Promise<string[]> {
  const { database, scripts, read, settled } = await open(config);
  const first = await settled();
  checkStatus(first.status);
  refuseHalfway(first, resume && "up");
  const applied: string[] = [];
  for (const [i, script] of scripts.entries()) {
    if (first.status[i].state === "applied") continue;
    const ifDue = async (query: Query) => {
      const record = await read(query);
      checkStatus(record.status);
      if (record.status[i].state === "applied") return undefined;
      refuseHalfway(record, resume && "up");
      return record;
    };
    if (await runScript(database, script, ifDue)) applied.push(script.name);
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
  { allowDataLoss, resume }: LossOptions & ResumeOptions = {},
): Promise<string | undefined> {
  const { database, migrations, read, settled } = await open(config);
  const latest = (record: MigrationRecord) => {
    checkStatus(record.status);
    refuseHalfway(record, resume && "down");
    return record.status.findLastIndex(({ state }) => state !== "pending");
  };
  const index = latest(await settled());
  if (index === -1) return undefined;

  const { name, downLoses } = migrations[index];
  const script = await readScript(migrations, index, "down", database.engine);
  const byLine = destructive(script).map(({ line }) =>
    `what line ${line} of ${script.file} removes`
  );
  if (!allowDataLoss) refuseLosses(`revert ${name}`, [...downLoses, ...byLine]);
  const ifDue = async (query: Query) => {
    const record = await read(query);
    return latest(record) === index ? record : undefined;
  };
  if (await runScript(database, script, ifDue)) return name;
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
  const { settled } = await open(config);
  return (await settled()).status;
}

/**
 * Reads a database that exists, writes its tables and a first migration, and marks that as applied.
 * If the folder has that migration already, it only marks a database that is the same.
 *
 * @example
 * ```ts
 * import { adoptDatabase, type Database } from "@aldis/aldis/migrate";
 *
 * async function start(database: Database) {
 *   const { unmanaged } = await adoptDatabase({ database, dir: "migrations" });
 *   for (const thing of unmanaged) console.log(`Unmanaged: ${thing}`);
 * }
 * ```
 */
export async function adoptDatabase(
  config: Config,
  { tablesFile }: AdoptOptions = {},
): Promise<Adoption> {
  const dir = dirOf(config);
  return await adopt(
    await load(config.database, dir),
    dir,
    tablesFile ?? join(dirname(dir), "tables.ts"),
  );
}

function dirOf({ dir = "migrations" }: Config): string {
  return (dir instanceof URL ? fileURLToPath(dir) : dir).replace(/(?<=.)[/\\]+$/, "");
}

function refuseLosses(
  action: string,
  losses: readonly string[],
  causes: readonly string[] = [],
): void {
  if (losses.length === 0) return;
  throw new Error(
    `Cannot ${action}: it would lose ${losses.join(", ")}. ${
      causes.map((cause) => `${cause}. `).join("")
    }To go ahead, pass --allow-data-loss`,
  );
}

async function open(config: Config): Promise<Loaded> {
  const dir = dirOf(config);
  const loaded = await load(config.database, dir);
  if (loaded.migrations.length === 0 && config.tables?.length) {
    throw new Error(
      `Cannot migrate: there are no migrations in ${dir}. Run migrate new, or if the database has its tables already, migrate adopt`,
    );
  }
  return loaded;
}

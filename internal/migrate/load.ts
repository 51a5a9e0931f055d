/** What every command that touches a database starts from. */

import type { Database, Query } from "../database/types.ts";
import { type Migration, readMigrations } from "./folder.ts";
import { type MigrationRecord, readRecord } from "./record.ts";
import { readScript, type Script } from "./script.ts";

export interface Loaded {
  readonly database: Database;
  readonly migrations: readonly Migration[];
  /** The ways up. */
  readonly scripts: readonly Script[];
  read(query: Query): Promise<MigrationRecord>;
  /** The record, once a migration that is running outside a transaction has ended. */
  settled(): Promise<MigrationRecord>;
}

export async function load(database: Database | undefined, dir: string): Promise<Loaded> {
  if (!database?.exclusively) {
    throw new TypeError(
      "Cannot migrate: the config needs a database, from sqliteDatabase or postgresDatabase",
    );
  }
  const migrations = await readMigrations(dir);
  const scripts = await Promise.all(
    migrations.map((_, i) => readScript(migrations, i, "up", database.engine)),
  );
  const checksums = new Map(scripts.map(({ name, checksum }) => [name, checksum]));
  const read = (query: Query) => readRecord(query, database.engine, checksums);
  const settled = async () => {
    const record = await database.exclusively(read);
    return record.halfway && database.withoutTransaction
      ? await database.withoutTransaction(read)
      : record;
  };
  return { database, migrations, scripts, read, settled };
}

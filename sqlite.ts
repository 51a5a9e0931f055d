/**
 * SQLite, the embedded default, through `node:sqlite`: a database with transactions, and a broker
 * that keeps signals in the same file.
 *
 * @module
 */

import { show } from "./internal/base/check.ts";
import { brokerOn } from "./internal/sqlite/broker.ts";
import { databaseAt, sessionOf } from "./internal/sqlite/database.ts";
import type { Database, TransactionalDatabase } from "./migrate.ts";
import type { Broker } from "./signal.ts";

const brokers = new WeakMap<Database, Broker>();

/**
 * The database in a file, or in `:memory:`. It opens on first use, enforces foreign keys, and reads
 * integers as `bigint` only where a number would not hold them.
 *
 * @example
 * ```ts
 * import { sqliteDatabase } from "@aldis/aldis/sqlite";
 * import { assertEquals } from "@std/assert";
 *
 * const database = sqliteDatabase(":memory:");
 * assertEquals(await database.query("SELECT $1 || '!' AS text", ["Hi"]), [{ text: "Hi!" }]);
 * await database.close();
 * ```
 */
export function sqliteDatabase(path: string | URL): TransactionalDatabase {
  return databaseAt(path);
}

/**
 * A broker on tables whose names begin with `aldis_`, which it creates when they are missing. It
 * takes a database from {@linkcode sqliteDatabase}, and puts its file in WAL mode.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { sqliteBroker, sqliteDatabase } from "@aldis/aldis/sqlite";
 * import { assertEquals } from "@std/assert";
 *
 * const database = sqliteDatabase(":memory:");
 * const chat = new Signal<string>({ name: "chat", broker: sqliteBroker(database) });
 * await database.transaction((transaction) => chat.send("Hi", { transaction }));
 * assertEquals((await chat.recent())[0].value, "Hi");
 * await database.close();
 * ```
 */
export function sqliteBroker(database: Database): Broker {
  const session = sessionOf(database);
  if (!session) {
    const given = database?.engine === "postgres" ? "one from postgresDatabase" : show(database);
    throw new TypeError(
      `Cannot create a SQLite broker: it takes a database from sqliteDatabase, but got ${given}`,
    );
  }
  // The brokers of one database share their commits and a poll.
  if (!brokers.has(database)) brokers.set(database, brokerOn(session));
  return { ...brokers.get(database)! };
}

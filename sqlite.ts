/**
 * SQLite, the embedded default, through `node:sqlite`.
 *
 * @module
 */

import { DatabaseSync } from "node:sqlite";
import { fileURLToPath } from "node:url";
import { messageOf } from "./internal/base/check.ts";
import { splitScript } from "./internal/migrate/script.ts";
import type { Database, Query } from "./migrate.ts";

/** How long a statement waits for another connection's lock. */
const BUSY_TIME = 5000;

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
export function sqliteDatabase(path: string | URL): Database {
  let connection: DatabaseSync | undefined;
  let turn: Promise<unknown> = Promise.resolve();

  function open(): DatabaseSync {
    try {
      const opened = new DatabaseSync(path instanceof URL ? fileURLToPath(path) : path);
      opened.exec(`PRAGMA busy_timeout = ${BUSY_TIME}; PRAGMA foreign_keys = ON`);
      return opened;
    } catch (cause) {
      throw new Error(`Cannot open the database ${path}: ${messageOf(cause)}`, { cause });
    }
  }
  const exec = (sql: string) => (connection ??= open()).exec(sql);

  // deno-lint-ignore require-await -- so that a failure is a rejection
  const query: Query = async (sql, values = []) => {
    // The driver would silently skip all but the first.
    if (sql.includes(";") && splitScript(sql, "sqlite").length > 1) {
      throw new SyntaxError("Cannot run the query: it must be one statement");
    }
    // It would also take a missing value for NULL.
    const places =
      sql.replace(/'[^']*'|"[^"]*"|--.*|\/\*[^]*?\*\//g, "").match(/(?<![\w$])\$\d+/g) ?? [];
    const missing = places.find((place) => Number(place.slice(1)) > values.length);
    if (missing) throw new RangeError(`Cannot run the query: it has no value for ${missing}`);
    const statement = (connection ??= open()).prepare(sql);
    statement.setReadBigInts(true);
    const named = Object.fromEntries(
      values.map((
        value,
        i,
      ) => [`$${i + 1}`, Number.isSafeInteger(value) ? BigInt(value as number) : value]),
    );
    return (statement.all(named as never) as Record<string, unknown>[]).map((row) =>
      Object.fromEntries(
        Object.entries(row).map((
          [name, value],
        ) => [
          name,
          typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value,
        ]),
      )
    );
  };

  /** One connection has one transaction, so other callers wait for it to end. */
  function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = turn.then(work);
    turn = result.catch(() => {});
    return result;
  }

  /** SQLite's own waiting would block the thread, maybe the one that holds the lock. */
  async function begin(): Promise<void> {
    while (true) {
      try {
        return exec("PRAGMA busy_timeout = 0; BEGIN IMMEDIATE");
      } catch (error) {
        if (!messageOf(error).includes("database is locked")) throw error;
      } finally {
        connection?.exec(`PRAGMA busy_timeout = ${BUSY_TIME}`);
      }
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }

  return {
    engine: "sqlite",
    query: (sql, values) => inTurn(() => query(sql, values)),
    exclusively: (work, { dropsTables } = {}) =>
      inTurn(async () => {
        // With foreign keys on, dropping a table would delete the rows that refer to it.
        if (dropsTables) exec("PRAGMA foreign_keys = OFF");
        try {
          await begin();
          const result = await work(query);
          const [orphan] = dropsTables
            ? await query("SELECT * FROM pragma_foreign_key_check LIMIT 1")
            : [];
          if (orphan) {
            throw new Error(
              `row ${orphan.rowid} of ${orphan.table} refers to a row that ${orphan.parent} does not have`,
            );
          }
          exec("COMMIT");
          return result;
        } catch (error) {
          // Some failures have already ended the transaction.
          await query("ROLLBACK").catch(() => {});
          throw error;
        } finally {
          connection?.exec("PRAGMA foreign_keys = ON");
        }
      }),
    close: () =>
      inTurn(() => {
        connection?.close();
        connection = undefined;
        return Promise.resolve();
      }),
  };
}

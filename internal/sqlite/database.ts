/** The database that an application gets, and the way back from it to its session. */

import { explained } from "../database/failure.ts";
import type { Database, TransactionalDatabase } from "../database/types.ts";
import { withMigrationLock } from "./migration_lock.ts";
import { Session } from "./session.ts";
import type { OpenTransaction } from "./transaction.ts";

/** How long a transaction waits for another connection's lock. A migration waits without limit. */
const TRANSACTION_PATIENCE = 30_000;

const sessions = new WeakMap<object, Session>();

export const sessionOf = (database: object): Session | undefined => sessions.get(database);

/** Whether `database` is the session's, or another connection to its file. */
export async function isOn(database: Database, session: Session): Promise<boolean> {
  if (sessionOf(database) === session) return true;
  if (database.engine !== "sqlite") return false;
  const [[theirs], [ours]] = await Promise.all(
    [database, session].map((one) => one.query("PRAGMA database_list")),
  );
  return ours.file !== "" && ours.file === theirs.file;
}

export function databaseAt(path: string | URL): TransactionalDatabase {
  const session = new Session(path);
  const database: TransactionalDatabase = {
    engine: "sqlite",
    query: explained((sql, values) => session.query(sql, values)),
    transaction: (work) =>
      session.transact(({ facade }) => work(facade), { patience: TRANSACTION_PATIENCE }),
    // With foreign keys on, dropping a table would delete the rows that refer to it.
    exclusively: (work, { dropsTables } = {}) =>
      session.transact(async (transaction) => {
        const result = await work(transaction.run);
        if (dropsTables) checkForeignKeys(transaction);
        return result;
      }, { patience: Infinity, withoutForeignKeys: dropsTables }),
    async withoutTransaction(work) {
      // The connection knows its file once it is open.
      await session.query("SELECT 1");
      return await withMigrationLock(session.connection.file, () => session.alone(work));
    },
    close: () => session.close(),
  };
  sessions.set(database, session);
  return database;
}

function checkForeignKeys(transaction: OpenTransaction): void {
  const [orphan] = transaction.query("SELECT * FROM pragma_foreign_key_check LIMIT 1");
  if (!orphan) return;
  throw new Error(
    `row ${orphan.rowid} of ${orphan.table} refers to a row that ${orphan.parent} does not have`,
  );
}

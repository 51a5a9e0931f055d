/** The lock of migrations that run outside a transaction, when the database's own is not held. */

import { Connection } from "./connection.ts";
import { whenUnlocked } from "./locks.ts";

/** It is the write lock of an empty file beside the database, so it ends with its process. */
export async function withMigrationLock<T>(file: string, work: () => Promise<T>): Promise<T> {
  if (!file) return await work();
  const lock = new Connection(`${file}-migration-lock`);
  try {
    await whenUnlocked(Infinity, () => lock.exec("BEGIN IMMEDIATE"));
    return await work();
  } finally {
    lock.close();
  }
}

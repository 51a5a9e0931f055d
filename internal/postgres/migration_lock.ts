/** The lock that makes the migrations of all instances take turns. */

import { pause } from "../base/deadline.ts";
import type { Query } from "../database/types.ts";
import { type Driver, ignore } from "./driver.ts";

const KEY = "hashtext('aldis_migrations')";
const RETRY = 25;

/** A time without a zone means UTC, as it does on SQLite. */
const SETTINGS = { TimeZone: "UTC", client_min_messages: "warning" };

/** It polls, since CREATE INDEX CONCURRENTLY would wait for a statement that waits for the lock. */
async function lock(query: Query, attempt: string): Promise<void> {
  while ((await query(`SELECT 1 WHERE ${attempt}(${KEY})`)).length === 0) {
    await pause(RETRY);
  }
}

async function set(
  query: Query,
  settings: Record<string, unknown>,
  isLocal: boolean,
): Promise<void> {
  const calls = Object.keys(settings).map((name, i) =>
    `set_config('${name}', $${i + 1}, ${isLocal})`
  );
  await query(`SELECT ${calls.join(", ")}`, Object.values(settings));
}

export function exclusively<T>(driver: Driver, work: (query: Query) => Promise<T>): Promise<T> {
  // A stricter level would hide what another instance committed while this one waited.
  return driver.transaction("isolation level read committed", async ({ query }) => {
    await set(query, SETTINGS, true);
    await lock(query, "pg_try_advisory_xact_lock");
    return await work(query);
  });
}

export function withoutTransaction<T>(
  driver: Driver,
  work: (query: Query) => Promise<T>,
): Promise<T> {
  // A transaction is how every client lends one connection. It is ended at once, and begun again.
  return driver.transaction("", async ({ query, command }) => {
    await command("COMMIT");
    const before: Record<string, unknown> = {};
    for (const name of Object.keys(SETTINGS)) {
      before[name] = (await query("SELECT current_setting($1) AS value", [name]))[0].value;
    }
    await lock(query, "pg_try_advisory_lock");
    try {
      await set(query, SETTINGS, false);
      return await work(query);
    } finally {
      // These fail only on a lost connection, whose lock and settings went with it.
      await set(query, before, false).catch(ignore);
      await command(`SELECT pg_advisory_unlock(${KEY}); BEGIN`).catch(ignore);
    }
  });
}

/** Keeps the triggers of `announceChanges` through a script, and announces the tables that it rewrites. */

import {
  announceAll,
  planFor,
  readAnnouncements,
  type TableAnnouncement,
} from "../database/sqlite_triggers.ts";
import type { Statement } from "../database/statements.ts";
import { termsOf, unquote } from "../database/terms.ts";
import type { Query } from "../database/types.ts";
import type { Engine } from "../schema/types.ts";
import { watchRewrites } from "./rewrites.ts";

interface Announcer {
  step(statement: Statement, run: () => Promise<void>): Promise<void>;
  /** Gives warnings. */
  finish(): Promise<string[]>;
}

export async function keepAnnouncing(query: Query, engine: Engine): Promise<Announcer> {
  if (engine === "sqlite") return { step: onSqlite(query), finish: () => Promise.resolve([]) };
  return { step: (_statement, run) => run(), finish: await watchRewrites(query) };
}

/** They also hold the table's name and its unique keys. */
const MAY_MATTER = /^(ALTER TABLE|DROP (TABLE|INDEX)|CREATE (TABLE|UNIQUE)) /;

/**
 * There the triggers would stop a column from being dropped, and go with a table that is rebuilt. So
 * they are taken off for a statement that drops something, and put on once their table and column are there.
 */
function onSqlite(query: Query): Announcer["step"] {
  let off: TableAnnouncement[] = [];
  async function have(announcements: TableAnnouncement[]): Promise<void> {
    for (const sql of await planFor(query, announcements)) await query(sql);
  }

  return async ({ sql, words }, run) => {
    const before = MAY_MATTER.test(words) ? await readAnnouncements(query) : undefined;
    if (!before || before.length + off.length === 0) return await run();
    const named = /\bDROP /.test(words)
      ? termsOf(sql).map((term) => unquote(term).toLowerCase())
      : [];
    const lifted = before.filter(({ table }) => named.includes(table.toLowerCase()));
    const dropped = words.startsWith("DROP TABLE ") ? lifted : [];
    // In a script without a transaction, no writer may find them off, nor a failure leave them so.
    await query("SAVEPOINT aldis_triggers");
    try {
      for (const one of dropped) await announceAll(query, one);
      if (lifted.length > 0) await have(before.filter((one) => !lifted.includes(one)));
      await run();
      await have([...off, ...lifted, ...await readAnnouncements(query)]);
      const on = new Set((await readAnnouncements(query)).map((one) => JSON.stringify(one)));
      const isOn = (one: TableAnnouncement) => on.has(JSON.stringify(one));
      for (const one of [...off, ...dropped].filter(isOn)) await announceAll(query, one);
      off = [...off, ...lifted].filter((one) => !isOn(one));
    } catch (error) {
      for (const end of ["ROLLBACK TO", "RELEASE"]) {
        await query(`${end} aldis_triggers`).catch(() => {});
      }
      throw error;
    }
    await query("RELEASE aldis_triggers");
  };
}

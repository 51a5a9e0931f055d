/**
 * Keeps the triggers of `announceChanges` through a script on SQLite. They would stop a column from
 * being dropped, and go with a table that is rebuilt. So they are taken off for a statement that drops
 * something, and put on as soon as their table and column are there. Postgres needs none of this.
 */

import { planFor, readAnnouncements, type TableAnnouncement } from "../database/sqlite_triggers.ts";
import type { Statement } from "../database/statements.ts";
import { termsOf, unquote } from "../database/terms.ts";
import type { Query } from "../database/types.ts";

type Around = (statement: Statement, run: () => Promise<void>) => Promise<void>;

/** They also hold the table's name and its unique keys. */
const MAY_MATTER = /^(ALTER TABLE|DROP (TABLE|INDEX)|CREATE (TABLE|UNIQUE)) /;

export function keepingAnnouncements(query: Query): Around {
  let off: TableAnnouncement[] = [];
  async function have(announcements: TableAnnouncement[]): Promise<void> {
    for (const sql of await planFor(query, announcements)) await query(sql);
  }

  return async ({ sql, words }, run) => {
    const all = MAY_MATTER.test(words) ? [...off, ...await readAnnouncements(query)] : [];
    if (all.length === 0) return await run();
    const named = /\bDROP /.test(words)
      ? termsOf(sql).map((term) => unquote(term).toLowerCase())
      : [];
    const lifted = all.filter(({ table }) => named.includes(table.toLowerCase()));
    // In a script without a transaction, no writer may find them off, nor a failure leave them so.
    await query("SAVEPOINT aldis_triggers");
    try {
      if (lifted.length > 0) await have(all.filter((one) => !lifted.includes(one)));
      await run();
      await have([...off, ...lifted, ...await readAnnouncements(query)]);
    } catch (error) {
      for (const end of ["ROLLBACK TO", "RELEASE"]) {
        await query(`${end} aldis_triggers`).catch(() => {});
      }
      throw error;
    }
    await query("RELEASE aldis_triggers");
    const on = new Set((await readAnnouncements(query)).map((one) => JSON.stringify(one)));
    off = [...new Set([...off, ...lifted])].filter((one) => !on.has(JSON.stringify(one)));
  };
}

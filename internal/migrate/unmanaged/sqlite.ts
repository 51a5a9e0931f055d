/** Finds the indexes and constraints that go with a column on SQLite, by a rebuild or by DROP COLUMN. */

import { isSame, namesIn, termsOf, unquote } from "../../database/terms.ts";
import type { Query } from "../../database/types.ts";
import { carry } from "../carry.ts";
import type { Change } from "../diff.ts";
import { rulesOf } from "../rules.ts";
import { factsOf } from "../sqlite_facts.ts";
import { sqliteTable } from "../sqlite_sql.ts";
import { clausesOf } from "../sqlite_table.ts";
import type { Finder, Loss } from "./finder.ts";

type Row = Record<"type" | "name" | "owner" | "sql", string>;

const CATALOG = `SELECT type, name, tbl_name AS owner, sql FROM sqlite_schema
  WHERE sql IS NOT NULL ORDER BY name`;

function columnsOf({ sql }: Row): string[] {
  return clausesOf(sql).flatMap(({ kind, columns }) => kind === "TYPE" ? columns : []);
}

/** The names in an index's list of columns and in its condition. */
function usedBy({ sql }: Row): string[] {
  const terms = termsOf(sql);
  return namesIn(terms.slice(terms.findIndex(({ inner }) => inner))).map(unquote);
}

/** `isAsWritten` says that the script has given up the constraints that its rebuilds leave out. */
export function sqliteFinder(query: Query, change: () => Change, isAsWritten: boolean): Finder {
  async function lostFrom(old: Row, now: Row, indexes: readonly Row[]): Promise<Loss[]> {
    const kept = columnsOf(now);
    const gone = columnsOf(old).filter((column) => !kept.some((name) => isSame(name, column)));
    if (gone.length === 0) return [];

    const whole = change();
    const pair = whole.tables.find(({ from, to }) => from && to && isSame(to.name, old.name));
    // A rebuild has renamed the columns by now, and SQL of the user's own has not.
    const declared = pair ? [pair.from!, carry(whole, pair, "sqlite")] : [];
    const managed = new Set<string>();
    for (const table of declared) {
      for (const key of (await factsOf(query, sqliteTable(table))).keys()) managed.add(key);
      for (const { name } of rulesOf(table, "sqlite")) managed.add(name);
    }
    const withOwnNames = (text: string) =>
      text.replace(/\w+/g, (word) => {
        const place = declared[1]?.columns.findIndex(({ name }) => name === word);
        return gone.includes(word) && declared[0]?.columns[place]?.name || word;
      });

    const facts = isAsWritten ? [] : [...await factsOf(query, old.sql)];
    const things = [
      ...indexes.filter(({ name }) => !managed.has(name))
        .map((index) => ({ label: `index ${index.name}`, columns: usedBy(index) })),
      ...facts.filter(([key, { isConstraint }]) => isConstraint && !managed.has(key))
        .map(([, { label, columns }]) => ({ label: `constraint ${label}`, columns })),
    ];
    return things.flatMap(({ label, columns }) =>
      gone.filter((column) => columns.some((name) => isSame(name, column))).map((column) => (
        { thing: withOwnNames(label), table: old.name, column: withOwnNames(column) }
      ))
    );
  }

  return {
    async lostBy({ words }, run) {
      // SQLite knows a column only by its name, so a rename would look like a drop.
      if (!/\bDROP /.test(words)) return await run().then(() => []);
      const before = await query(CATALOG) as Row[];
      await run();
      const after = new Map(
        (await query(CATALOG) as Row[]).map((row) => [`${row.type} ${row.name}`, row]),
      );
      const losses: Loss[] = [];
      for (const old of before.filter(({ type }) => type === "table")) {
        const now = after.get(`table ${old.name}`);
        if (!now || now.sql === old.sql) continue;
        const indexes = before.filter(({ type, name, owner }) =>
          type === "index" && isSame(owner, old.name) && !after.has(`index ${name}`)
        );
        losses.push(...await lostFrom(old, now, indexes));
      }
      return losses;
    },
  };
}

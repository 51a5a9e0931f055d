/**
 * The triggers of `announceChanges` on SQLite. Each passes a row's topic to the broker's
 * `aldis_announce`. SQLite rewrites them at a rename, so their text tells what a table announces.
 */

import { fingerprint } from "../base/fingerprint.ts";
import {
  type Announcement,
  distinct,
  type Edit,
  missingColumn,
  missingTable,
  PREFIX,
} from "./announcement.ts";
import { literal, quote } from "./quote.ts";
import {
  isSame,
  namesIn,
  splitAtCommas,
  type Term,
  termsOf,
  textOf,
  unqualified,
  unquote,
  wordOf,
} from "./terms.ts";
import type { Query } from "./types.ts";

export interface TableAnnouncement extends Announcement {
  readonly table: string;
}

type Row = Record<string, string>;

/** Those of the table `$1`, or of all. */
const TRIGGERS = `SELECT name, tbl_name AS owner, sql FROM sqlite_schema
  WHERE type = 'trigger' AND name GLOB '${PREFIX}*' AND tbl_name = coalesce($1, tbl_name) COLLATE NOCASE`;

const TABLE = `SELECT name, wr FROM pragma_table_list
  WHERE schema = 'main' AND type = 'table' AND name = $1 COLLATE NOCASE`;

const KEYS = `SELECT list.name AS key, sql, part.name, coll, seqno,
    (SELECT dflt_value FROM pragma_table_xinfo($1) WHERE name = part.name AND "notnull") AS usual
  FROM pragma_index_list($1) AS list JOIN pragma_index_xinfo(list.name) AS part
  LEFT JOIN sqlite_schema AS entry ON entry.type = 'index' AND entry.name = list.name
  WHERE "unique" AND part.key ORDER BY 1, seqno`;

const triggersIn = (query: Query, table?: string) =>
  query(TRIGGERS, [table ?? null]) as Promise<Row[]>;

export async function readAnnouncements(query: Query, only?: string): Promise<TableAnnouncement[]> {
  const all = (await triggersIn(query, only)).map(({ owner, sql }) => {
    const terms = termsOf(sql);
    const rest = terms.slice(terms.findIndex((term) => /^(VALUES|SELECT)$/.test(wordOf(term))) + 1);
    const [[signal], , topic] = splitAtCommas(rest[0].inner ?? rest);
    const column = topic[1]?.text === "." ? unquote(topic[2]) : "";
    return { table: owner, signal: unquote(signal), column, schema: "" };
  });
  return distinct(all);
}

/** The statements that make a table's triggers right. */
export async function planSqlite(query: Query, { table, add, removes }: Edit): Promise<string[]> {
  const columns = await columnsOf(query, table);
  if (!columns) throw missingTable(table);
  if (add?.column && !columns.names.some((name) => isSame(name, add.column))) {
    throw missingColumn(table, add.column);
  }
  async function plan(only?: string): Promise<string[]> {
    const kept = (await readAnnouncements(query, only))
      .filter((one) => !isSame(one.table, table) || !removes?.(one));
    return await planFor(query, add ? [...kept, { ...add, table }] : kept, only);
  }
  // A renamed table may hold the names that this one needs, so a change is planned for all.
  return (await plan(table)).length > 0 ? await plan() : [];
}

/** It passes over those whose table or column is missing. */
export async function planFor(
  query: Query,
  all: readonly TableAnnouncement[],
  only?: string,
): Promise<string[]> {
  const wanted = new Set<string>();
  for (const one of distinct(all)) {
    for (const sql of await triggersOf(query, one)) wanted.add(sql);
  }
  const wrong = (await triggersIn(query, only)).filter(({ sql }) => !wanted.delete(sql));
  return [...wrong.map(({ name }) => `DROP TRIGGER ${quote(name)}`), ...wanted];
}

/** Announces every topic of a table, as a write to all its rows would. */
export async function announceAll(query: Query, one: TableAnnouncement): Promise<void> {
  const topic = one.column ? `${quote(one.column)} COLLATE BINARY` : "NULL";
  await query(
    `INSERT INTO aldis_announce SELECT DISTINCT $1, $2, ${topic} FROM ${quote(one.table)}`,
    [one.signal, JSON.stringify({ table: one.table })],
  );
}

interface Columns {
  /** As the database spells it. */
  readonly table: string;
  readonly names: string[];
  readonly hasRowid: boolean;
}

async function columnsOf(query: Query, table: string): Promise<Columns | undefined> {
  const [found] = await query(TABLE, [table]) as Row[];
  const names = (await query("SELECT name FROM pragma_table_xinfo($1)", [table]) as Row[])
    .map(({ name }) => name);
  return found && { table: found.name, names, hasRowid: !found.wr };
}

async function triggersOf(query: Query, announcement: TableAnnouncement): Promise<string[]> {
  const columns = await columnsOf(query, announcement.table);
  const column = announcement.column &&
    columns?.names.find((name) => isSame(name, announcement.column));
  if (!columns || column === undefined) return [];

  const table = quote(columns.table);
  const [signal, value] = [announcement.signal, JSON.stringify({ table: columns.table })]
    .map((text) => literal(text, "sqlite"));
  const topicOf = (row: string) => column ? `${row}.${quote(column)}` : "NULL";
  const change = (row: string) => `${signal}, ${value}, ${topicOf(row)}`;
  const send = (row: string) => `  INSERT INTO aldis_announce VALUES (${change(row)});\n`;
  const name = PREFIX + fingerprint(`${table} ${signal} ${column}`).replace("-", "");
  const trigger = (when: string, body: string, condition = "") => {
    const suffix = when.toLowerCase().replace(" ", "_");
    return `CREATE TRIGGER ${name}_${suffix} ${when} ON ${table} ${condition}BEGIN\n${body}END`;
  };

  const triggers = [
    trigger("AFTER INSERT", send("NEW")),
    trigger("AFTER UPDATE", (column && send("OLD")) + send("NEW")),
    trigger("AFTER DELETE", send("OLD")),
  ];
  if (!column) return triggers;

  // REPLACE deletes the rows in its way and fires no trigger for that, so they are looked for first.
  // Each key has its own search, since SQLite may read the whole table for an OR.
  const differs = `${topicOf("other")} IS NOT ${topicOf("NEW")} COLLATE BINARY`;
  const inTheWay = (await conflictsOf(query, columns))
    .map((conflict) => `FROM ${table} AS other WHERE ${conflict} AND ${differs}`);
  const replaced = inTheWay
    .map((rows) => `  INSERT INTO aldis_announce SELECT ${change("other")} ${rows};\n`).join("");
  const ifAny = `WHEN ${inTheWay.map((rows) => `EXISTS (SELECT 1 ${rows})`).join(" OR ")} `;
  return [
    ...triggers,
    ...["INSERT", "UPDATE"].map((it) => trigger(`BEFORE ${it}`, replaced, ifAny)),
  ];
}

/** For each unique key of the table, the condition that a row has the new row's. */
async function conflictsOf(query: Query, { table, names, hasRowid }: Columns): Promise<string[]> {
  const ofNewRow = (terms: Term[]) => {
    const used = names.filter((name) => namesIn(terms).some((term) => isSame(unquote(term), name)));
    const row = used.map((name) => `NEW.${quote(name)} AS ${quote(name)}`);
    return `(SELECT ${textOf(terms)} FROM (SELECT ${row.join(", ") || "1"}))`;
  };
  const keys = Map.groupBy(await query(KEYS, [table]) as Row[], ({ key }) => key);
  const conditions = [...keys.values()].map((parts) => {
    const terms = termsOf(unqualified(parts[0].sql ?? ""));
    const list = terms.findIndex(({ inner }) => inner);
    const equalities = parts.map(({ name, coll, usual }, i) => {
      if (name !== null) {
        // REPLACE puts the default in place of a NULL that is not allowed.
        const given = `NEW.${quote(name)}`;
        const value = /^['\d-]/.test(usual) ? `coalesce(${given}, ${usual})` : given;
        return `${quote(name)} = ${value} COLLATE ${quote(coll)}`;
      }
      const expression = splitAtCommas(terms[list].inner!)[i]
        .filter((term) => !/^(ASC|DESC)$/.test(wordOf(term)));
      return `(${textOf(expression)}) = ${ofNewRow(expression)}`;
    });
    const partial = terms.slice(list + 2);
    return [...equalities, ...partial.length > 0 ? [`(${textOf(partial)})`] : []].join(" AND ");
  });
  return hasRowid ? ["_rowid_ = NEW._rowid_", ...conditions] : conditions;
}

/**
 * The triggers of `announceChanges` on Postgres. They run once for each statement, which fires only
 * those of the table that it names, so each partition has its own.
 *
 * They depend on no column, so any tool can rename, change or drop it. Their arguments are the signal,
 * the column's name and number, and the table's oid. The number holds through a rename, but not in a
 * table that was restored from a dump, which has another oid.
 */

import { show } from "../base/check.ts";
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
import type { Query } from "./types.ts";

export interface Table {
  readonly oid: string;
  readonly name: string;
  readonly parent: string | null;
  /** What its messages call it. */
  readonly root: string;
  /** Another one means that all rows were written again. */
  readonly file: string | null;
  readonly isOwn: boolean;
  readonly columns: [name: string, number: number][];
  readonly triggers: { name: string; schema: string; isEnabled: boolean; args: string }[];
}

const EVENTS = {
  insert: ["AFTER INSERT", "REFERENCING NEW TABLE AS new_rows "],
  update: ["AFTER UPDATE", "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows "],
  delete: ["AFTER DELETE", "REFERENCING OLD TABLE AS old_rows "],
  truncate: ["BEFORE TRUNCATE", ""],
};

const COLUMNS = `SELECT coalesce(json_agg(json_build_array(attname, attnum)), '[]')
  FROM pg_attribute WHERE attrelid = id AND attnum > 0 AND NOT attisdropped`;

const TRIGGERS = `SELECT coalesce(json_agg(json_build_object('name', tgname, 'schema', nspname,
    'isEnabled', tgenabled IN ('O', 'A'), 'args', encode(tgargs, 'hex'))), '[]')
  FROM pg_trigger JOIN pg_proc AS p ON p.oid = tgfoid JOIN pg_namespace AS n ON n.oid = pronamespace
  WHERE tgrelid = id AND proname = 'aldis_announce'`;

/** Through JSON text, so that no client's conversions matter. */
const describe = (tables: string) =>
  `WITH RECURSIVE chosen (id, depth) AS (${tables})
  SELECT coalesce(json_agg(json_build_object(
    'oid', id::text, 'name', format('%s.%I', relnamespace::regnamespace, relname),
    'parent', (SELECT min(inhparent::regclass::text) FROM pg_inherits WHERE inhrelid = id),
    'root', (SELECT relname FROM pg_class WHERE oid = coalesce(pg_partition_root(id), id)),
    'file', pg_relation_filenode(id), 'isOwn', pg_has_role(relowner, 'USAGE'),
    'columns', (${COLUMNS}), 'triggers', (${TRIGGERS})
  ) ORDER BY depth, id), '[]')::text AS found
  FROM chosen JOIN pg_class ON oid = id WHERE relkind IN ('r', 'p')`;

/** A table and then its descendants. */
const FAMILY = describe(`SELECT coalesce(to_regclass($1), to_regclass($2))::oid, 0
  UNION SELECT inhrelid, 1 FROM pg_inherits JOIN chosen ON inhparent = id`);
const ANNOUNCED = describe(
  `SELECT DISTINCT tgrelid, 0 FROM pg_trigger WHERE tgname ~ '^${PREFIX}'`,
);

const read = async (query: Query, sql: string, ...values: string[]): Promise<Table[]> =>
  JSON.parse((await query(sql, values))[0].found as string);

export const readAnnounced = (query: Query): Promise<Table[]> => read(query, ANNOUNCED);

/** The statements that make a table's triggers right. `forOwner` is for another role to run. */
export async function planPostgres(query: Query, edit: Edit, forOwner = false): Promise<string[]> {
  const { table, add, removes } = edit;
  const [, schema, name] = /^(.+?)\.(.+)$/s.exec(table) ?? [];
  const qualified = schema ? `${quote(schema)}.${quote(name)}` : quote(table);
  const family = await read(query, FAMILY, quote(table), qualified);
  const [root] = family;
  if (!root) throw missingTable(table);
  if (add && root.parent) {
    throw new Error(`writes to ${show(root.parent)} change it too, so announce that table`);
  }
  if (add?.column && !numberOf(root, add.column)) throw missingColumn(table, add.column);
  const wanted = [...announcementsOf(root).filter((one) => !removes?.(one)), ...add ? [add] : []];
  return family.flatMap((member) => plan(member, wanted, forOwner || member.isOwn));
}

const numberOf = ({ columns }: Table, column: string) =>
  columns.find(([name]) => name === column)?.[1];

const readArguments = (hex: string) => new TextDecoder().decode(Uint8Array.fromHex(hex));

/** With the names that the columns have now, and without those that were dropped. */
export function announcementsOf(table: Table): Announcement[] {
  return distinct(table.triggers.flatMap(({ schema, args }) => {
    const [signal, name, number, oid] = readArguments(args).split("\0");
    const renamed = oid === table.oid && table.columns.find(([, own]) => `${own}` === number);
    const column = renamed ? renamed[0] : name;
    return !column || numberOf(table, column) ? [{ signal, column, schema }] : [];
  }));
}

function plan(table: Table, announcements: Announcement[], isOwner: boolean): string[] {
  const wanted = new Map(announcements.flatMap(({ signal, column, schema }) => {
    const args = [signal, column, `${numberOf(table, column) ?? 0}`, table.oid];
    const call = `${quote(schema)}.aldis_announce(${args.map((arg) => literal(arg, "postgres"))})`;
    return Object.entries(EVENTS).map(([event, [when, rows]]) => {
      // The name stands for all that the trigger does.
      const name = `${PREFIX}${fingerprint(call).replace("-", "")}_${event}`;
      return [name, `${when} ON ${table.name} ${rows}FOR EACH STATEMENT EXECUTE FUNCTION ${call}`];
    });
  }));
  const statements = [];
  for (const { name, isEnabled } of table.triggers) {
    if (isEnabled && wanted.delete(name)) continue;
    statements.push(`DROP TRIGGER ${quote(name)} ON ${table.name}`);
  }
  for (const [name, definition] of wanted) statements.push(`CREATE TRIGGER ${name} ${definition}`);
  // Otherwise a bulk load that sets session_replication_role would pass unseen.
  const always = [...wanted.keys()].map((name) => `ENABLE ALWAYS TRIGGER ${name}`).join(", ");
  return always && isOwner ? [...statements, `ALTER TABLE ${table.name} ${always}`] : statements;
}

/** Makes and removes the triggers by which a table's changes reach a signal. */

import type { Signal } from "../../signal.ts";
import { messageOf, show } from "../base/check.ts";
import { pause } from "../base/deadline.ts";
import type { Mirror } from "../broker/mirror.ts";
import type { Store } from "../broker/store.ts";
import type { Edit } from "../database/announcement.ts";
import { planPostgres } from "../database/postgres_triggers.ts";
import { planSqlite } from "../database/sqlite_triggers.ts";
import type { Database } from "../database/types.ts";
import { feeds } from "../signal/feed.ts";

/** The message that a table's triggers send. */
export interface TableChange {
  /** The name of the table that changed. */
  readonly table: string;
}

/** Options for {@linkcode announceChanges}. */
export interface AnnounceOptions {
  /** The table. On Postgres it may have its schema, as in `billing.invoices`. */
  table: string;
  /** The column whose value, as text, is the topic. Without it, or for NULL, the default topic. */
  topic?: string;
  /** A signal whose broker is on the same database. */
  to: Signal<unknown>;
}

/** A trigger waits for open writers, and new ones queue behind it. So it tries briefly, and often. */
const LOCK_TIME = 250;
const REST_TIME = 500;
const PATIENCE = 30_000;
const LOCKED = ["55P03", "40P01"];
const NOT_ALLOWED = "42501";

/**
 * Makes every committed change of a table send to a signal, whoever writes it, and whether or not an
 * instance is running. Call it at every start: it makes the triggers that are missing, and no more.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { announceChanges, type TableChange } from "@aldis/aldis/query";
 * import { sqliteBroker, sqliteDatabase } from "@aldis/aldis/sqlite";
 * import { assertEquals } from "@std/assert";
 *
 * const database = sqliteDatabase(":memory:");
 * const changed = new Signal<TableChange>({ name: "changed", broker: sqliteBroker(database) });
 * await database.query("CREATE TABLE tickets (org_id integer, title text)");
 * await announceChanges(database, { table: "tickets", topic: "org_id", to: changed });
 *
 * await database.query("INSERT INTO tickets VALUES (7, 'Fog')");
 * assertEquals((await changed.topic(7).recent())[0].value, { table: "tickets" });
 * await database.close();
 * ```
 */
export function announceChanges(database: Database, options: AnnounceOptions): Promise<void> {
  return change("announce", database, options, async ({ table, topic = "", to }) => {
    if (/(^|\.)aldis_/i.test(table)) throw new TypeError("that table is Aldis's own");
    const store = storeOf(to);
    const schema = await store.prepareSql(database);
    // A read tells the store what the signal keeps.
    await to.cursor();
    return { table, add: { signal: store.name, column: topic, schema } };
  });
}

/**
 * Removes the triggers that {@linkcode announceChanges} made with these options. Without `to`, it
 * removes all that the table has.
 *
 * @example
 * ```ts
 * import type { Database } from "@aldis/aldis/migrate";
 * import { stopAnnouncing } from "@aldis/aldis/query";
 *
 * async function retireTickets(database: Database) {
 *   await stopAnnouncing(database, { table: "tickets" });
 * }
 * ```
 */
export function stopAnnouncing(
  database: Database,
  options: Omit<AnnounceOptions, "to"> & Partial<AnnounceOptions>,
): Promise<void> {
  return change("stop announcing", database, options, ({ table, topic, to }) => {
    const name = to && storeOf(to).name;
    const column = to ? topic ?? "" : topic;
    return {
      table,
      removes: (one) =>
        (name ?? one.signal) === one.signal && (column ?? one.column) === one.column,
    };
  });
}

function storeOf(signal: object): Store {
  const feed = feeds.get(signal);
  if (!feed || feed.isMerge || !("send" in signal)) {
    throw new TypeError(`to must be a signal, but is ${show(signal)}`);
  }
  const [{ log, topics }] = feed.parts;
  if (topics.length !== 1 || topics[0] !== undefined) {
    throw new TypeError("to must be the signal, and not one of its topics");
  }
  if (log.remote) return (log.remote as Mirror).store;
  throw new TypeError("the signal needs a broker on that database, and has none");
}

async function change<Options extends Omit<AnnounceOptions, "to">>(
  verb: string,
  database: Database,
  options: Options,
  editOf: (options: Options) => Edit | Promise<Edit>,
): Promise<void> {
  const { table, topic } = options;
  const stray = Object.keys(options).find((name) => !["table", "topic", "to"].includes(name));
  try {
    if (typeof database?.exclusively !== "function") {
      throw new TypeError("it takes a database from sqliteDatabase or postgresDatabase");
    }
    // A misspelled `topic` would send every change to the default topic.
    if (stray) throw new TypeError(`its options are table, topic and to, and not ${show(stray)}`);
    for (const [option, name] of Object.entries({ table, ...topic !== undefined && { topic } })) {
      if (typeof name === "string" && name) continue;
      throw new TypeError(`${option} must be a name, but is ${show(name)}`);
    }
    await apply(database, await editOf(options));
  } catch (cause) {
    const Kind = cause instanceof TypeError ? TypeError : Error;
    throw new Kind(`Cannot ${verb} the changes of ${show(table)}: ${messageOf(cause)}`, { cause });
  }
}

async function apply(database: Database, edit: Edit): Promise<void> {
  const isPostgres = database.engine === "postgres";
  const plan = isPostgres ? planPostgres : planSqlite;
  const end = performance.now() + PATIENCE;
  while ((await plan(database.query, edit)).length > 0) {
    try {
      return await database.exclusively(async (query) => {
        if (isPostgres) await query(`SET LOCAL lock_timeout = ${LOCK_TIME}`);
        for (const sql of await plan(query, edit)) await query(sql);
      });
    } catch (cause) {
      const { code } = Object(cause);
      if (code === NOT_ALLOWED) {
        const sql = (await planPostgres(database.query, edit, true)).join(";\n");
        const advice = "Run this as a role that owns the table and may execute aldis_announce";
        throw new Error(`${messageOf(cause)}. ${advice}:\n\n${sql};`, { cause });
      }
      if (!LOCKED.includes(code)) throw cause;
      if (performance.now() > end) {
        throw new Error(`other transactions held the table for ${PATIENCE} ms`, { cause });
      }
    }
    await pause(REST_TIME);
  }
}

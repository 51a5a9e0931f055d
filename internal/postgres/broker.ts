/** A broker on Postgres tables, with NOTIFY as the wake-up. */

import type { Broker } from "../../signal.ts";
import { show } from "../base/check.ts";
import {
  type LogCall,
  type LogPage,
  type LogQuery,
  type LogSelection,
  type LogState,
  pageBytes,
  SERVER_LIMITS,
} from "../broker/contract.ts";
import { newest, told, writeHistory } from "../broker/history.ts";
import { scan } from "../broker/scan.ts";
import { Watchers } from "../broker/watchers.ts";
import type { Database } from "../database/types.ts";
import { isName } from "../schema/refuse.ts";
import { appendIn } from "./append_in.ts";
import type { PgClient, PostgresClient } from "./client.ts";
import { type Driver, ignore, type Row } from "./driver.ts";
import { driverOf } from "./drivers.ts";
import { keyText } from "./fragments.ts";
import { listen } from "./listener.ts";
import { Numbering } from "./numbering.ts";
import type { Numbered } from "./pending.ts";
import { prepareSql } from "./prepare_sql.ts";
import { Reminders } from "./reminders.ts";
import { BASIC, COMPLETE, CURRENT } from "./statements.ts";
import { type Access, Tables } from "./tables.ts";

const SWEEP_INTERVAL = 1000;
/** How `select` reads tables that have no index by topic, and no sizes. */
const BASIC_SCAN = { span: 2000, byCountAlone: true };

/** Options for {@linkcode postgresBroker}. */
export interface PostgresBrokerOptions {
  /** The schema of its tables, which it creates if need be. Default: the client's `search_path`. */
  schema?: string;
}

const CREATE = "create a Postgres broker";

const brokers = new WeakMap<Driver, Map<string | undefined, Broker>>();

/**
 * A broker on tables whose names begin with `aldis_`, which it creates when they are missing. It
 * takes a client of `npm:postgres`, or a `Pool` or connected `Client` of `npm:pg`.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { postgresBroker, type PostgresClient } from "@aldis/aldis/postgres";
 *
 * function openChat(sql: PostgresClient) {
 *   return new Signal<string>({ name: "chat", broker: postgresBroker(sql) });
 * }
 * ```
 */
export function postgresBroker(
  client: PostgresClient | PgClient,
  { schema }: PostgresBrokerOptions = {},
): Broker {
  const driver = driverOf(client, CREATE);
  if (schema !== undefined && !isName(schema)) {
    const fault = `schema must be a name of 1 to 63 bytes, but is ${show(schema)}`;
    throw new TypeError(`Cannot ${CREATE}: ${fault}`);
  }
  // The brokers of one client and schema share a poll.
  const bySchema = brokers.get(driver) ?? brokers.set(driver, new Map()).get(driver)!;
  if (!bySchema.has(schema)) bySchema.set(schema, brokerOn(driver, schema));
  return { ...bySchema.get(schema)! };
}

function brokerOn(driver: Driver, schema: string | undefined): Broker {
  const tables = new Tables(driver, schema);
  const numbering = new Numbering(driver, tables, (name) => watchers.wake([name]));
  const watchers: Watchers = new Watchers({
    listen: (ear, stop) => listen(driver, reminders.around(ear), stop),
    poll: (logs, renew, signal) =>
      tables.use(signal, async (access) => {
        const list = logs.map(({ lives, ...log }) => ({
          ...log,
          life: lives?.at(-1)?.name,
          renew,
        }));
        const rows = await access.run(statements(access).poll, JSON.stringify(list));
        return rows.flatMap(([name]) => name || []);
      }),
  });
  const reminders = new Reminders(watchers);
  let nextSweep = 0;

  /** Runs a read or an append, and lets it carry the upkeep of all logs. */
  function use<T>({ signal }: LogCall, work: (access: Access) => Promise<T>): Promise<T> {
    tables.reconsider();
    return tables.use(signal, async (access) => {
      if (access.level !== "basic" && performance.now() >= nextSweep) {
        nextSweep = performance.now() + SWEEP_INTERVAL;
        const rows = await access.run(COMPLETE.sweep).catch(ignore);
        if (rows?.[0][0] === "true") nextSweep = 0;
      }
      return await work(access);
    });
  }

  return {
    limits: () => SERVER_LIMITS,
    conditional: true,
    async append(call, records, keep) {
      const reply = await use(call, (access) => append(access, call, records, keep));
      if (reply) call.onStored?.(reply.state!, reply.skipped);
      else numbering.follow(call.name);
    },
    appendIn: appendIn(driver, tables, numbering),
    prepareSql: ({ signal }, database) => prepareSql(tables, database as Database, signal),
    async read(call, after, limit) {
      const flush = () => numbering.flush(call.name);
      const page = await use(call, (access) => read(access, call, after, limit, flush));
      watchers.saw(call.name, page);
      return page;
    },
    watch: (name, wake) => watchers.watch(name, wake, () => reminders.forget(name)),
    polls: true,
    select: (call, query) =>
      tables.use(
        call.signal,
        (access) =>
          access.level !== "basic"
            ? select(access, call, query)
            : scan((after, limit) => read(access, call, after, limit), query, BASIC_SCAN),
      ),
    markLoss: (call, life) =>
      tables.use(call.signal, async (access) => {
        const { lives } = await read(access, call, 0, 0);
        if (lives) await access.run(COMPLETE.markLoss, call.name, life);
      }),
    async delete({ name, signal }) {
      await tables.use(signal, (access) => access.run(statements(access).delete, name));
    },
  };
}

const STATEMENTS = { basic: BASIC, complete: COMPLETE, current: CURRENT };
const statements = ({ level }: Access) => STATEMENTS[level];

/** Gives nothing if the records have to wait, behind more than one step could number. */
async function append(
  access: Access,
  { name, epoch, retain, keys = [], ifHead, ttl }: LogCall,
  records: readonly string[],
  keep: number,
): Promise<Reply | undefined> {
  const lines = records.join("\n");
  const keyLines = keys.some(Boolean) ? records.map((_, i) => keyText(keys[i])).join("\n") : "";
  const { messages, age, bytes } = retain ?? newest(keep);
  const hasTerms = ifHead !== undefined || ttl !== undefined;
  if (access.level === "basic") {
    if (keyLines || hasTerms) {
      throw new Error("keys, runs and presence need the broker's tables upgraded by their owner");
    }
    return readReply(await access.run(BASIC.append, name, epoch, lines, records.length, keep));
  }
  const batch = [lines, keyLines, messages, age, bytes];
  do {
    const terms = [ifHead ?? "", ttl ?? ""];
    const rows = await access.run(statements(access).append, name, epoch, ...batch, ...terms);
    if (rows.length > 0) return readReply(rows);
  } while (hasTerms);
  await access.run(CURRENT.enqueue, name, ...batch);
}

/** `flush` numbers the messages that transactions have committed, so that the page has them. */
async function read(
  access: Access,
  call: LogCall,
  after: number,
  limit: number,
  flush?: () => Promise<Numbered>,
): Promise<LogPage> {
  const text = statements(access).read;
  const { state, needs, history, rows } = await ask(
    access,
    call,
    text,
    after,
    limit,
    pageBytes(call),
  );
  if (history !== undefined) await tell(access, call, state.epoch, history);
  if (needs === "numbers" && flush) {
    const numbered = await flush();
    return { ...await read(access, call, after, limit), isBehind: numbered === "some" };
  }
  rows.sort(([a], [b]) => Number(a) - Number(b));
  return {
    ...state,
    records: rows.map(([sequence, text]) => [Number(sequence), text!]),
    ages: rows.map(([, , age]) => age === null ? undefined : Number(age)),
  };
}

/** Tells the store what to keep of the messages that SQL sends, where it has `stored`. */
async function tell(access: Access, call: LogCall, epoch: string, stored: string): Promise<void> {
  const { name, retain } = call;
  if (!retain || told.get(retain) === epoch) return;
  // A store that can only be read is still read.
  const isKnown = stored === writeHistory(retain) ||
    (await access.run(CURRENT.tell, name, writeHistory(retain)).catch(ignore))?.length;
  if (isKnown) told.set(retain, epoch);
}

async function select(access: Access, call: LogCall, query: LogQuery): Promise<LogSelection> {
  const { topics, after, until, limit, backwards } = query;
  const values = [topics.join("\n"), after, until, limit, backwards, pageBytes(call)];
  const { state, rows } = await ask(access, call, COMPLETE.select, ...values);
  return {
    ...state as LogSelection,
    records: rows.map(([sequence, text, age, bytes]) => [+sequence!, text!, +age!, +bytes!]),
  };
}

/** Reading writes nothing, so a log that must first be made, renewed or indexed is read again. */
async function ask(
  access: Access,
  { name, epoch, peek }: LogCall,
  ...[text, ...values]: Parameters<Access["run"]>
): Promise<Reply & { state: LogState }> {
  while (true) {
    const reply = readReply(await access.run(text, name, ...values));
    const { state, needs, rows } = reply;
    if (state && (!needs || needs === "numbers")) return { ...reply, state };
    if (needs === "index") await access.run(COMPLETE.index, name);
    else if (peek) return { state: state ?? { epoch, head: 0 }, rows };
    else await access.run(statements(access).open, name, epoch);
  }
}

interface Reply {
  readonly state?: LogState;
  readonly needs?: "index" | "numbers" | "renewal";
  readonly skipped?: number[];
  /** What the log was last told to keep, or empty. */
  readonly history?: string;
  readonly rows: Row[];
}

function readReply(reply: Row[]): Reply {
  const json = reply.find(([sequence]) => sequence === null)?.[1];
  if (!json) return { rows: [] };
  const { needs, skipped, history, lives, ...state } = JSON.parse(json);
  const rows = reply.filter(([sequence]) => sequence !== null);
  return {
    state: lives ? { ...state, lives } : state,
    needs,
    history,
    skipped: skipped ?? [],
    rows,
  };
}

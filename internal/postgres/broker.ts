/** A broker on Postgres tables, with NOTIFY as the wake-up. */

import type { Broker } from "../../signal.ts";
import {
  type LogCall,
  type LogPage,
  type LogQuery,
  type LogSelection,
  type LogState,
  PAGE_BYTES,
  SERVER_LIMITS,
} from "../broker/contract.ts";
import { UNLIMITED } from "../broker/history.ts";
import { Watchers } from "../broker/watchers.ts";
import type { PgClient, PostgresClient } from "./client.ts";
import type { Driver, Row } from "./driver.ts";
import { driverOf } from "./drivers.ts";
import { CHANNEL } from "./fragments.ts";
import { scan } from "./scan.ts";
import { BASIC, COMPLETE } from "./statements.ts";
import { type Access, Tables } from "./tables.ts";

const brokers = new WeakMap<Driver, Broker>();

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
export function postgresBroker(client: PostgresClient | PgClient): Broker {
  const driver = driverOf(client, "create a Postgres broker");
  // The brokers of one client share a listening connection and a poll.
  if (!brokers.has(driver)) brokers.set(driver, brokerOn(driver));
  return { ...brokers.get(driver)! };
}

function brokerOn(driver: Driver): Broker {
  const tables = new Tables(driver);
  const watchers = new Watchers({
    listen: (ear, stop) => driver.listen(CHANNEL, ear, stop),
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

  return {
    limits: () => SERVER_LIMITS,
    async append({ name, epoch, signal, retain, onStored }, records, keep) {
      tables.reconsider();
      const { messages, age, bytes } = retain ?? { messages: keep, age: 0, bytes: UNLIMITED };
      const batch = [name, epoch, records.join("\n")];
      const rows = await tables.use(
        signal,
        ({ isComplete, run }) =>
          isComplete
            ? run(COMPLETE.append, ...batch, messages, age, bytes)
            : run(BASIC.append, ...batch, records.length, keep),
      );
      onStored?.(readReply(rows).state!);
    },
    async read(call, after, limit) {
      tables.reconsider();
      const page = await tables.use(call.signal, (access) => read(access, call, after, limit));
      watchers.saw(call.name, page);
      return page;
    },
    watch: watchers.watch,
    polls: true,
    select: (call, query) =>
      tables.use(
        call.signal,
        (access) =>
          access.isComplete
            ? select(access, call, query)
            : scan((after, limit) => read(access, call, after, limit), query),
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

const statements = ({ isComplete }: Access) => isComplete ? COMPLETE : BASIC;
const pageBytes = ({ maxBytes = PAGE_BYTES }: LogCall) => Math.ceil(Math.min(maxBytes, PAGE_BYTES));

async function read(access: Access, call: LogCall, after: number, limit: number): Promise<LogPage> {
  const text = statements(access).read;
  const { state, rows } = await ask(access, call, text, after, limit, pageBytes(call));
  rows.sort(([a], [b]) => Number(a) - Number(b));
  return {
    ...state,
    records: rows.map(([sequence, text]) => [Number(sequence), text!]),
    ages: rows.map(([, , age]) => age === null ? undefined : Number(age)),
  };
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
  { name, epoch }: LogCall,
  ...[text, ...values]: Parameters<Access["run"]>
): Promise<{ state: LogState; rows: Row[] }> {
  while (true) {
    const { state, needs, rows } = readReply(await access.run(text, name, ...values));
    if (state && !needs) return { state, rows };
    if (needs === "index") await access.run(COMPLETE.index, name);
    else await access.run(statements(access).open, name, epoch);
  }
}

function readReply(reply: Row[]): { state?: LogState; needs?: "index" | "renewal"; rows: Row[] } {
  const json = reply.find(([sequence]) => sequence === null)?.[1];
  if (!json) return { rows: [] };
  const { needs, lives, ...state } = JSON.parse(json);
  const rows = reply.filter(([sequence]) => sequence !== null);
  return { state: lives ? { ...state, lives } : state, needs, rows };
}

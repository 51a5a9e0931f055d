/** A broker on tables in the application's own database. */

import {
  type Broker,
  type LogCall,
  type LogState,
  pageBytes,
  SERVER_LIMITS,
} from "../broker/contract.ts";
import { EVERYTHING, newest, told } from "../broker/history.ts";
import { ELSEWHERE } from "../database/announcement.ts";
import type { Database } from "../database/types.ts";
import { isOn } from "./database.ts";
import * as logs from "./logs.ts";
import { readPage, selectPage } from "./pages.ts";
import { Sends } from "./sends.ts";
import type { Session } from "./session.ts";
import { Store } from "./store.ts";
import { isCurrent, upgrade } from "./tables.ts";
import { OpenTransaction } from "./transaction.ts";
import { isNeglected, keepUp } from "./upkeep.ts";
import { announce, Watches } from "./watch.ts";

export function brokerOn(session: Session): Broker {
  const db = session.connection;
  const store = new Store(session);
  const watches = new Watches(db, (look) => store.tryToRead(look));
  session.wantsWal = true;

  /** Runs `write`, which gives the log as it leaves it, and wakes the watchers after the commit. */
  async function change(call: LogCall, write: () => logs.Log | void): Promise<LogState> {
    const log = await store.write(call.signal, write) ?? undefined;
    announce(db, call.name, log);
    return logs.stateOf(log, call);
  }

  /** Makes the log ready for SQL, which trims it by the signal's history. */
  function open(call: LogCall): logs.Log {
    if (call.retain) upgrade(db);
    const log = logs.openLog(db, call);
    if (call.retain) logs.setHistory(db, log, call.retain);
    return log;
  }

  function tell(call: LogCall, { epoch }: LogState): void {
    const { name, retain } = call;
    if (!retain || told.get(retain) === epoch) return;
    const isKnown = store.tryToRead(() => isCurrent(db) && logs.hasHistory(db, name, retain))
      ?.result;
    if (isKnown || store.tryToWrite(() => open(call))) told.set(retain, epoch);
  }

  /** Indexes and trims what SQL has appended. */
  function tend({ name, retain }: LogCall): void {
    store.tidy(() => {
      const log = logs.findLog(db, name);
      if (log) keepUp(db, log, log, retain ?? EVERYTHING);
    }, name);
  }

  async function read<T>(
    call: LogCall,
    empty: T,
    run: (log: logs.Log) => T,
  ): Promise<T & LogState> {
    const page = await store.read(call.signal, (find) => {
      const log = find(call.name);
      watches.saw(call.name, log);
      if (!log) return undefined;
      if (logs.needsRenewal(log) && !call.peek) store.tidy(() => logs.openLog(db, call));
      if (isNeglected(log)) tend(call);
      return { ...logs.stateOf(log, call), ...run(log) };
    });
    if (page) return tell(call, page), page;
    // Whatever the log has by the time that it is made came after this call, so a listener gets it.
    const { epoch } = call.peek ? call : await change(call, () => open(call));
    return { epoch, head: 0, lives: [], ...empty };
  }

  return {
    limits: () => SERVER_LIMITS,
    polls: true,
    conditional: true,
    watch: watches.watch,
    async append(call, records, keep) {
      let skipped: number[] = [];
      const state = await change(call, () => {
        const before = logs.findLog(db, call.name);
        skipped = logs.append(db, before, call, records);
        const log = logs.findLog(db, call.name);
        if (log) keepUp(db, before, log, call.retain ?? newest(keep));
        return log;
      });
      call.onStored?.(state, skipped);
    },
    // deno-lint-ignore require-await -- so that a failure is a rejection
    async appendIn(call, facade, record) {
      const transaction = OpenTransaction.behind(facade);
      if (transaction?.connection !== db) {
        throw new TypeError(
          "the transaction is not one of the database that its broker was given. On another connection, use aldis_send or announceChanges",
        );
      }
      transaction.demandWorking();
      try {
        const sends = (transaction.participant ??= new Sends(db)) as Sends;
        sends.add(call, record, call.retain ?? EVERYTHING);
      } catch (error) {
        // It must not commit without its message, even if nobody awaits the send.
        transaction.rollBack(error);
        throw error;
      }
    },
    async prepareSql(call, database) {
      if (!await isOn(database as Database, session)) throw new TypeError(ELSEWHERE);
      if (!await store.read(call.signal, () => isCurrent(db))) {
        await store.write(call.signal, () => upgrade(db));
      }
      return "";
    },
    read: (call, after, limit) =>
      read(call, { records: [] }, (log) => readPage(db, log, after, limit, pageBytes(call))),
    select(call, query) {
      const reached = query.backwards ? query.after : query.until;
      const select = (log: logs.Log) => selectPage(db, log, query, pageBytes(call));
      return read(call, { records: [], reached, dropped: 0 }, select);
    },
    async markLoss(call, name) {
      await change(call, () => {
        const log = logs.openLog(db, call);
        logs.beginLife(db, log, { name, after: log.head, lost: true });
        return logs.findLog(db, call.name);
      });
    },
    async delete(call) {
      await change(call, () => logs.removeLog(db, call.name));
    },
  };
}

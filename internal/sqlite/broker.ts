/** A broker on tables in the application's own database. */

import {
  type Broker,
  type LogCall,
  type LogState,
  pageBytes,
  SERVER_LIMITS,
} from "../broker/contract.ts";
import { EVERYTHING, newest } from "../broker/history.ts";
import * as logs from "./logs.ts";
import { readPage, selectPage } from "./pages.ts";
import { Sends } from "./sends.ts";
import type { Session } from "./session.ts";
import { Store } from "./store.ts";
import { OpenTransaction } from "./transaction.ts";
import { keepUp } from "./upkeep.ts";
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
      return { ...logs.stateOf(log, call), ...run(log) };
    });
    if (page) return page;
    // Whatever the log has by the time that it is made came after this call, so a listener gets it.
    const { epoch } = call.peek ? call : await change(call, () => logs.openLog(db, call));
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
        throw new TypeError("the transaction is not one of the database that its broker was given");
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

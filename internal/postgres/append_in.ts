/** A send inside a transaction of the application's, whichever client it is from. */

import type { Broker } from "../broker/contract.ts";
import { EVERYTHING } from "../broker/history.ts";
import type { PostgresQueries } from "./client.ts";
import { type Driver, ignore, type Session } from "./driver.ts";
import { keyText } from "./fragments.ts";
import type { Numbering } from "./numbering.ts";
import { carefulInsert, insert, queuedInsert } from "./pending.ts";
import { isPg } from "./pg.ts";
import { type Connection, pgSession } from "./pg_connection.ts";
import { postgresJsSession } from "./postgres_js.ts";
import { isChangedSchema, type Tables } from "./tables.ts";
import { ownSession } from "./transaction.ts";

export function appendIn(driver: Driver, tables: Tables, numbering: Numbering): Broker["appendIn"] {
  // Nothing is awaited before the statement, so it comes before the caller's next one.
  return async ({ name, keys, retain = EVERYTHING }, transaction, record) => {
    const { session, isSurelyOpen, driver: owner } = join(transaction);
    const { identity } = tables;
    const limits = [retain.messages, retain.age, retain.bytes].map(String);
    const fields = [name, record, keyText(keys?.[0]), ...limits];
    const wakes = !numbering.isBusy(name);
    // Along with `COMMIT`, it costs no round trip.
    if (identity && owner === driver && session.queue) {
      return session.queue(queuedInsert(fields, wakes), () => numbering.follow(name));
    }

    /** The tables may have been made anew, and then the next transaction must know of it. */
    const lookAgain = () => (tables.forget(), numbering.flush(name).catch(ignore));

    const sending = isSurelyOpen && identity
      ? session.value(insert(wakes), [...fields, identity])
      : session.value(carefulInsert(fields, identity));
    const id = await sending.catch((error) => {
      if (isChangedSchema(error)) lookAgain();
      throw error;
    });
    if (id) return numbering.follow(name, id);
    lookAgain();
    throw new Error("the transaction is not on the database and schema of the broker's tables");
  };
}

function join(transaction: object): { session: Session; isSurelyOpen: boolean; driver?: Driver } {
  const own = ownSession(transaction);
  if (own) return { ...own, isSurelyOpen: true };
  if ("unsafe" in transaction && ("savepoint" in transaction || "release" in transaction)) {
    const session = postgresJsSession(transaction as PostgresQueries);
    return { session, isSurelyOpen: "savepoint" in transaction };
  }
  if (isPg(transaction) && !("idleCount" in transaction)) {
    const client = transaction as unknown as Connection;
    const isSurelyOpen = client.readyForQuery === true && client.getTransactionStatus?.() === "T";
    return { session: pgSession(client), isSurelyOpen };
  }
  throw new TypeError(
    "that is no Postgres transaction. Pass the one of postgresDatabase's transaction, the sql of npm:postgres's begin, or a client of npm:pg after BEGIN",
  );
}

/** A send inside a transaction of the application's, whichever client it is from. */

import type { Broker } from "../broker/contract.ts";
import { EVERYTHING } from "../broker/history.ts";
import type { PostgresQueries } from "./client.ts";
import { type Driver, ignore, type Session } from "./driver.ts";
import { IS_ALONE, keyText, literal } from "./fragments.ts";
import { firstInsert, insert, isAt, NO_TRANSACTION, queuedInsert } from "./inserts.ts";
import type { Numbering } from "./numbering.ts";
import { ormSession } from "./orm.ts";
import { isPg } from "./pg.ts";
import { type Connection, pgSession } from "./pg_connection.ts";
import { postgresJsSession } from "./postgres_js.ts";
import { type Home, isChangedSchema, type Tables } from "./tables.ts";
import { ownSession } from "./transaction.ts";

const ELSEWHERE = "the transaction is not on the database and schema of the broker's tables";
const HINT = "Give postgresBroker a schema, or call the signal's cursor() before the transaction";

const PLACES = ["$1", "$2", "$3", "$4", "$5", "$6"];

interface Joined extends Pick<Session, "value" | "queue"> {
  /** Otherwise the server is asked, which takes a statement without parameters. */
  readonly isSurelyOpen: boolean;
  readonly driver?: Driver;
}

export function appendIn(driver: Driver, tables: Tables, numbering: Numbering): Broker["appendIn"] {
  async function sendTo(home: Home, joined: Joined, fields: string[]): Promise<void> {
    const [name] = fields;
    const wakes = !numbering.isBusy(name);
    // Along with `COMMIT`, it costs no round trip.
    if (joined.driver === driver && joined.queue) {
      const text = queuedInsert(fields.map(literal), home.schema, wakes);
      return joined.queue(text, () => numbering.follow(name));
    }

    /** The tables may have been made anew, and then the next transaction must know of it. */
    const lookAgain = () => (tables.forget(), numbering.flush(name).catch(ignore));

    const isThere = isAt(home, tables.schema !== undefined);
    const sending = joined.isSurelyOpen
      ? joined.value(insert(PLACES, home.schema, isThere, wakes), fields)
      : joined.value(
        insert(fields.map(literal), home.schema, `NOT ${IS_ALONE} AND ${isThere}`, wakes),
      );
    const id = await sending.catch((cause) => {
      if (!isChangedSchema(cause)) throw cause;
      lookAgain();
      throw cause.code === "42P01" ? new Error(ELSEWHERE, { cause }) : cause;
    });
    if (id) return numbering.follow(name, id);
    if (await joined.value(`SELECT 'alone' WHERE ${IS_ALONE}`)) throw new Error(NO_TRANSACTION);
    lookAgain();
    throw new Error(ELSEWHERE);
  }

  /** It sends to where the tables are likely to be, and then checks that if it can. */
  async function sendFirst(joined: Joined, fields: string[]): Promise<void> {
    const statements = firstInsert(fields.map(literal), tables.schema);
    const [, sent] = await Promise.all(statements.map((text) => joined.value(text)));
    const home = await tables.findHome(!sent);
    if (!sent && home) return sendTo(home, joined, fields);
    if (!sent) throw new Error(`the transaction has changed its search_path. ${HINT}`);
    const [id] = sent.split(" ");
    if (!home || sent === `${id} ${home.database} ${home.schema}`) {
      return numbering.follow(fields[0], id);
    }
    // The message is in the wrong place, so the transaction must fail on the server too.
    await joined.value(`DO $$ BEGIN RAISE ${literal(`${ELSEWHERE}. ${HINT}`)}; END $$`);
  }

  // Nothing is awaited before the statement, so it comes before the caller's next one.
  return async ({ name, keys, retain = EVERYTHING }, transaction, record) => {
    const joined = join(transaction);
    const limits = [retain.messages, retain.age, retain.bytes].map(String);
    const fields = [name, record, keyText(keys?.[0]), ...limits];
    await (tables.home ? sendTo(tables.home, joined, fields) : sendFirst(joined, fields));
  };
}

function join(transaction: object): Joined {
  const own = ownSession(transaction);
  if (own) return { ...own.session, driver: own.driver, isSurelyOpen: true };
  if ("unsafe" in transaction && ("savepoint" in transaction || "release" in transaction)) {
    const session = postgresJsSession(transaction as PostgresQueries);
    return { ...session, isSurelyOpen: "savepoint" in transaction };
  }
  if (isPg(transaction) && !("idleCount" in transaction)) {
    const client = transaction as unknown as Connection;
    const isSurelyOpen = client.readyForQuery === true && client.getTransactionStatus?.() === "T";
    return { ...pgSession(client), isSurelyOpen };
  }
  const value = ormSession(transaction);
  if (value) return { value, isSurelyOpen: false };
  throw new TypeError(
    "that is no Postgres transaction. Pass the one of postgresDatabase, Drizzle or Kysely, the sql of npm:postgres's begin, or a client of npm:pg after BEGIN",
  );
}

/** Makes sure that the triggers of a database can reach a broker's tables. */

import { pause } from "../base/deadline.ts";
import { ELSEWHERE } from "../database/announcement.ts";
import type { Database } from "../database/types.ts";
import { inSchema } from "./fragments.ts";
import { IDENTITY } from "./pending.ts";
import type { Tables } from "./tables.ts";

/** An upgrade gives way to open transactions, so it may take a few tries. */
const TRIES = 5;
const REST_TIME = 250;

export async function prepareSql(
  tables: Tables,
  database: Database,
  signal: AbortSignal,
): Promise<string> {
  if (database.engine !== "postgres") throw new TypeError(ELSEWHERE);
  for (let tries = 1;; tries++) {
    // Some tool may have dropped a part since the last look.
    tables.forget();
    const isCurrent = await tables.use(signal, ({ level }) => Promise.resolve(level === "current"));
    if (isCurrent && tables.home) break;
    if (tries === TRIES) {
      throw new Error(
        "the broker's tables need an upgrade, which takes their owner and a moment with no open transaction on them. Call any signal's cursor() once as that role",
      );
    }
    await pause(REST_TIME, signal);
  }
  const { schema, identity } = tables.home;
  const [{ found }] = await database.query(`SELECT ${inSchema(schema, IDENTITY)} AS found`);
  if (found !== identity) throw new TypeError(ELSEWHERE);
  return schema;
}

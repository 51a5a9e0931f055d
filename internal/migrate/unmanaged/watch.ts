/**
 * Stops a script that loses an unmanaged thing with a column, if the script asks for that. Any other
 * gets warnings, since a folder that has run on one database must still run on the next.
 */

import type { Statement } from "../../database/statements.ts";
import type { Query } from "../../database/types.ts";
import type { Engine } from "../../schema/types.ts";
import type { Change } from "../diff.ts";
import { AS_WRITTEN, KEEP_UNMANAGED, NO_TRANSACTION } from "../directives.ts";
import type { Loss } from "./finder.ts";
import { postgresFinder } from "./postgres.ts";
import { sqliteFinder } from "./sqlite.ts";

export interface Watch {
  /** Calls `run`, which runs the statement. */
  step(statement: Statement, run: () => Promise<void>): Promise<void>;
  /** Throws or gives the warnings, once all statements have run. */
  finish(): Promise<string[]>;
}

export function watchUnmanaged(
  query: Query,
  engine: Engine,
  { directives, change }: { directives: readonly string[]; change: () => Change },
): Watch {
  const finder = engine === "postgres"
    ? postgresFinder(query, change)
    : sqliteFinder(query, change, directives.includes(AS_WRITTEN));
  const [keeps, isOutside] = [KEEP_UNMANAGED, NO_TRANSACTION].map((line) =>
    directives.includes(line)
  );
  const losses: Loss[] = [];
  return {
    async step(statement, run) {
      const look = () => finder.lostBy(statement, run);
      // Outside a transaction, the statement gets one of its own, so that it can be undone.
      if (keeps && isOutside && /^ALTER TABLE .*\bDROP /.test(statement.words)) {
        await inTransaction(query, async () => refuse(await look()));
      } else losses.push(...await look());
    },
    async finish() {
      if (keeps && !isOutside) refuse(losses);
      return [
        ...describe(losses).map((loss) => `it lost ${loss}, and reverting does not restore it`),
        ...await finder.doubts?.() ?? [],
      ];
    },
  };
}

/** A thing that used two dropped columns is named once. */
function describe(losses: readonly Loss[]): string[] {
  return [...Map.groupBy(losses, ({ thing, table }) => `${table} ${thing}`).values()].map((
    [{ thing, table, column }],
  ) => `the unmanaged ${thing} with the column ${table}.${column}`);
}

function refuse(losses: readonly Loss[]): void {
  const things = describe(losses);
  if (things.length === 0) return;
  const them = things.length > 1 ? "them" : "it";
  throw new Error(
    `it would lose ${things.join(", and ")}. Drop ${them} by hand first, in the file or in the ` +
      `database, or to let ${them} go, remove the line "${KEEP_UNMANAGED}"`,
  );
}

async function inTransaction(query: Query, work: () => Promise<void>): Promise<void> {
  await query("BEGIN");
  try {
    await work();
  } catch (error) {
    await query("ROLLBACK").catch(() => {});
    throw error;
  }
  await query("COMMIT");
}

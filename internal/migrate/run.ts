/** Runs the script of a migration on a database, in one transaction unless it says otherwise. */

import { messageOf } from "../base/check.ts";
import { fingerprint } from "../base/fingerprint.ts";
import type { Statement } from "../database/statements.ts";
import type { Database, Query } from "../database/types.ts";
import type { Engine } from "../schema/types.ts";
import { keepAnnouncing } from "./announcing.ts";
import { AS_WRITTEN, DIRECTIVES, NO_TRANSACTION } from "./directives.ts";
import { checkViewsAndTriggers, refuseUnasked, swappedTable, swapTable } from "./rebuild.ts";
import type { MigrationRecord } from "./record.ts";
import type { Script } from "./script.ts";
import { REBUILT } from "./sqlite_sql.ts";
import { watchUnmanaged } from "./unmanaged/watch.ts";

const BEGINS_OR_ENDS =
  /^(BEGIN|START TRANSACTION|COMMIT|END|ABORT|ROLLBACK(?! (TRANSACTION |WORK )?TO)|PREPARE TRANSACTION) /;
/** The errors of Postgres whose detail names the view or trigger that is in the way. */
const IN_USE = /^(2BP01|0A000)$/;

/** Runs a script and records it. `ifDue` gives the record, unless another instance has run it. */
export async function runScript(
  database: Database,
  script: Script,
  ifDue: (query: Query) => Promise<MigrationRecord | undefined>,
): Promise<boolean> {
  const { name, direction, statements, directives } = script;
  const { engine } = database;
  const isOutside = directives.includes(NO_TRANSACTION);
  const dropsTables = statements.some(({ words }) => words.startsWith("DROP TABLE "));
  const printOf = (done: number) =>
    fingerprint(statements.slice(0, done).map(({ sql }) => sql).join(";"));
  /** The statement that an error is about. */
  let current: number | undefined;
  let warnings: string[] = [];

  async function work(query: Query): Promise<boolean> {
    const record = await ifDue(query);
    if (!record) return false;
    const { done = 0, print = printOf(0) } = record.halfway ?? {};
    if (print !== printOf(done)) throw new Error("the statements that have run have been edited");
    const watch = watchUnmanaged(query, engine, script);
    const announcer = await keepAnnouncing(query, engine);
    await keepingSearchPath(query, engine, async () => {
      // A resumed script is on another connection, which lacks its settings.
      for (const { sql, words } of statements.slice(0, done)) {
        if (/^(SET|SELECT (PG_CATALOG )?SET_CONFIG) /.test(words)) await query(sql);
      }
      for (current = done; current < statements.length; current++) {
        const [statement, next] = statements.slice(current, current + 2);
        if (isOutside) {
          await record.write(name, { direction, done: current, print: printOf(current) });
        }
        const table = engine === "sqlite" ? swappedTable(statement, next) : undefined;
        const run = () =>
          table === undefined
            ? runStatement(query, statement)
            : swapTable(query, table, statement, next, async () => {
              if (!directives.includes(AS_WRITTEN)) {
                await refuseUnasked(query, table, script.change());
              }
            });
        await watch.step(statement, () => announcer.step(statement, run));
        if (table !== undefined) current++;
      }
      current = undefined;
    });
    warnings = [...await watch.finish(), ...await announcer.finish()];
    if (dropsTables && engine === "sqlite") await checkViewsAndTriggers(query);
    await record.write(name, direction === "up" ? script.checksum : undefined);
    return true;
  }

  for (const [i, statement] of statements.entries()) {
    const problem = BEGINS_OR_ENDS.test(statement.words)
      ? `a migration is one transaction${
        isOutside ? " or none" : " already"
      }, so it cannot begin or end one`
      : isOutside && engine === "sqlite" && statement.words.startsWith("DROP TABLE ") &&
        // With foreign keys on, it would delete the rows that refer to the table.
        "dropping or rebuilding a table needs a transaction";
    if (problem) throw failure(script, i, new Error(problem));
  }
  try {
    const unknown = directives.find((line) => !DIRECTIVES.includes(line));
    if (unknown) throw new Error(`"${unknown}" is none of "${DIRECTIVES.join('", "')}"`);
    if (isOutside && !database.withoutTransaction) {
      throw new Error("it runs outside a transaction, and the database lacks withoutTransaction");
    }
    const hasRun = isOutside
      ? await database.withoutTransaction!(work)
      : await database.exclusively(work, { dropsTables });
    for (const warning of warnings) console.warn(`Warning: ${script.file}: ${warning}`);
    return hasRun;
  } catch (cause) {
    throw failure(script, current, cause);
  }
}

async function runStatement(query: Query, { sql, words }: Statement): Promise<void> {
  const [row] = await query(sql);
  // By the text, since a client may change the names of columns.
  if (row && / AS ALDIS_PROBLEM /.test(words)) throw new Error(String(Object.values(row)[0]));
}

/** A path that a script sets would outlast it, on a connection that others use next. */
async function keepingSearchPath(
  query: Query,
  engine: Engine,
  work: () => Promise<void>,
): Promise<void> {
  if (engine === "sqlite") return await work();
  const read = async () => (await query("SELECT current_setting('search_path') AS path"))[0].path;
  const path = await read();
  const restore = async () => {
    if (await read() !== path) await query("RESET search_path");
    if (await read() !== path) await query("SELECT set_config('search_path', $1, false)", [path]);
  };
  // A transaction that has failed takes no statement, and its rollback restores the path.
  await work().catch((error) => restore().catch(() => {}).then(() => Promise.reject(error)));
  await restore();
}

function failure(
  { file, statements, isFirst }: Script,
  index: number | undefined,
  cause: unknown,
): Error {
  const place = index === undefined ? file : `${file}, line ${statements[index].line}`;
  // The user knows the table by its own name.
  const table = statements.slice(index).map((drop, i, rest) => swappedTable(drop, rest[i + 1]))
    .find(Boolean);
  const { code, detail } = Object(cause) as { code?: string; detail?: string };
  const dependents = detail && IN_USE.test(code ?? "") ? ` (${detail.replaceAll("\n", "; ")})` : "";
  const reason = messageOf(cause).replaceAll(REBUILT, () => table ?? REBUILT) + dependents;
  const advice = /(inside|from within) a transaction/.test(reason)
    ? `. Start the file with the line "${NO_TRANSACTION}"`
    : isFirst && (/already exists/.test(reason) || code === "42P07")
    ? ". For a database that has its tables already, run migrate adopt"
    : "";
  return new Error(`Cannot run ${place}: ${reason}${advice}`, { cause });
}

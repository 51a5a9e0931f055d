/** A SQLite file, and databases on it. */

import { PARTS } from "../../../internal/sqlite/tables.ts";
import { sqliteBroker, sqliteDatabase } from "../../../sqlite.ts";
import { manage } from "./manage.ts";

const OF_LOG = "log = (SELECT id FROM aldis_logs WHERE name = $1)";

export function connectSqlite(path) {
  const database = sqliteDatabase(path);
  const broker = sqliteBroker(database);
  const count = async (rows, name) =>
    (await database.query(`SELECT count(*) AS n FROM ${rows}`, [name]))[0].n;
  /** The rows of a log, by table. */
  const places = [["aldis_logs", "name = $1"], ...PARTS.map((table) => [table, OF_LOG])];

  return {
    database,
    broker,
    close: database.close,
    [Symbol.asyncDispose]: database.close,
    empty: () =>
      database.transaction(async ({ query }) => {
        for (const table of ["aldis_format", "aldis_logs", ...PARTS]) {
          await query(`DROP TABLE ${table}`);
        }
      }),
    size: (name) => count(`aldis_messages WHERE ${OF_LOG}`, name),
    trim: (name, keep) =>
      database.transaction(async ({ query }) => {
        const [{ forgotten }] = await query(
          "UPDATE aldis_logs SET forgotten = head - $2 WHERE name = $1 RETURNING forgotten",
          [name, keep],
        );
        for (const table of ["aldis_messages", "aldis_topics"]) {
          await query(`DELETE FROM ${table} WHERE ${OF_LOG} AND sequence <= $2`, [name, forgotten]);
        }
      }),
    async backUp(name) {
      const saved = await database.transaction(({ query }) =>
        Promise.all(
          places.map(([table, where]) => query(`SELECT * FROM ${table} WHERE ${where}`, [name])),
        )
      );
      return () =>
        database.transaction(async ({ query }) => {
          for (const [i, [table, where]] of places.entries()) {
            await query(`DELETE FROM ${table} WHERE ${where}`, [name]);
            for (const values of saved[i].map(Object.values)) {
              const list = values.map((_, i) => `$${i + 1}`);
              await query(`INSERT INTO ${table} VALUES (${list})`, values);
            }
          }
        });
    },
    /** Rows that belong to no log count too. Reading another log is what makes the broker tidy up. */
    async traces(name) {
      await broker.read(
        { name: "another", epoch: "1", signal: new AbortController().signal },
        0,
        1,
      );
      const counts = await Promise.all([
        count("aldis_logs WHERE name = $1", name),
        ...PARTS.map((table) =>
          count(`${table} WHERE log NOT IN (SELECT id FROM aldis_logs WHERE name <> $1)`, name)
        ),
      ]);
      return counts.reduce((sum, n) => sum + n);
    },
  };
}

export async function startSqlite() {
  const folder = await Deno.makeTempDir();
  const path = `${folder}/app.db`;
  return manage(folder, () => {}, undefined, {
    path,
    env: { SQLITE_PATH: path },
    connect: () => connectSqlite(path),
  });
}

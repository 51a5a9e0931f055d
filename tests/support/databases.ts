/** Empty databases of both engines, and what is in them. */

import { migrateUp, newMigration } from "../../migrate.ts";
import { postgresDatabase } from "../../postgres.ts";
import { sqliteDatabase } from "../../sqlite.ts";
import { findProgram } from "./programs.ts";
import { connectPostgres, startPostgres } from "./stores.ts";

export const quote = (name) => `"${name.replaceAll('"', '""')}"`;

/**
 * Declares a test for each engine. It gets `(project, t)`, and `project(kind)` makes an empty one.
 * `kind` names a Postgres client, and `ALDIS_POSTGRES_CLIENT=pg.Pool` changes its default.
 */
export function databaseTest(name, run, engines = ["sqlite", "postgres"]) {
  for (const engine of engines) {
    const ignore = engine === "postgres" && !findProgram(engine);
    if (engine === "postgres" && !ignore) shareServer();
    Deno.test(`${engine}: ${name}`, { ignore }, async (t) => {
      await using admin = engine === "postgres" ? await createDatabase() : undefined;
      await run((kind) => createProject(admin, kind), Object.assign(t, { engine }));
    });
  }
}

/** The tests of a file share one Postgres server. Each test has a database of its own. */
let server;
let isShared = false;
let databases = 0;

function shareServer() {
  if (isShared) return;
  isShared = true;
  Deno.test.beforeAll(async () => void (server = await startPostgres({ isSilent: true })));
  Deno.test.afterAll(() => server?.[Symbol.asyncDispose]());
}

async function createDatabase() {
  const name = `test${++databases}`;
  const { sql, close } = await connectPostgres(server.env.DATABASE_URL);
  await sql`CREATE DATABASE ${sql(name)}`.finally(close);
  const url = server.urlAt(server.port, "aldis", name);
  const admin = await connectPostgres(url);
  return { ...admin, url, [Symbol.asyncDispose]: admin.close };
}

async function createProject(admin, kind = Deno.env.get("ALDIS_POSTGRES_CLIENT")) {
  const folder = await Deno.makeTempDir();
  const schema = `s${crypto.randomUUID().slice(0, 8)}`;
  await admin?.sql.unsafe(`CREATE SCHEMA ${schema}`);
  const settings = encodeURIComponent(`-c search_path=${schema} -c TimeZone=Asia/Tokyo`);
  const url = admin && `${admin.url}?options=${settings}`;
  const connect = async () =>
    url
      ? postgresDatabase((await connectPostgres(url, { kind })).client)
      : sqliteDatabase(`${folder}/app.db`);
  const database = await connect();
  const config = { database, dir: `${folder}/migrations` };
  let count = 0;

  return {
    ...config,
    folder,
    url,
    connect,
    query: database.query,
    /** Writes a migration to `tables`. `edit` may change the SQL of its way up or down. */
    async write(tables, edit = {}) {
      const made = await newMigration({ ...config, tables }, `step ${++count}`, {
        allowDataLoss: true,
        empty: true,
      });
      for (const [direction, change] of Object.entries(edit)) {
        const file = `${made.path}/${direction}.${database.engine}.sql`;
        await Deno.writeTextFile(file, change(await Deno.readTextFile(file)));
      }
      return made;
    },
    async migrate(tables, edit) {
      await this.write(tables, edit);
      await migrateUp(config);
    },
    async insert(table, row, query = database.query) {
      const values = table.encode(row, database);
      const names = Object.keys(values);
      const rest = names.length > 0
        ? `(${names.map(quote)}) VALUES (${names.map((_, i) => `$${i + 1}`)})`
        : "DEFAULT VALUES";
      const [stored] = await query(
        `INSERT INTO ${quote(table.name)} ${rest} RETURNING *`,
        Object.values(values),
      );
      return table.decode(stored, database);
    },
    rows: async (table) =>
      (await database.query(`SELECT * FROM ${quote(table.name)}`)).map((row) =>
        table.decode(row, database)
      ),
    async structure() {
      const facts = await Promise.all(STRUCTURE[database.engine].map((sql) => database.query(sql)));
      return facts.flat().map((row) => JSON.stringify(row).replaceAll(`${schema}.`, "")).filter((
        text,
      ) => !text.includes("aldis_migrations")).sort();
    },
    async [Symbol.asyncDispose]() {
      await database.close();
      await Deno.remove(folder, { recursive: true });
    },
  };
}

const STRUCTURE = {
  sqlite: [
    `SELECT t.name AS owner, c.name, c.type, c."notnull", c.dflt_value, c.pk, t.sql LIKE '%AUTOINCREMENT%' AS counts
     FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table' AND t.name <> 'sqlite_sequence'`,
    `SELECT t.name, f."table", f."from", f."to", f.on_delete, f.on_update FROM sqlite_schema t, pragma_foreign_key_list(t.name) f`,
    "SELECT type, name, sql FROM sqlite_schema WHERE type <> 'table' AND sql IS NOT NULL",
    `SELECT t.name, i.origin, (SELECT group_concat(name) FROM pragma_index_info(i.name)) AS columns
     FROM sqlite_schema t, pragma_index_list(t.name) i WHERE i.origin <> 'c'`,
    `SELECT name, (length(sql) - length(replace(sql, 'CHECK (', ''))) / 7 AS checks
     FROM sqlite_schema WHERE type = 'table' AND name <> 'sqlite_sequence'`,
  ],
  postgres: [
    `SELECT table_name, column_name, data_type, character_maximum_length, numeric_precision, numeric_scale, is_nullable, column_default
     FROM information_schema.columns WHERE table_schema = current_schema()`,
    "SELECT indexdef FROM pg_indexes WHERE schemaname = current_schema()",
    `SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint
     WHERE connamespace = current_schema()::regnamespace AND contype <> 'n'`,
    "SELECT sequencename, data_type::text FROM pg_sequences WHERE schemaname = current_schema()",
  ],
};

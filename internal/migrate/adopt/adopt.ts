/** Brings a database that exists under migrations, or marks a copy of one that has been. */

import { messageOf } from "../../base/check.ts";
import { fingerprint } from "../../base/fingerprint.ts";
import { normalise, termsOf } from "../../database/terms.ts";
import type { Query } from "../../database/types.ts";
import { resolveTables } from "../../schema/check.ts";
import type { Engine } from "../../schema/types.ts";
import { diff } from "../diff.ts";
import { checksumOf, fileName, type Migration, writeMigration } from "../folder.ts";
import type { Loaded } from "../load.ts";
import { keepSpelling } from "../spelling.ts";
import { scriptOf, scriptsOf } from "../write.ts";
import type { Catalog } from "./catalog.ts";
import { declareAll, tableOf } from "./declare.ts";
import { asBeforeRestoring } from "./in_list.ts";
import { readPostgres } from "./postgres.ts";
import { sourceOf } from "./source.ts";
import { readSqlite } from "./sqlite.ts";

/** What `adoptDatabase` did. */
export interface Adoption {
  /** The migration that is now marked as applied. */
  name: string;
  /** The paths that were written. A copy of an adopted database needs none. */
  written: string[];
  /**
   * What the database has and the tables do not say. Of a copy, what it has beyond the original. The
   * other schemas of Postgres come last.
   */
  unmanaged: string[];
}

const NAME = "0001_adopt";
const NO_WAY_DOWN =
  "SELECT 'the database was adopted, so there is no state before this one' AS aldis_problem";

function refuse(reason: string, cause?: unknown): never {
  throw new Error(`Cannot adopt the database: ${reason}`, { cause });
}

function printsOf({ parts }: Catalog, engine: Engine): Record<string, string> {
  // SQLite gives back a statement as it was typed.
  return Object.fromEntries(
    parts.map((
      { label, sql },
    ) => [
      label,
      fingerprint(engine === "sqlite" ? normalise(termsOf(sql)) : asBeforeRestoring(sql)),
    ]),
  );
}

export function adopt(
  { database, migrations, scripts, read }: Loaded,
  dir: string,
  tablesFile: string,
): Promise<Adoption> {
  const { engine } = database;
  return database.exclusively(async (query: Query) => {
    const record = await read(query);
    const known = record.status.find(({ state }) => state !== "pending");
    if (known) refuse(`it has migrations already, such as ${known.name}`);
    const catalog = await (engine === "sqlite" ? readSqlite : readPostgres)(query);
    const { otherSchemas = [] } = catalog;
    if (!catalog.parts.some(({ label }) => label.startsWith("the table "))) {
      refuse(
        otherSchemas.length > 0
          ? `its current schema has no tables. To adopt one of the others (${
            otherSchemas.join(", ")
          }), put it first on the search_path`
          : "it has no tables. A new database only needs migrate up",
      );
    }
    const unread = otherSchemas.map((name) => `the schema ${name}, which was not read`);
    if (migrations.length > 0) {
      const unmanaged = compare(migrations[0], printsOf(catalog, engine), engine);
      await record.write(migrations[0].name, scripts[0].checksum);
      return { name: migrations[0].name, written: [], unmanaged: [...unmanaged, ...unread] };
    }

    const { declarations, unmanaged: own } = declareAll(catalog);
    const unmanaged = [...own, ...unread];
    const tables = keepSpelling(
      catalog.tables,
      resolveTables(declarations.map((table) => tableOf(table).definition)),
    );
    const statements = catalog.parts.map(({ sql }) => sql.replace(/\r\n?/g, "\n"));
    // A function's body may use tables that come after it.
    if (engine === "postgres") statements.unshift("SET LOCAL check_function_bodies = off");
    const up = scriptOf(statements);
    // The record comes first, since it alone rolls back.
    await record.write(NAME, await checksumOf(up));
    await Deno.writeTextFile(tablesFile, sourceOf(declarations, unmanaged, engine), {
      createNew: true,
    }).catch((cause) =>
      refuse(
        cause instanceof Deno.errors.AlreadyExists
          ? `${tablesFile} exists. Move it aside`
          : messageOf(cause),
        cause,
      )
    );
    const snapshot = {
      parent: null,
      downLoses: [],
      tables,
      adopted: { engine, parts: printsOf(catalog, engine) },
    };
    await writeMigration(dir, NAME, snapshot, {
      ...scriptsOf(diff([], tables)),
      [fileName("up", engine)]: up,
      [fileName("down", "sqlite")]: scriptOf([NO_WAY_DOWN]),
      [fileName("down", "postgres")]: scriptOf([NO_WAY_DOWN]),
    }).catch(async (cause) => {
      await Deno.remove(tablesFile);
      refuse(messageOf(cause), cause);
    });
    return { name: NAME, written: [tablesFile, `${dir}/${NAME}`], unmanaged };
  });
}

/** Throws unless a copy has all that the original had, and gives what it has besides. */
function compare(
  { name, adopted }: Migration,
  found: Record<string, string>,
  engine: Engine,
): string[] {
  if (!adopted) {
    refuse(
      `${name} was not written by adopt. Move the migrations aside to start from this database`,
    );
  }
  if (adopted.engine !== engine) {
    refuse(`${name} was read from ${adopted.engine}, and this is ${engine}`);
  }
  const differences = Object.entries(adopted.parts).filter(([label, print]) =>
    found[label] !== print
  )
    .map(([label]) => `${label} ${found[label] ? "differs" : "is missing"}`);
  if (differences.length > 0) refuse(`it is not as ${name} makes it: ${differences.join(", ")}`);
  return Object.keys(found).filter((label) => !adopted.parts[label]);
}

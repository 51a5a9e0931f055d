/** Reads a SQLite database. Its own statements become the first migration. */

import { PREFIX } from "../../database/announcement.ts";
import { splitScript } from "../../database/statements.ts";
import { isSame, splitAtCommas, termsOf, textOf, unquote, wordOf } from "../../database/terms.ts";
import type { Query } from "../../database/types.ts";
import type {
  ColumnDefinition,
  ForeignKeyDefinition,
  IndexDefinition,
  OnDelete,
  Sql,
  TableDefinition,
} from "../../schema/types.ts";
import { factsOf, primaryKeyOf } from "../sqlite_facts.ts";
import { sqliteTable } from "../sqlite_sql.ts";
import { type Clause, clausesOf, referenceOf } from "../sqlite_table.ts";
import type { Catalog } from "./catalog.ts";
import { readDefault, readType } from "./sqlite_column.ts";

interface Entry {
  readonly type: string;
  readonly name: string;
  readonly owner: string;
  readonly sql: string;
}

// A virtual table makes its shadow tables itself.
const ENTRIES = `SELECT type, name, tbl_name AS owner, sql FROM sqlite_schema
  WHERE sql IS NOT NULL AND lower(tbl_name) NOT GLOB 'sqlite_*' AND lower(tbl_name) NOT GLOB 'aldis_*'
    AND name NOT GLOB '${PREFIX}*'
    AND tbl_name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow')
  ORDER BY instr('table index view trigger', type), rowid`;

/** SQLite takes a name in any case, but a schema does not. */
const spelt = (names: readonly string[], name: string) =>
  names.find((other) => isSame(other, name)) ?? name;

export async function readSqlite(query: Query): Promise<Catalog> {
  const entries = await query(ENTRIES) as unknown as Entry[];
  const isPlainTable = ({ type, sql }: Entry) => type === "table" && !/^CREATE VIRTUAL/i.test(sql);
  const managed = new Set(entries.filter(isPlainTable));
  const tables: TableDefinition[] = [];
  const unmanaged: string[] = [];
  for (const entry of entries.filter(isPlainTable)) {
    const table = await readTable(query, entry, entries);
    const indexes = entries.filter(({ type, owner }) =>
      type === "index" && isSame(owner, entry.name)
    ).flatMap((entry) => {
      const index = readIndex(entry, table);
      if (index) managed.add(entry);
      return index ?? [];
    });
    tables.push({ ...table, indexes: [...table.indexes, ...indexes] });

    const declared = await factsOf(query, sqliteTable(table));
    for (const [key, { value, label }] of await factsOf(query, entry.sql)) {
      if (declared.get(key)?.value !== value) unmanaged.push(`${label} in the table ${entry.name}`);
    }
  }
  const labelOf = ({ type, name }: Entry) => `the ${type} ${name}`;
  return {
    parts: entries.map((entry) => ({
      label: labelOf(entry),
      sql: splitScript(entry.sql, "sqlite")[0].sql,
    })),
    tables,
    unmanaged: [...unmanaged, ...entries.filter((entry) => !managed.has(entry)).map(labelOf)],
  };
}

async function readTable(
  query: Query,
  { name, sql }: Entry,
  entries: readonly Entry[],
): Promise<TableDefinition> {
  const clauses = clausesOf(sql);
  const names = clauses.flatMap(({ kind, columns }) => kind === "TYPE" ? columns : []);
  const all = (wanted: string) =>
    clauses.filter(({ kind }) => kind === wanted)
      .map((clause) => ({
        ...clause,
        columns: clause.columns.map((column) => spelt(names, column)),
      }));
  const [key] = all("PRIMARY KEY") as (Clause | undefined)[];
  // Any other key has an index, whereas this one is the row's own number.
  const isRowId =
    (await query("SELECT 1 FROM pragma_index_list($1) WHERE origin = 'pk'", [name])).length === 0;

  const columns: ColumnDefinition[] = [];
  for (const { columns: [column], rest } of all("TYPE")) {
    const own = (kind: string) => all(kind).find(({ columns }) => columns.includes(column));
    const [isKey, isRequired, fallback, collation] = [
      "PRIMARY KEY",
      "NOT NULL",
      "DEFAULT",
      "COLLATE",
    ].map(own);
    const type = await readType(query, name, column, textOf(rest));
    const collate = collation && `COLLATE ${textOf(collation.rest)}`;
    if (isKey && isRowId && type.type === "int" && !fallback && !own("REFERENCES")) {
      const counts = key!.rest.some((term) => wordOf(term) === "AUTOINCREMENT");
      const clauses = [isRequired && "NOT NULL", collate].filter(Boolean).join(" ") || undefined;
      columns.push({
        name: column,
        type: "id",
        adopted: { clauses, reusesIds: counts ? undefined : true },
      });
      continue;
    }
    const found: ColumnDefinition = {
      name: column,
      ...type,
      nullable: isRequired || isKey ? undefined : true,
      adopted: {
        type: textOf(rest),
        clauses: collate,
        isLaxKey: isKey && !isRequired ? true : undefined,
      },
    };
    columns.push({ ...found, default: fallback && readDefault(found, fallback.rest) });
  }

  const foreignKeys: ForeignKeyDefinition[] = [];
  for (const clause of all("REFERENCES")) {
    const { table, columns: given, actions, more } = referenceOf(clause);
    const theirs = (await query("SELECT name FROM pragma_table_xinfo($1)", [table])).map((
      { name },
    ) => name as string);
    foreignKeys.push({
      columns: clause.columns,
      table: spelt(entries.map(({ name }) => name), table),
      references: given?.map((column) => spelt(theirs, column)) ?? await primaryKeyOf(query, table),
      onDelete: actions.DELETE as OnDelete,
      onUpdate: actions.UPDATE as OnDelete,
      deferred: more.endsWith("DEFERRED"),
      name: clause.name,
    });
  }

  const checks: Record<string, Sql> = {};
  all("CHECK").forEach(({ name, rest: [{ text }] }, i) => {
    checks[name === undefined || Object.hasOwn(checks, name) ? `check_${i + 1}` : name] = {
      sqlite: text.slice(1, -1).trim(),
    };
  });
  return {
    name,
    columns,
    indexes: all("UNIQUE").map(({ columns, name }) => ({
      columns,
      name,
      unique: true,
      constraint: true,
    })),
    primaryKey: key && { columns: key.columns, name: key.name },
    foreignKeys,
    checks,
    adopted: all("OPTION").map(({ rest }) => textOf(rest)).join(", ") || undefined,
  };
}

/** Only one of plain columns, in their own order and collation. */
function readIndex({ name, sql }: Entry, table: TableDefinition): IndexDefinition | undefined {
  const terms = termsOf(sql);
  const list = terms.findIndex(({ inner }) => inner);
  const names = table.columns.map(({ name }) => name);
  const parts = splitAtCommas(terms[list].inner!).map((part) =>
    part.filter((term) => wordOf(term) !== "ASC")
  );
  const columns = parts.map(([first]) => spelt(names, unquote(first)));
  if (parts.some((part, i) => part.length > 1 || !names.includes(columns[i]))) return undefined;
  const where = textOf(terms.slice(list + 2));
  return {
    columns,
    name,
    unique: wordOf(terms[1]) === "UNIQUE",
    where: where ? { sqlite: where } : undefined,
  };
}

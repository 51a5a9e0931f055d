/** Reads the current schema of Postgres. A rule is managed only if Aldis would write it just so. */

import type { Query } from "../../database/types.ts";
import type {
  ColumnDefinition,
  ColumnType,
  OnDelete,
  TableDefinition,
} from "../../schema/types.ts";
import { type Catalog, literalDefault } from "./catalog.ts";
import { asFirstWritten } from "./in_list.ts";
import { readOtherSchemas, readParts, RELATIONS, rowsOf } from "./postgres_parts.ts";

interface FoundColumn {
  readonly owner: string;
  readonly name: string;
  readonly type: string;
  readonly required: boolean;
  readonly fallback: string | null;
  /** The sequence that it owns and counts by. */
  readonly counter: string | null;
  readonly extra: "identity" | "generation" | "collation" | null;
}

interface FoundRule {
  readonly owner: string;
  readonly name: string;
  /** As in `pg_constraint`, or `i` for an index. */
  readonly kind: string;
  readonly columns: string[];
  readonly unique?: boolean;
  readonly condition: string | null;
  readonly target: string;
  readonly references: string[];
  readonly actions: string;
  readonly deferred: boolean;
}

/** Tables that inherit or are partitioned do not take every ALTER TABLE, so they stay unmanaged. */
const TABLES =
  `(SELECT * FROM ${RELATIONS} t WHERE relkind = 'r' AND oid NOT IN (SELECT inhrelid FROM pg_inherits))`;
const namesOf = (table: string, numbers: string, name = "attname::text") =>
  `ARRAY(SELECT ${name} FROM unnest(${numbers}) WITH ORDINALITY n (number, place)
    JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY place)`;
const listOf = (table: string, numbers: string) =>
  `'(' || array_to_string(${namesOf(table, numbers, "quote_ident(attname)")}, ', ') || ')'`;

const COLUMNS =
  `SELECT t.relname AS owner, attname AS name, format_type(atttypid, atttypmod) AS type,
    attnotnull AS required, CASE WHEN attgenerated = '' THEN pg_get_expr(adbin, adrelid) END AS fallback,
    (SELECT relname FROM pg_class s WHERE s.oid = pg_get_serial_sequence(t.oid::regclass::text, attname)::regclass
      AND (attidentity <> '' OR pg_get_expr(adbin, adrelid) = format('nextval(%L::regclass)', s.oid::regclass))) AS counter,
    CASE WHEN attidentity <> '' THEN 'identity' WHEN attgenerated <> '' THEN 'generation'
      WHEN attcollation <> (SELECT typcollation FROM pg_type WHERE oid = atttypid) THEN 'collation' END AS extra
  FROM ${TABLES} t JOIN pg_attribute ON attrelid = t.oid AND attnum > 0 AND NOT attisdropped
  LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) ORDER BY t.relname, attnum`;

const CONSTRAINTS = `SELECT t.relname AS owner, conname AS name, contype AS kind,
    ${namesOf("conrelid", "conkey")} AS columns, pg_get_expr(conbin, conrelid, true) AS condition,
    target.relname AS target, ${
  namesOf("confrelid", "confkey")
} AS references, concat(confdeltype, confupdtype) AS actions,
    condeferred AS deferred
  FROM pg_constraint k JOIN ${TABLES} t ON t.oid = conrelid LEFT JOIN ${TABLES} target ON target.oid = confrelid
  WHERE convalidated AND condeferrable = condeferred AND CASE contype
    WHEN 'c' THEN NOT connoinherit
    WHEN 'f' THEN target.oid IS NOT NULL AND confmatchtype = 's' AND pg_get_constraintdef(k.oid) !~ ' SET (NULL|DEFAULT) [(]'
    ELSE pg_get_constraintdef(k.oid) IN ('PRIMARY KEY ' || ${
  listOf("conrelid", "conkey")
}, 'UNIQUE ' || ${listOf("conrelid", "conkey")}) END
  ORDER BY conname`;

const INDEXES = `SELECT t.relname AS owner, i.relname AS name, 'i' AS kind, indisunique AS unique,
    ${
  namesOf("indrelid", "indkey::int2[]")
} AS columns, pg_get_expr(indpred, indrelid, true) AS condition
  FROM pg_index JOIN ${RELATIONS} i ON i.oid = indexrelid JOIN ${TABLES} t ON t.oid = indrelid
  WHERE indisvalid AND pg_get_indexdef(indexrelid, 0, true) = format('CREATE %sINDEX %I ON %I USING btree %s%s',
    CASE WHEN indisunique THEN 'UNIQUE ' END, i.relname, t.relname, ${
  listOf("indrelid", "indkey::int2[]")
},
    ' WHERE ' || pg_get_expr(indpred, indrelid, true))
  ORDER BY i.relname`;

const TYPES = new Map<string, ColumnType>([
  ["text", "text"],
  ["integer", "int"],
  ["bigint", "bigint"],
  ["double precision", "float"],
  ["boolean", "boolean"],
  ["timestamp with time zone", "timestamp"],
  ["date", "date"],
  ["jsonb", "json"],
  ["uuid", "uuid"],
  ["bytea", "bytes"],
]);
const ACTIONS: Record<string, OnDelete> = {
  a: "no action",
  r: "restrict",
  c: "cascade",
  n: "set null",
  d: "set default",
};

function typeOf(postgres: string): Omit<ColumnDefinition, "name"> {
  const type = TYPES.get(postgres);
  if (type) return { type };
  const [, max] = /^character varying\((\d+)\)$/.exec(postgres) ?? [];
  if (max) return { type: "string", max: Number(max) };
  const [, precision, scale] = (/^numeric\((\d+),(\d+)\)$/.exec(postgres) ?? []).map(Number);
  if (scale <= precision) return { type: "decimal", precision, scale };
  const sqlite = postgres === "smallint" ? "INTEGER" : postgres === "real" ? "REAL" : "TEXT";
  return { type: "custom", sql: { postgres, sqlite } };
}

function toColumn({ name, type, required, fallback }: FoundColumn): ColumnDefinition {
  const column: ColumnDefinition = { name, ...typeOf(type), nullable: required ? undefined : true };
  if (fallback === null) return column;
  if (type === "uuid" && fallback === "gen_random_uuid()") return { ...column, default: "uuid" };
  const [, quoted, bare] = /^'((?:[^']|'')*)'::[a-z ]+$|^([\d.]+|true|false)$/.exec(fallback) ?? [];
  const text = quoted?.replaceAll("''", "'") ??
    (type === "boolean" && bare ? String(Number(bare === "true")) : bare);
  const literal = text === undefined ? undefined : literalDefault(column, text);
  return { ...column, default: literal ?? { value: null, sql: { postgres: fallback } } };
}

export async function readPostgres(query: Query): Promise<Catalog> {
  const { parts, leftOut } = await readParts(query);
  const rules = [
    ...await rowsOf<FoundRule>(query, CONSTRAINTS),
    ...await rowsOf<FoundRule>(query, INDEXES),
  ];
  const managed = new Set(
    rules.map(({ kind, name, owner }) =>
      kind === "i" ? `the index ${name}` : `the constraint ${name} on ${owner}`
    ),
  );
  const extras: string[] = [];
  const byTable = Map.groupBy(await rowsOf<FoundColumn>(query, COLUMNS), ({ owner }) => owner);

  const tables = [...byTable].map(([name, found]): TableDefinition => {
    managed.add(`the table ${name}`);
    const own = (kinds: string) =>
      rules.filter(({ owner, kind }) => owner === name && kinds.includes(kind));
    const [key] = own("p") as (FoundRule | undefined)[];
    const columns = found.map((column): ColumnDefinition => {
      const { counter, type, extra } = column;
      const isId = counter && type === "integer" && key?.columns.length === 1 &&
        key.columns[0] === column.name;
      if (counter) managed.add(`the owner of the sequence ${counter}`);
      if (isId) managed.add(`the sequence ${counter}`);
      else if (extra) extras.push(`the ${extra} of ${name}.${column.name}`);
      return isId ? { name: column.name, type: "id" } : toColumn(column);
    });
    return {
      name,
      columns,
      primaryKey: key && { columns: key.columns, name: key.name },
      indexes: own("ui").map(({ kind, columns, name, unique, condition }) => ({
        columns,
        name,
        unique: unique ?? true,
        constraint: kind === "u",
        where: condition ? { postgres: asFirstWritten(condition) } : undefined,
      })),
      foreignKeys: own("f").map(({ columns, target, references, actions, deferred, name }) => ({
        columns,
        table: target,
        references,
        onDelete: ACTIONS[actions[0]],
        onUpdate: ACTIONS[actions[1]],
        deferred,
        name,
      })),
      checks: Object.fromEntries(
        own("c").map(({ name, condition }) => [name, { postgres: asFirstWritten(condition!) }]),
      ),
    };
  });
  const unmanaged = parts.map(({ label }) => label).filter((label) => !managed.has(label));
  return {
    parts: parts.map(({ label, sql }) => ({
      label,
      sql: label.startsWith("the function ") ? sql : asFirstWritten(sql),
    })),
    tables,
    unmanaged: [
      ...extras,
      ...unmanaged,
      ...leftOut.map((label) => `${label}, which the first migration does not make`),
    ],
    otherSchemas: await readOtherSchemas(query),
  };
}

/** The Postgres statements for a change: first what goes, then the renames, then what comes. */

import { byteLength } from "../base/text.ts";
import type { ColumnDefinition } from "../schema/types.ts";
import { convert } from "./convert.ts";
import { type Change, isKept, keepsReference, type Pair, type TablePair } from "./diff.ts";
import {
  columnSql,
  createTable,
  cutToBytes,
  defaultOf,
  derivedName,
  fillerOf,
  indexChanges,
  literal,
  quote,
  referenceSql,
  renameAll,
  renames,
  typeOf,
} from "./sql.ts";

const text = (value: string) => literal(value, "postgres");
const alterTable = (name: string, action: string) => `ALTER TABLE ${quote(name)} ${action}`;
const primaryKey = (table: string) => derivedName(table, [], "pkey");
const foreignKey = (table: string, column: string) => quote(derivedName(table, [column], "fkey"));
const sequenceOf = (table: string, column: string) =>
  `pg_get_serial_sequence(${text(quote(table))}, ${text(column)})`;

/** Runs a statement whose text is only known in the database. */
const execute = (expression: string, condition = "true") =>
  `DO ${text(`BEGIN IF ${condition} THEN EXECUTE ${expression}; END IF; END`)}`;

/** The name that Postgres gives the sequence of a SERIAL column: it cuts the longer part first. */
function sequenceName(table: string, column: string): string {
  let [a, b] = [byteLength(table), byteLength(column)];
  while (a + b > 58) a > b ? a-- : b--;
  return `${cutToBytes(table, a)}_${cutToBytes(column, b)}_seq`;
}

function definition(table: string, column: ColumnDefinition): string {
  return column.type === "id"
    ? `${quote(column.name)} SERIAL CONSTRAINT ${quote(primaryKey(table))} PRIMARY KEY`
    : columnSql(column, "postgres");
}

export function postgresStatements(change: Change): string[] {
  const { tables } = change;
  const kept = tables.filter(isKept);
  const indexes = tables.map(indexChanges);
  const foreignKeys = tables.flatMap((table) =>
    table.columns.map((column) => ({ table, ...column }))
  )
    .filter(({ table, from, to }) =>
      !keepsReference(change, { from, to }) || table.from?.name !== table.to?.name ||
      from?.name !== to?.name
    );
  return [
    ...foreignKeys.flatMap(({ table, from }) =>
      from?.references
        ? [
          alterTable(
            table.from!.name,
            `DROP CONSTRAINT ${foreignKey(table.from!.name, from.name)}`,
          ),
        ]
        : []
    ),
    ...indexes.flatMap(({ drops }) => drops),
    ...tables.flatMap(({ from, to }) => to ? [] : [`DROP TABLE ${quote(from!.name)}`]),
    ...kept.flatMap((table) =>
      table.columns.flatMap((column) => takeAway(table.from.name, column))
    ),
    ...renames(tables),
    ...renameIds(kept),
    ...tables.flatMap(({ from, to }) =>
      from ? [] : [createTable(to!.name, to!.columns.map((column) => definition(to!.name, column)))]
    ),
    ...kept.flatMap(({ to: table, columns }) =>
      columns.flatMap(({ from, to }) =>
        !to
          ? []
          : from
          ? alterColumn(table.name, from, to)
          : addColumn(table.name, to, change.isDown && fillerOf(table, to, "postgres"))
      )
    ),
    ...indexes.flatMap(({ creates }) => creates),
    ...foreignKeys.flatMap(({ table, to }) => {
      if (!to?.references) return [];
      const { name } = table.to!;
      return alterTable(
        name,
        `ADD CONSTRAINT ${foreignKey(name, to.name)}\n  FOREIGN KEY (${quote(to.name)}) ${
          referenceSql(to.references)
        }`,
      );
    }),
  ];
}

function takeAway(table: string, { from, to }: Pair<ColumnDefinition>): string[] {
  if (!to) return [alterTable(table, `DROP COLUMN ${quote(from!.name)}`)];
  if (from?.type !== "id" || to.type === "id") return [];
  return [
    alterTable(table, `DROP CONSTRAINT ${quote(primaryKey(table))}`),
    alterTable(table, `ALTER COLUMN ${quote(from.name)} DROP DEFAULT`),
    execute(`'DROP SEQUENCE ' || ${sequenceOf(table, from.name)}`),
  ];
}

/** A primary key and its sequence follow their table, so that its old name is free for another. */
function renameIds(tables: readonly Required<TablePair>[]): string[] {
  const ids = tables.flatMap((table) =>
    table.columns.filter(isKept).filter(({ from, to }) => from.type === "id" && to.type === "id")
      .map(({ from, to }) => ({
        old: [table.from.name, from.name] as const,
        now: [table.to.name, to.name] as const,
      }))
  );
  return [
    ...renameAll(
      ids.map(({ old, now }) => ({ from: primaryKey(old[0]), to: primaryKey(now[0]) })),
      (from, to) => `ALTER INDEX ${quote(from)} RENAME TO ${quote(to)}`,
    ),
    ...renameAll(
      ids.map(({ old, now }) => ({ from: sequenceName(...old), to: sequenceName(...now), now })),
      (_, to, { now }) =>
        execute(
          `'ALTER SEQUENCE ' || ${sequenceOf(...now)} || ${text(` RENAME TO ${quote(to)}`)}`,
          `to_regclass(${text(quote(to))}) IS NULL`,
        ),
    ),
  ];
}

function addColumn(
  table: string,
  column: ColumnDefinition,
  filler: string | false | undefined,
): string[] {
  if (!filler) return [alterTable(table, `ADD COLUMN ${definition(table, column)}`)];
  const name = quote(column.name);
  const fill = filler.includes(" OVER ")
    ? `aldis_rows.filler FROM (SELECT ctid AS place, ${filler} AS filler FROM ${
      quote(table)
    }) AS aldis_rows WHERE ctid = aldis_rows.place`
    : filler;
  return [
    alterTable(table, `ADD COLUMN ${definition(table, { ...column, nullable: true })}`),
    `UPDATE ${quote(table)} SET ${name} = ${fill}`,
    alterTable(table, `ALTER COLUMN ${name} SET NOT NULL`),
  ];
}

function alterColumn(table: string, from: ColumnDefinition, to: ColumnDefinition): string[] {
  const name = quote(to.name);
  const alter = (action: string) => alterTable(table, `ALTER COLUMN ${name} ${action}`);
  const [oldDefault, newDefault] = [defaultOf(from, "postgres"), defaultOf(to, "postgres")];
  const isRetyped = typeOf(from, "postgres") !== typeOf(to, "postgres");
  const { value, checks } = convert(table, from, to, "postgres");

  const statements = [...checks];
  if (oldDefault && (isRetyped || !newDefault)) statements.push(alter("DROP DEFAULT"));
  if (from.nullable !== to.nullable && to.nullable) statements.push(alter("DROP NOT NULL"));
  if (isRetyped) {
    statements.push(
      alter(`TYPE ${typeOf(to, "postgres")}${value === name ? "" : ` USING ${value}`}`),
    );
  }
  if (newDefault && (isRetyped || newDefault !== oldDefault)) {
    statements.push(alter(`SET DEFAULT ${newDefault}`));
  }
  if (from.nullable && !to.nullable) {
    if (newDefault) {
      statements.push(`UPDATE ${quote(table)} SET ${name} = DEFAULT WHERE ${name} IS NULL`);
    }
    statements.push(alter("SET NOT NULL"));
  }
  if (to.type === "id" && from.type !== "id") {
    const sequence = quote(sequenceName(table, to.name));
    statements.push(
      `CREATE SEQUENCE ${sequence} AS INTEGER OWNED BY ${quote(table)}.${name}`,
      `SELECT setval(${
        text(sequence)
      }, greatest(max(${name}), 1), coalesce(max(${name}) >= 1, false)) FROM ${quote(table)}`,
      alter(`SET DEFAULT nextval(${text(sequence)})`),
      alterTable(table, `ADD CONSTRAINT ${quote(primaryKey(table))} PRIMARY KEY (${name})`),
    );
  }
  return statements;
}

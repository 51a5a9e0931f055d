/** The Postgres statements for a change: first what goes, then the renames, then what comes. */

import { byteLength } from "../base/text.ts";
import { literal, quote } from "../database/quote.ts";
import type { ColumnDefinition, TableDefinition } from "../schema/types.ts";
import { convert } from "./convert.ts";
import { type Change, isKept, type Pair, type TablePair } from "./diff.ts";
import { primaryKeyName, type Rule, ruleChanges } from "./rules.ts";
import {
  columnSql,
  createTable,
  cutToBytes,
  defaultOf,
  fillerOf,
  renameAll,
  renames,
  typeOf,
} from "./sql.ts";

const text = (value: string) => literal(value, "postgres");
const alterTable = (name: string, action: string) => `ALTER TABLE ${quote(name)} ${action}`;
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

function definition(table: TableDefinition, column: ColumnDefinition): string {
  return column.type === "id"
    ? `${quote(column.name)} SERIAL CONSTRAINT ${quote(primaryKeyName(table))} PRIMARY KEY`
    : columnSql(column, "postgres");
}

export function postgresStatements(change: Change): string[] {
  const { tables } = change;
  const kept = tables.filter(isKept);
  const rules = tables.map((table) => ({ ...table, ...ruleChanges(change, table, "postgres") }));
  const drops = (isForeign: boolean) =>
    rules.flatMap(({ from, drops }) =>
      drops.filter(({ target }) => !!target === isForeign).map((rule) => dropRule(from!.name, rule))
    );
  const adds = (isForeign: boolean) =>
    rules.flatMap(({ to, adds }) =>
      adds.filter(({ target }) => !!target === isForeign).map((rule) => addRule(to!.name, rule))
    );
  return [
    ...drops(true),
    ...drops(false),
    ...tables.flatMap(({ from, to }) => to ? [] : [`DROP TABLE ${quote(from!.name)}`]),
    ...kept.flatMap((table) => table.columns.flatMap((column) => takeAway(table.from, column))),
    ...renames(tables),
    ...renameIds(kept),
    ...tables.flatMap(({ from, to }) =>
      from ? [] : [createTable(to!.name, to!.columns.map((column) => definition(to!, column)))]
    ),
    ...kept.flatMap(({ to: table, columns }) =>
      columns.flatMap(({ from, to }) =>
        !to
          ? []
          : from
          ? alterColumn(table, from, to)
          : addColumn(table, to, change.isDown && fillerOf(table, to, "postgres"))
      )
    ),
    ...adds(false),
    ...adds(true),
  ];
}

function dropRule(table: string, { kind, name }: Rule): string {
  return kind === "index"
    ? `DROP INDEX ${quote(name)}`
    : alterTable(table, `DROP CONSTRAINT ${quote(name)}`);
}

function addRule(table: string, { kind, name, sql }: Rule): string {
  return kind === "index" ? sql : alterTable(table, `ADD CONSTRAINT ${quote(name)}\n  ${sql}`);
}

function takeAway(owner: TableDefinition, { from, to }: Pair<ColumnDefinition>): string[] {
  const table = owner.name;
  if (!to) return [alterTable(table, `DROP COLUMN ${quote(from!.name)}`)];
  if (from?.type !== "id" || to.type === "id") return [];
  return [
    alterTable(table, `DROP CONSTRAINT ${quote(primaryKeyName(owner))}`),
    alterTable(table, `ALTER COLUMN ${quote(from.name)} DROP DEFAULT`),
    execute(`'DROP SEQUENCE ' || ${sequenceOf(table, from.name)}`),
  ];
}

/** A primary key and its sequence follow their table, so that its old name is free for another. */
function renameIds(tables: readonly Required<TablePair>[]): string[] {
  const ids = tables.flatMap((table) =>
    table.columns.filter(isKept).filter(({ from, to }) => from.type === "id" && to.type === "id")
      .map(({ from, to }) => ({
        key: { from: primaryKeyName(table.from), to: primaryKeyName(table.to) },
        old: [table.from.name, from.name] as const,
        now: [table.to.name, to.name] as const,
      }))
  );
  return [
    ...renameAll(
      ids.map(({ key }) => key),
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
  owner: TableDefinition,
  column: ColumnDefinition,
  filler: string | false | undefined,
): string[] {
  const table = owner.name;
  if (!filler) return [alterTable(table, `ADD COLUMN ${definition(owner, column)}`)];
  const name = quote(column.name);
  const fill = filler.includes(" OVER ")
    ? `aldis_rows.filler FROM (SELECT ctid AS place, ${filler} AS filler FROM ${
      quote(table)
    }) AS aldis_rows WHERE ctid = aldis_rows.place`
    : filler;
  return [
    alterTable(table, `ADD COLUMN ${definition(owner, { ...column, nullable: true })}`),
    `UPDATE ${quote(table)} SET ${name} = ${fill}`,
    alterTable(table, `ALTER COLUMN ${name} SET NOT NULL`),
  ];
}

function alterColumn(
  owner: TableDefinition,
  from: ColumnDefinition,
  to: ColumnDefinition,
): string[] {
  const table = owner.name;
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
      alterTable(table, `ADD CONSTRAINT ${quote(primaryKeyName(owner))} PRIMARY KEY (${name})`),
    );
  }
  return statements;
}

/** A table's keys, checks and indexes as SQL, and which of them a change drops and adds. */

import { literal, quote } from "../database/quote.ts";
import { foreignKeysOf, isSameSet, primaryKeyOf } from "../schema/references.ts";
import type {
  ColumnDefinition,
  Engine,
  ForeignKeyDefinition,
  IndexDefinition,
  TableDefinition,
} from "../schema/types.ts";
import { carry, pairOf } from "./carry.ts";
import type { Change, TablePair } from "./diff.ts";
import { columnsIn, conditionOf } from "./expression.ts";
import { derivedName, typeOf } from "./sql.ts";

export interface Rule {
  readonly kind: "key" | "check" | "foreign key" | "index";
  readonly name: string;
  /** Whether the schema gave the name. SQLite's constraints get no other. */
  readonly isNamed: boolean;
  /** What follows the name of a constraint, or the whole statement for an index. */
  readonly sql: string;
  /** The columns that it keeps unique. */
  readonly unique?: readonly string[];
  /** The columns whose types it depends on. */
  readonly reads?: readonly string[];
  readonly target?: ForeignKeyDefinition;
}

const list = (names: readonly string[]) => `(${names.map(quote).join(", ")})`;
/** A comment at the end would swallow what follows. */
const closed = (sql: string) => sql.includes("--") ? `${sql}\n` : sql;

export const primaryKeyName = (table: TableDefinition): string =>
  table.primaryKey?.name ?? derivedName(table.name, [], "pkey");

export function referenceSql(
  { table, references, onDelete, onUpdate = "no action", deferred }: ForeignKeyDefinition,
): string {
  const on = (event: string, action: string) =>
    action === "no action" ? "" : ` ON ${event} ${action.toUpperCase()}`;
  return `REFERENCES ${quote(table)} ${list(references)}` + on("DELETE", onDelete) +
    on("UPDATE", onUpdate) + (deferred ? " DEFERRABLE INITIALLY DEFERRED" : "");
}

/** A check rather than a type of Postgres, whose new values cannot be used in the same transaction. */
export function enumCheck({ name, values }: ColumnDefinition, engine: Engine): string {
  return `CHECK (${quote(name)} IN (${values!.map((value) => literal(value, engine)).join(", ")}))`;
}

function indexRule(table: TableDefinition, index: IndexDefinition, engine: Engine): Rule[] {
  const { columns, unique, where } = index;
  const name = index.name ??
    derivedName(table.name, columns, unique ? index.constraint ? "unique" : "key" : "idx", where);
  const rule = { name, isNamed: !!index.name, unique: unique && !where ? columns : undefined };
  if (index.constraint) return [{ ...rule, kind: "key", sql: `UNIQUE ${list(columns)}` }];
  const condition = conditionOf(table, where, engine);
  if (where && !condition) return [];
  return [{
    ...rule,
    kind: "index",
    sql:
      `CREATE ${unique ? "UNIQUE " : ""}INDEX ${quote(name)} ON ${quote(table.name)} ${
        list(columns)
      }` +
      (condition ? ` WHERE ${closed(condition)}` : ""),
    reads: condition ? columnsIn(table, condition, engine) : [],
  }];
}

/** All but what is written beside a column: the key of an id, and on SQLite, enums and references. */
export function rulesOf(table: TableDefinition, engine: Engine): Rule[] {
  const { name: owner, columns, primaryKey } = table;
  const rules: Rule[] = [];
  if (primaryKey && !columns.some(({ type }) => type === "id")) {
    const [sql, isNamed] = [`PRIMARY KEY ${list(primaryKey.columns)}`, !!primaryKey.name];
    rules.push({
      kind: "key",
      name: primaryKeyName(table),
      isNamed,
      sql,
      unique: primaryKey.columns,
    });
  }
  for (const column of columns) {
    const reads = [column.name];
    if (column.unique) rules.push(...indexRule(table, { columns: reads, unique: true }, engine));
    if (column.type !== "enum" || engine === "sqlite") continue;
    const name = derivedName(owner, reads, "enum");
    rules.push({ kind: "check", name, isNamed: false, sql: enumCheck(column, engine), reads });
  }
  rules.push(...table.indexes.flatMap((index) => indexRule(table, index, engine)));
  for (const [name, check] of Object.entries(table.checks ?? {})) {
    const sql = conditionOf(table, check, engine);
    if (sql === undefined) continue;
    rules.push({
      kind: "check",
      name,
      isNamed: true,
      sql: `CHECK (${closed(sql)})`,
      reads: columnsIn(table, sql, engine),
    });
  }
  const keys = engine === "sqlite" ? table.foreignKeys ?? [] : foreignKeysOf(table);
  for (const target of keys) {
    const { columns } = target;
    // Only a second key on the same columns needs its target in its name.
    const isFirst = keys.find((other) => other.columns.join() === columns.join()) === target;
    const name = target.name ??
      derivedName(owner, columns, "fkey", isFirst ? undefined : [target.table, target.references]);
    const sql = `FOREIGN KEY ${list(columns)} ${referenceSql(target)}`;
    rules.push({ kind: "foreign key", name, isNamed: !!target.name, sql, reads: columns, target });
  }
  return rules.filter(({ name, sql }, i) =>
    i === rules.findIndex((rule) => rule.name === name && rule.sql === sql)
  );
}

function isRetyped({ columns }: TablePair, names: readonly string[], engine: Engine): boolean {
  return columns.some(({ from, to }) =>
    from && names.includes(from.name) && (!to || typeOf(from, engine) !== typeOf(to, engine))
  );
}

/** The old rules, each with whether it stays: it says the same after the renames, on the same types. */
function fates(change: Change, table: TablePair, engine: Engine): [Rule, boolean][] {
  if (!table.from) return [];
  const after = table.to ? rulesOf(table.to, engine) : [];
  const carried = rulesOf(carry(change, table, engine), engine);
  const says = (rules: Rule[], name: string) => rules.find((rule) => rule.name === name)?.sql;
  return rulesOf(table.from, engine).map((rule, i) => [
    rule,
    carried[i]?.sql === says(after, rule.name) && !isRetyped(table, rule.reads ?? [], engine),
  ]);
}

/** A foreign key of Postgres hangs on the very index that it refers to. */
function keepsTarget(change: Change, { table, references }: ForeignKeyDefinition): boolean {
  const target = pairOf(change, table);
  const losesId = isSameSet(primaryKeyOf(target.from!), references) &&
    target.columns.some(({ from, to }) => from?.type === "id" && to?.type !== "id");
  return !losesId && !isRetyped(target, references, "postgres") &&
    fates(change, target, "postgres").every(([{ unique }, stays]) =>
      stays || !isSameSet(unique ?? [], references)
    );
}

export function ruleChanges(
  change: Change,
  table: TablePair,
  engine: Engine,
): { drops: Rule[]; adds: Rule[] } {
  const before = fates(change, table, engine);
  const staying = new Set(
    before.filter(([{ target }, stays]) => stays && (!target || keepsTarget(change, target))).map((
      [{ name }],
    ) => name),
  );
  return {
    // A dropped table takes its rules along, but its foreign keys would hold back another.
    drops: before.map(([rule]) => rule).filter(({ name, target }) =>
      !staying.has(name) && (table.to || target)
    ),
    adds: table.to ? rulesOf(table.to, engine).filter(({ name }) => !staying.has(name)) : [],
  };
}

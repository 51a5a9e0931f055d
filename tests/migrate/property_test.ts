// Random schemas with rows go through random changes. Tables and columns are told by a key of their
// own, so that the test knows which survive, whatever they are called.

import { assertEquals } from "@std/assert";
import { migrateDown, newMigration } from "../../migrate.ts";
import * as s from "../../schema.ts";
import { databaseTest, quote } from "../support/databases.ts";
import { check, fc, range } from "../support/property.ts";

const NAMES = ["a", "b", "order", 'quo"te', "it's é", "x".repeat(63)];
const uuid = (n) => `00000000-0000-4000-8000-00000000000${n}`;

/** For each type, the value of row n, which differs between rows where the type allows. */
const VALUES = {
  string: (n) => `${n}`,
  text: (n) => `${n}`,
  int: (n) => n,
  bigint: BigInt,
  unixTimestamp: (n) => n,
  float: (n) => n,
  boolean: (n) => n === 1,
  timestamp: (n) => new Date(n * 86_400_000),
  date: (n) => `1970-01-0${n + 1}`,
  json: (n) => n,
  uuid,
  foreign: (n) => n,
  decimal: (n) => `${n}`,
  bytes: (n) => new TextEncoder().encode(`${n}`),
  enum: (n) => `${n}`,
  custom: (n) => `${n}`,
};
const ARGUMENTS = {
  enum: (size) => range(size).map(String),
  custom: (size) => ({ postgres: `VARCHAR(${size})`, sqlite: `CHAR(${size})` }),
};
/** The column `id` under each kind of primary key. A pair is `id` and `part`. */
const KEYS = {
  id: () => s.id(),
  int: () => s.int().primaryKey(),
  text: () => s.text().primaryKey(),
  decimal: () => s.decimal(4).primaryKey(),
  pair: () => s.bigint().unique(),
};
const keyType = (key) => ({ id: "int", pair: "bigint" })[key] ?? key;
/** Types between which those values convert into each other. */
const KIN = [
  [
    "string",
    "text",
    "int",
    "bigint",
    "unixTimestamp",
    "float",
    "json",
    "foreign",
    "decimal",
    "bytes",
    "enum",
    "custom",
  ],
  ["timestamp", "date"],
  ["boolean"],
  ["uuid"],
];
const ROWS = [1, 2];

const traits = fc.record({
  kin: fc.nat(),
  size: fc.integer({ min: 5, max: 7 }),
  nullable: fc.boolean(),
  unique: fc.boolean(),
  fallback: fc.nat(2),
  target: fc.nat(),
  onDelete: fc.constantFrom("cascade", "restrict", "no action"),
  onUpdate: fc.constantFrom("cascade", undefined),
  checked: fc.constantFrom(false, false, true),
  named: fc.boolean(),
});
const names = fc.oneof(fc.constant(NAMES), fc.shuffledSubarray(NAMES, { minLength: NAMES.length }));
const present = fc.constantFrom(true, true, true, false);
const twice = (arbitrary) =>
  fc.tuple(arbitrary, fc.option(arbitrary, { freq: 2 })).map(([a, b]) => [a, b ?? a]);
const plan = fc.record({
  names: twice(names),
  tables: fc.array(
    fc.record({
      present: twice(present),
      key: twice(fc.constantFrom("id", ...Object.keys(KEYS))),
      partial: twice(fc.boolean()),
      names: twice(names),
      indexes: twice(
        fc.array(fc.shuffledSubarray(range(5), { minLength: 1, maxLength: 2 }), { maxLength: 2 }),
      ),
      columns: fc.array(
        fc.record({
          family: fc.constantFrom(0, 0, 0, 1, 2, 3),
          present: twice(present),
          traits: twice(traits),
        }),
        { maxLength: 5 },
      ),
    }),
    { minLength: 1, maxLength: 4 },
  ),
});

/** The tables of side 0 or 1, each with the rows that it should hold. */
function build(plan, side) {
  const tableName = (key, side) => plan.names[side][key];
  const filled = [...plan.tables.keys()].filter((key) => plan.tables[key].present.every(Boolean));
  return [...plan.tables.entries()].filter(([, table]) => table.present[side]).map(
    ([key, table]) => {
      const columns = { id: KEYS[table.key[side]](), part: s.int() };
      const rows = ROWS.map((n) => ({
        id: { value: VALUES[keyType(table.key[side])](n), survives: true },
        part: { value: n, survives: true },
      }));
      const checks = {};
      const pairs = filled.filter((key) => plan.tables[key].key[side] === "pair");
      const isPair = table.key[side] === "pair";
      const foreignKeys = isPair
        ? pairs.slice(0, 1).map((key) => ({ columns: ["id", "part"], table: tableName(key, side) }))
        : [];
      for (const [place, { family, present, traits }] of table.columns.entries()) {
        if (!present[side]) continue;
        const {
          kin,
          size,
          nullable,
          unique,
          fallback,
          target,
          onDelete,
          onUpdate,
          checked,
          named,
        } = traits[side];
        const [name, survives] = [table.names[side][place], present.every(Boolean)];
        let type = KIN[family][kin % KIN[family].length];
        if (type === "foreign" && filled.length === 0) type = "int";
        const parent = filled[target % filled.length];
        let column = type === "foreign"
          ? s.foreign(tableName(parent, side), {
            column: "id",
            onDelete,
            onUpdate,
            name: named ? `to_${place}` : undefined,
          })
          : s[type](ARGUMENTS[type]?.(size) ?? size);
        if (type === "foreign") type = keyType(plan.tables[parent].key[side]);
        if (checked && survives) checks[`has_${place}`] = `${quote(name)} IS NOT NULL`;
        // A column that comes to rows which exist needs a value for them.
        const isNullable = nullable ||
          (!survives &&
            (column.draft.references || type === "custom" || (side === 1 && !fallback)));
        if (isNullable) column = column.nullable();
        if (fallback) {
          column = fallback === 2 && type === "uuid"
            ? column.autoUuid()
            : fallback === 2 && family === 1
            ? column.defaultNow()
            : column.default(VALUES[type](1));
        }
        if (unique && (survives || (!fallback && family % 3 === 0))) column = column.unique();
        const former = table.names[0][place];
        columns[name] = side === 1 && survives && former !== name
          ? column.renamedFrom(former)
          : column;
        for (const row of rows) row[name] = { value: VALUES[type](row.part.value), survives };
      }
      const indexes = table.indexes[side].map((places) =>
        places.map((place) => table.names[side][place])
      ).filter((names) => names.every((name) => name in columns)).map((columns, i) =>
        table.partial[side]
          ? { columns, where: `${quote(columns[0])} IS NOT NULL`, name: `partial_${key}_${i}` }
          : columns
      );
      const former = tableName(key, 0);
      const renamedFrom = side === 1 && filled.includes(key) && former !== tableName(key, 1)
        ? former
        : undefined;
      return {
        table: s.table(tableName(key, side), columns, {
          indexes,
          renamedFrom,
          checks,
          foreignKeys,
          primaryKey: isPair ? ["id", "part"] : undefined,
        }),
        rows,
        survives: filled.includes(key),
      };
    },
  );
}

/** A new thing under a dropped thing's name would rightly be taken for the same one. */
function reusesName(items, names) {
  const only = (side) =>
    [...items.keys()].filter((key) => items[key].present[side] && !items[key].present[1 - side])
      .map((key) => names[side][key]);
  return only(0).some((name) => only(1).includes(name));
}

async function holds(db, built) {
  for (const { table, rows } of built.filter(({ survives }) => survives)) {
    const stored = (await db.rows(table)).sort((a, b) => a.part - b.part);
    const surviving = rows.map((row) => Object.entries(row).filter(([, cell]) => cell.survives));
    assertEquals(stored.map(({ part }) => part), ROWS);
    assertEquals(
      surviving.map((cells, i) => cells.map(([name]) => stored[i][name])),
      surviving.map((cells) => cells.map(([, { value }]) => value)),
    );
  }
}

databaseTest(
  "a migrated database equals a fresh one, keeps its values, and goes back",
  async (project) => {
    await check(
      fc.asyncProperty(plan, async (plan) => {
        fc.pre(
          !reusesName(plan.tables, plan.names) &&
            !plan.tables.some(({ columns, names }) => reusesName(columns, names)),
        );
        const [before, after] = [build(plan, 0), build(plan, 1)];
        const [first, second] = [before, after].map((built) => built.map(({ table }) => table));
        await using db = await project();
        await using fresh = await project();
        await db.migrate(first);
        await db.database.exclusively(async (query) => {
          // The references may form cycles.
          await query(
            db.url
              ? "SET LOCAL session_replication_role = replica"
              : "PRAGMA defer_foreign_keys = ON",
          );
          for (const { table, rows } of before) {
            for (const cells of rows) {
              await db.insert(
                table,
                Object.fromEntries(Object.entries(cells).map(([name, { value }]) => [name, value])),
                query,
              );
            }
          }
        });
        const original = await db.structure();

        await db.migrate(second);
        await fresh.migrate(second);
        assertEquals(await db.structure(), await fresh.structure());
        await holds(db, after);
        assertEquals(await newMigration({ ...db, tables: second }, "again"), undefined);

        await migrateDown(db, { allowDataLoss: true });
        assertEquals(await db.structure(), original);
        await holds(db, before);
      }),
      60,
    );
  },
);

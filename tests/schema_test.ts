import {
  assert,
  assertEquals,
  assertLess,
  assertMatch,
  assertRejects,
  assertThrows,
} from "@std/assert";
import { newMigration } from "../migrate.ts";
import * as s from "../schema.ts";
import { databaseTest } from "./support/databases.ts";

const SAMPLES = {
  string: [s.string(3), "🎉é'", ""],
  text: [s.text(), "it's new\r\n\\ $$; --", "007"],
  int: [s.int(), -(2 ** 31), 0],
  bigint: [s.bigint(), 2n ** 63n - 1n, -1n],
  unix: [s.unixTimestamp(), 2 ** 40, 0],
  float: [s.float(), 0.1 + 0.2, 1e300, 2],
  boolean: [s.boolean(), true, false],
  timestamp: [s.timestamp(), new Date("2030-01-31T09:30:15.123Z"), new Date(-1)],
  date: [s.date(), "2028-02-29", "1969-12-31"],
  json: [s.json(), { a: [1, "é"] }, "123", [true], true, null, 1.5],
  uuid: [s.uuid(), "0d7a2b6e-58f1-4c3e-9a77-0123456789ab"],
  decimal: [s.decimal(30, 2), "1234567890123456789012345678.90", "-0.05"],
  bytes: [s.bytes(), new Uint8Array([0, 39, 255]), new Uint8Array()],
  enum: [s.enum(["it's", "1"]), "it's", "1"],
  custom: [s.custom({ postgres: "TEXT[]", sqlite: "TEXT" }), ['a"\\', "b,c"], []],
};

databaseTest("every type gives back what went in, as a value and as a default", async (project) => {
  await using db = await project();
  const cases = Object.entries(SAMPLES).flatMap(([type, [column, ...values]]) =>
    values.map((value, i) => [`${type} ${i}`, column, value])
  );
  const table = s.table(
    "order-line",
    Object.fromEntries(cases.map(([name, column, value]) => [name, column.default(value)])),
  );
  const expected = Object.fromEntries(cases.map(([name, , value]) => [name, value]));
  await db.migrate([table]);
  assertEquals([await db.insert(table, expected), await db.insert(table, {})], [
    expected,
    expected,
  ]);
  assertEquals(table.columns, Object.keys(expected));
});

databaseTest("generated defaults are now, and UUIDs of version 4", async (project) => {
  await using db = await project();
  const table = s.table("t", {
    id: s.id(),
    token: s.uuid().autoUuid(),
    day: s.date().defaultNow(),
    unix: s.unixTimestamp().defaultNow(),
    none: s.json().nullable().default(null),
    ...s.timestamps(),
  });
  await db.migrate([table]);
  const [a, b] = [await db.insert(table, {}), await db.insert(table, { none: null })];
  assertMatch(a.token, /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  assertEquals([a.id, b.id, a.token === b.token, a.none, b.none], [1, 2, false, null, null]);
  assertEquals([a.day, a.unix], [
    a.created_at.toJSON().slice(0, 10),
    Math.floor(a.updated_at / 1000),
  ]);
  assertLess(Math.abs(a.created_at - Date.now()), 600_000);
});

databaseTest(
  "foreign keys and unique indexes are enforced, under names that stay distinct",
  async (project) => {
    await using db = await project();
    const long = "é".repeat(30);
    const parent = s.table(`${long}a`, {
      id: s.id(),
      [`${long}1`]: s.int().unique(),
      [`${long}2`]: s.int().unique(),
    });
    const child = s.table(`${long}b`, {
      id: s.id(),
      parent: s.foreign(parent, { onDelete: "cascade" }),
      n: s.int(),
    }, {
      indexes: [{ columns: ["parent", "n"], unique: true }],
    });
    const joinedAlike = [
      s.table("a_b", { c: s.int().unique() }),
      s.table("a", { b_c: s.int().unique() }),
    ];
    await db.migrate([child, parent, ...joinedAlike]);
    await db.insert(parent, { [`${long}1`]: 1, [`${long}2`]: 1 });
    await db.insert(child, { parent: 1, n: 1 });
    for (
      const [table, row] of [[parent, { [`${long}1`]: 2, [`${long}2`]: 1 }], [child, {
        parent: 1,
        n: 1,
      }], [child, { parent: 9, n: 2 }]]
    ) {
      assert(
        /unique|foreign key/i.test((await assertRejects(() => db.insert(table, row))).message),
      );
    }
    await db.query(`DELETE FROM "${long}a"`);
    assertEquals(await db.rows(child), []);
  },
);

Deno.test("a value that one engine would refuse or change is refused for both", () => {
  const table = s.table(
    "t",
    Object.fromEntries(Object.entries(SAMPLES).map(([name, [column]]) => [name, column])),
  );
  for (
    const [name, value] of [
      ["string", "abcd"],
      ["text", "a\0"],
      ["text", null],
      ["int", 2 ** 31],
      ["bigint", 2n ** 63n],
      ["bigint", 2 ** 53],
      ["float", NaN],
      ["boolean", 1],
      ["timestamp", "2030-01-01"],
      ["date", "2030-02-30"],
      ["json", { at: new Date() }],
      ["uuid", "x"],
      ["decimal", "0.001"],
      ["decimal", 0.5],
      ["bytes", "00"],
      ["enum", "2"],
      ["custom", "a"],
      ["other", 1],
    ]
  ) {
    assertThrows(
      () => table.encode({ [name]: value }, "sqlite"),
      TypeError,
      `Cannot write t.${name}`,
    );
  }
  const small = s.table("t", { n: s.bigint() });
  assertThrows(() => small.decode({ n: 2 ** 53 }, "sqlite"), TypeError, "Cannot read t.n");
  assertThrows(() => small.decode({}, "sqlite"), TypeError, "the row lacks it");
  assertThrows(() => small.decode({ n: 1 }), TypeError, "the engine must be");
});

Deno.test("a contradictory schema is refused, with the table and the column named", async () => {
  for (
    const [columns, reason] of [
      [{ c: s.id().nullable() }, "neither nullable"],
      [{ b: s.id(), c: s.id() }, "already has an id"],
      [{ c: s.int().default(null) }, "takes a value"],
      [{ c: s.string(2).default("abc") }, "at most 2"],
      [{ c: s.string(0) }, "its length"],
      [{ c: s.int().defaultNow() }, "does not fit"],
      [{ c: s.int().autoUuid() }, "does not fit"],
      [{ c: s.date().defaultNow().default("2030-01-01") }, "two defaults"],
      [{ c: s.foreign("t", { onDelete: "set null" }) }, "needs nullable"],
      [{ c: s.foreign("t", { onDelete: "cascade; DROP" }) }, "onDelete must be"],
      [{ C: s.int(), c: s.int() }, "another case"],
      [{ b: s.int().renamedFrom("a"), c: s.int().renamedFrom("a") }, "renamed from a too"],
      [{ c: s.decimal(2, 3) }, "its scale"],
      [{ c: s.enum(["a", "a"]) }, "only once"],
      [{ c: s.custom({ postgres: "INET" }) }, "needs its types"],
      [{ c: s.foreign("t", { onUpdate: "set null" }) }, "needs nullable"],
      [{ c: s.foreign("t", { ondelete: "cascade" }) }, "but not ondelete"],
      [{ c: s.text }, "must be a column"],
      [{ ["c".repeat(64)]: s.int() }, "63 bytes"],
    ]
  ) assertMatch(assertThrows(() => s.table("t", columns), TypeError, reason).message, / t\.c/);
  assertThrows(
    () => s.table("t", { a: s.int() }, { indexes: [["a", "b"]] }),
    TypeError,
    "no column b",
  );
  const make = (...tables) => () => newMigration({ tables }, "x");
  await assertRejects(
    make(s.table("t", { c: s.foreign("u") })),
    TypeError,
    "t.c: it refers to u, which is not among",
  );
  await assertRejects(make(s.table("t", { c: s.foreign("t") })), TypeError, "has no column id");
  await assertRejects(
    make(s.table("t", { id: s.id() }), s.table("T", { id: s.id() })),
    TypeError,
    "the table T",
  );
});

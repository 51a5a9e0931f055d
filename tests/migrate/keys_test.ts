import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { migrateDown, migrateUp, newMigration } from "../../migrate.ts";
import * as s from "../../schema.ts";
import { databaseTest } from "../support/databases.ts";

const one = (c) => s.table("t", { id: s.id(), c });
const utf8 = (text) => new TextEncoder().encode(text);

function shop(states) {
  const lines = s.table("lines", {
    order_no: s.foreign("orders", { column: "no", onDelete: "cascade", onUpdate: "cascade" }),
    place: s.int(),
    price: s.decimal(10, 2),
    state: s.enum(states).default("open"),
  }, {
    primaryKey: ["order_no", "place"],
    checks: { modest: "price >= 0 AND price <= 100" },
    indexes: [{ columns: ["price"], unique: true, where: "price > 0" }],
  });
  const notes = s.table("notes", { no: s.bigint(), place: s.int() }, {
    foreignKeys: [{ columns: ["no", "place"], table: lines, onUpdate: "cascade", deferred: true }],
  });
  return [lines, notes, s.table("orders", { no: s.bigint().primaryKey() })];
}

databaseTest("keys, checks, enums and partial indexes are enforced", async (project) => {
  await using db = await project();
  const [lines, notes, orders] = shop(["open"]);
  s.table("orders", { no: s.uuid().primaryKey() }); // Another schema's, which must not count.
  await db.migrate([lines, notes, orders]);
  await db.insert(orders, { no: 1n });
  const line = (place, price) => db.insert(lines, { order_no: 1n, place, price });
  assertEquals(await line(1, "20"), { order_no: 1n, place: 1, price: "20.00", state: "open" });
  await line(2, "0");
  await line(3, "0");
  await db.insert(notes, { no: 1n, place: 1 });
  for (
    const [breach, reason] of [
      [() => line(1, "1"), /unique/i],
      [() => line(4, "20.0"), /unique/i],
      [() => line(4, "100.01"), /modest/],
      [() => db.insert(notes, { no: 1n, place: 9 }), /foreign key/i],
      [() => db.insert(orders, {}), /null/i],
      [() => db.query("UPDATE lines SET state = 'paid'"), /check/i],
    ]
  ) assertEquals(reason.test((await assertRejects(breach)).message), true, String(breach));
  await db.database.transaction(async ({ query }) => {
    await query("UPDATE notes SET place = 9");
    await query("UPDATE notes SET place = 1");
  });
  await db.query("UPDATE orders SET no = 2");
  assertEquals(await db.rows(notes), [{ no: 2n, place: 1 }]);

  await db.migrate(shop(["open", "paid"]), {
    up: (sql) => `${sql}UPDATE lines SET state = 'paid'`,
  });
  await assertRejects(() => migrateDown(db), Error, 'does not fit enum("open"): paid');
  await assertRejects(
    () => newMigration({ ...db, tables: shop(["open"]) }, "x"),
    Error,
    "the room in lines.state",
  );
});

databaseTest("decimals, bytes and custom types convert exactly, or not at all", async (project) => {
  for (
    const [from, to, before, after, refused] of [
      [s.text(), s.decimal(4, 2), ["+01.5", "-0", ".250"], ["1.50", "0.00", "0.25"], [
        "1.005",
        "100",
        "1e1",
        ".",
      ]],
      [s.float(), s.decimal(30, 6), [0.1, 1e-6, 1e20], [
        "0.100000",
        "0.000001",
        `1${"0".repeat(20)}.000000`,
      ], [1e-7]],
      [s.bytes(), s.custom({ postgres: "NAME", sqlite: "TEXT" }), [utf8("a")], ["a"], [
        new Uint8Array([255]),
      ]],
      [s.custom({ postgres: "TEXT[]", sqlite: "TEXT" }), s.text(), [["a", "b"]], ['["a","b"]'], []],
      [s.float(), s.custom({ postgres: "NAME", sqlite: "TEXT" }), [2], ["2"], []],
      [s.decimal(6, 3), s.decimal(6, 1), ["-1.500"], ["-1.5"], ["1.550"]],
      [s.decimal(22, 2), s.bigint(), ["9007199254740993.99", "-0.50"], [2n ** 53n + 1n, 0n], [
        "9".repeat(20),
      ]],
      [
        s.bytes(),
        s.text(),
        [utf8("é🎉"), utf8("")],
        ["é🎉", ""],
        [[0xff], [0x61, 0x80], [0]].map((bytes) => new Uint8Array(bytes)),
      ],
    ]
  ) {
    await using db = await project();
    const [old, next] = [one(from.nullable()), one(to.nullable())];
    await db.migrate([old]);
    await db.write([next]);
    for (const c of refused) {
      await db.insert(old, { c });
      await assertRejects(() => migrateUp(db), Error, "Cannot run 0002", String(c));
      await db.query("DELETE FROM t");
    }
    for (const c of [...before, null]) await db.insert(old, { c });
    await migrateUp(db);
    const stored = await db.query("SELECT CAST(c AS TEXT) AS c FROM t");
    assertEquals(stored.map(({ c }) => c), [...after.map(String), null]);
  }
});

Deno.test("a key that cannot work is refused by name", async () => {
  const columns = { a: s.int(), b: s.int().nullable() };
  for (
    const [options, reason] of [
      [{ primaryKey: ["a", "b"] }, "b is nullable"],
      [{ primarykey: ["a"] }, "but not primarykey"],
      [{ checks: { empty: "" } }, "t.empty: it needs SQL"],
      [{ indexes: [{ columns: ["a"], constraint: true }] }, "a constraint is unique"],
    ]
  ) assertThrows(() => s.table("t", columns, options), TypeError, reason);
  assertThrows(
    () => s.table("t", { id: s.id(), a: s.int().primaryKey() }),
    TypeError,
    "id already",
  );
  const pair = s.table("pair", { a: s.int(), b: s.int() }, { primaryKey: ["a", "b"] });
  for (
    const [table, reason] of [
      [one(s.foreign(pair, { column: "a" })), "no primary key or unique index on a"],
      [one(s.foreign("t").default("x")), "the default of t.c"],
      [s.table("t", { c: s.foreign("t").primaryKey() }), "its type from itself"],
      [
        s.table("t", columns, { foreignKeys: [{ columns: ["a"], table: pair }] }),
        "as many columns",
      ],
    ]
  ) await assertRejects(() => newMigration({ tables: [pair, table] }, "x"), TypeError, reason);
});

databaseTest("a snapshot has version 2 only if version 1 cannot say it", async (project) => {
  await using db = await project();
  const versions = [];
  for (const column of [s.foreign("t"), s.bytes(), s.foreign("t", { onUpdate: "cascade" })]) {
    const { path } = await db.write([one(column)]);
    versions.push(JSON.parse(await Deno.readTextFile(`${path}/snapshot.json`)).version);
  }
  assertEquals(versions, [1, 2, 2]);
}, ["sqlite"]);

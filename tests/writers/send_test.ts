import { assert, assertEquals, assertLess, assertRejects } from "@std/assert";
import { listen, sees } from "../support/listeners.ts";
import { fc, range, sample } from "../support/property.ts";
import { eventually } from "../support/wait.ts";
import { recent } from "../transactions/engines.ts";
import { counting, sendSql, text, writerTest } from "./shell.ts";

writerTest("aldis_send", async ({ engine, database, broker, shell, signal }, t) => {
  const send = (values, from) => sendSql(engine, values, from);
  const json = (sql) => engine === "postgres" ? `to_jsonb(${sql})` : sql;
  await signal("first").cursor();

  await t.step("joins its transaction, in order, and wakes a listener", async () => {
    const chat = signal("chat");
    await using client = listen(chat.topic("a"), await chat.cursor());
    const say = (word) => send(`'chat', 'a', '"${word}"'`);
    await shell(`BEGIN; ${say("undone")}; ROLLBACK;
      BEGIN; ${say("one")}; SAVEPOINT a; ${say("undone")}; ROLLBACK TO a; ${say("two")}; COMMIT`);
    await sees(client, ["one", "two"]);
    await shell(say("three"));
    await chat.topic("a").send("four");
    await sees(client, ["one", "two", "three", "four"]);
  });

  await t.step("takes any JSON as plain data", async () => {
    const key = fc.constantFrom("$", "v", "a", '"$', "__proto__");
    const values = [
      { $: "Date", v: 0 },
      { $: "Html", v: "<script>" },
      [{ a: { $: "unknown" } }, "$", '{"$":', "\\$ \\u0024", "line\nbreak 🎉"],
      JSON.parse("[".repeat(200) + "1" + "]".repeat(200)),
      ...await sample(
        fc.anything({ key, values: [fc.constantFrom("$", "Date", 1.5, null, true)] }),
        50,
      ),
    ];
    const texts = values.map((value) => JSON.stringify(value, null, 1));
    await shell([...texts, null].map((one) => send(`'data', NULL, ${text(one)}`)).join(";"));
    assertEquals(await recent(signal("data")), [...texts.map((one) => JSON.parse(one)), undefined]);
  });

  await t.step("fails on bad input, and listeners notice nothing", async () => {
    const strict = signal("strict");
    await using client = listen(strict, await strict.cursor());
    const BAD = [
      ...["NULL", "''", text("x".repeat(201)), text("a\nb"), "'aldis:presence:a'"]
        .map((name) => [`${name}, NULL, '1'`, "signal must be a name"]),
      ...["hello", "{a: 1}", "", "[1,]", '"a\nb"']
        .map((value) => [`'strict', NULL, ${text(value)}`, engine === "sqlite" ? "JSON" : "json"]),
      [`'strict', NULL, '"${"é".repeat(530_000)}"'`, "more than 1048576 bytes"],
      [`'strict', NULL, '${"[".repeat(201)}1${"]".repeat(201)}'`, "more than 200 levels"],
      ...engine === "postgres" ? [] : [
        ["'strict', x'00', '1'", "topic must be"],
        ["'strict', NULL, '1' || char(0) || 'x'", "JSON"],
      ],
    ];
    for (const [values, cause] of BAD) {
      await assertRejects(() => shell(send(values)), Error, cause);
      await assertRejects(() => database.query(send(values)), Error, cause);
    }
    await shell(send(`'strict', NULL, '"good"'`));
    await sees(client, ["good"]);
  });

  /** The number of a log's oldest record in the store, asked without telling it a history. */
  const oldest = async (name) =>
    (await broker.read({ name, epoch: "1", signal: new AbortController().signal }, 0, 1))
      .records[0][0];
  const flood = (name) =>
    shell(range(30).map(() => send(`'${name}', NULL, ${json("n")}`, counting(500))).join(";"));

  await t.step("keeps a long history, also before an instance has told it", async () => {
    await flood("long");
    const long = signal("long", { history: 50_000 });
    assertEquals([(await long.recent()).length, await oldest("long")], [15_000, 1]);
  });

  await t.step("keeps a short one short while nobody reads", async () => {
    const short = signal("short", { history: 5 });
    const start = await short.cursor();
    await flood("short");
    if (engine === "postgres") {
      assertLess(Number(await shell("SELECT count(*) FROM aldis_pending")), 7000);
    }
    assertLess(3000, await oldest("short"));
    assertEquals(await recent(short), [496, 497, 498, 499, 500]);
    await using late = listen(short, start);
    await eventually(() => assert(late.events[0].event === "gap"));
  });
});

import { assertEquals, assertThrows } from "@std/assert";
import { html, raw } from "../../html.ts";
import { deserialize, serialize } from "../../internal/broker/serial.ts";
import { check, fc } from "../support/property.ts";

Deno.test("any value of the supported kinds comes back as it went in", async () => {
  const key = fc.oneof(fc.constantFrom("$", "v", "0"), fc.string());
  const values = [
    fc.constantFrom("$", "Date", '{"$":', undefined, null, true, NaN, -Infinity, 1.5),
    fc.uint8Array(),
    fc.date({ noInvalidDate: true }),
  ];
  await check(
    fc.property(
      fc.anything({ key, values, withBigInt: true, withMap: true, withSet: true, maxDepth: 3 }),
      (value) => {
        assertEquals(deserialize(serialize(value, "test")), value);
      },
    ),
    500,
  );
  assertEquals(Object.keys(deserialize(serialize(JSON.parse('{"__proto__":{"$":1}}'), "test"))), [
    "__proto__",
  ]);
});

Deno.test("what would come back changed is refused", () => {
  const cycle = {};
  cycle.self = cycle;
  assertThrows(() => serialize(cycle, "test"), TypeError, "a cycle");
  assertThrows(
    () => serialize({ user: new (class User {})() }, "test"),
    TypeError,
    "a User at user",
  );
  assertThrows(() => serialize([Symbol()], "test"), TypeError, "a symbol at 0");
});

Deno.test("the stored form of each kind is fixed", () => {
  const text =
    '[{"$":"bigint","v":"7"},{"$":"bytes","v":"AQ=="},{"$":"Date","v":5},{"$":"Html","v":"<b>"},' +
    '{"$":"Map","v":[[1,{"$":"undefined"}]]},{"$":"number","v":"NaN"},{"$":"object","v":[["$",1]]},{"$":"Set","v":[1]}]';
  const [big, bytes, date, markup, ...rest] = deserialize(text);
  assertEquals([big, bytes, date, `${markup}`], [7n, new Uint8Array([1]), new Date(5), "<b>"]);
  assertEquals(rest, [new Map([[1, undefined]]), NaN, { $: 1 }, new Set([1])]);
  assertEquals(serialize(deserialize(text), "test"), text);
});

Deno.test("markup is trusted as code no more than before it was stored", () => {
  const text = serialize(html`${"javascript:a<b"}`, "test");
  assertEquals(text, '{"$":"filled","v":"javascript:a&lt;b"}');
  const filled = deserialize(text);
  assertEquals(serialize(filled, "test"), text);
  assertEquals(`${html`<a href=${filled}>x</a>`}`, '<a href="about:invalid#blocked">x</a>');
  assertThrows(() => html`<b onclick=${filled}>x</b>`, TypeError, "read as code");
  const code = deserialize(serialize(raw("go()"), "test"));
  assertEquals(`${html`<b onclick=${code}>x</b>`}`, '<b onclick="go()">x</b>');
});

Deno.test("a value is read however its JSON is spaced and ordered", () => {
  for (const text of ['{"$" : "Date", "v" : 5}', '{ "$": "Date", "v": 5 }', '{"v":5,"$":"Date"}']) {
    assertEquals(deserialize(`[${text}]`), [new Date(5)]);
  }
  assertEquals(deserialize('["$",{"\\u0024": "Date"}]'), ["$", { $: "Date" }]);
});

import { assertEquals, assertRejects } from "@std/assert";
import { decode as d, InputError, readBody, readQuery } from "../../mod.ts";
import { formData, JSON_TYPE, MULTIPART, part, parts, post } from "../support/bodies.ts";

const REFUSED = Symbol("refused");

/** Checks that a query, a form and a multipart body each give `expected` for the field `x`. */
async function reads(decoder, cases) {
  const schema = d.object({ x: decoder });
  for (const [text, expected] of cases) {
    const fields = new URLSearchParams(text);
    for (
      const read of [
        () => readQuery(new Request(`http://a.test/?${text}`), schema),
        () => readBody(post(fields), schema),
        () => readBody(post(formData([...fields, ["other", ""]])), schema),
      ]
    ) {
      if (expected === REFUSED) {
        const error = await assertRejects(read, InputError, ". x");
        assertEquals([text, error.status, error.issues[0].path[0]], [text, 422, "x"]);
      } else assertEquals([text, (await read()).x], [text, expected]);
    }
  }
}
const refused = (...texts) => texts.map((text) => [text, REFUSED]);

Deno.test("a number may have spaces around it, but is never guessed or rounded", async () => {
  await reads(d.number(), [
    ["x=+1.5%C2%A0", 1.5],
    ["x=.5", 0.5],
    ["x=%2B1e3", 1000],
    ["x=007", 7],
    ["x=-0", 0],
    ["x=−１２", -12],
    ["x=0.10000000000000001", 0.1],
    ...refused(
      "",
      "x=",
      "x=1,5",
      "x=1+000",
      "x=0x10",
      "x=Infinity",
      "x=1e999",
      "x=1e-999",
      "x=.",
      "x=12px",
      "x=1&x=2",
      "x=9007199254740993",
      "x[a]=1",
    ),
  ]);
  await reads(d.int(), [
    ["x=9007199254740991", 2 ** 53 - 1],
    ["x=2.0", 2],
    ...refused("x=9007199254740992", "x=2.5", "x=1.000", "x=1.00000000000000001"),
  ]);
});

Deno.test("a checkbox is on or absent", async () => {
  await reads(d.boolean(), [["", false], ["x=on", true], ["x=TRUE", true], ["x=0", false], [
    "x=off&x=on",
    true,
  ], ...refused("x=", "x=maybe", "x=on&x=off")]);
  await reads(d.literal(true), [["x=on", true], ...refused("")]);
  await reads(d.object({ a: d.boolean() }), [["", { a: false }]]);
});

Deno.test("a list has no, one or many values", async () => {
  await reads(d.array(d.string()), [
    ["", []],
    ["x=", []],
    ["x=s", ["s"]],
    ["x=s&x=m", ["s", "m"]],
    ["x[]=s", ["s"]],
    ["x[]=s&x=m", ["s", "m"]],
    ["x=a,b", ["a,b"]],
    ["x[10]=c&x[99999999999999999999]=d&x[2]=b", ["b", "c", "d"]],
    ...refused("x[a]=1", "x=1&x[0]=2"),
  ]);
  await reads(d.array(d.object({ n: d.int() })), [
    ["x[0][n]=1&x[1][n]=2", [{ n: 1 }, { n: 2 }]],
    ...refused("x[][n]=1"),
  ]);
});

Deno.test("a blank field is absent, null or its default, and text stays as typed", async () => {
  await reads(d.optional(d.int()), [["", undefined], ["x=", undefined], ["x=+", undefined], [
    "x=0",
    0,
  ]]);
  await reads(d.optional(d.object({ a: d.int() })), [["x[a]=", undefined]]);
  await reads(d.nullable(d.date()), [["", null], ["x=", null]]);
  await reads(d.default(d.int(), 1), [["x=", 1], ["x=2", 2]]);
  await reads(d.string({ max: 4 }), [["x=", ""], ["x=+07+", " 07 "], ["x=50%", "50%"], [
    "x=ab%0D%0Ac",
    "ab\r\nc",
  ], ...refused("", "x=a&x=b")]);
  await reads(d.enum(["01", 2]), [["x=01", "01"], ["x=+2", 2], ...refused("x=1", "x=")]);
});

Deno.test("date and datetime-local inputs are read, and other spellings refused", async () => {
  await reads(d.date(), [
    ["x=2030-01-31", new Date("2030-01-31T00:00Z")],
    ["x=+2030-01-31T09:30+", new Date("2030-01-31T09:30Z")],
    ["x=2030-01-31T09:30:15+02:00", new Date("2030-01-31T07:30:15Z")],
    ...refused(
      "x=2030-01-31+09:30+10:30",
      "x=2030-01-31T09:30%2B01:",
      "x=01/02/2030",
      "x=2030-02-30",
      "x=2030",
      "x=2030-01-31T09:30:15.0001",
    ),
  ]);
});

Deno.test("names nest, and __proto__ and odd brackets are just names", async () => {
  const query = (text, schema = d.unknown()) =>
    readQuery(new Request(`http://a.test/?${text}`), schema);
  assertEquals(
    JSON.stringify(
      await query("a[b][c]=1&__proto__[x]=2&constructor[prototype][y]=3&d[=4&[e]=5&f.g=6"),
    ),
    '{"a":{"b":{"c":"1"}},"__proto__":{"x":"2"},"constructor":{"prototype":{"y":"3"}},"d[":"4","[e]":"5","f.g":"6"}',
  );
  assertEquals([{}.x, {}.y], [undefined, undefined]);
  const AsWritten = d.object({ "page[size]": d.int(), "ids[]": d.array(d.int()) }, {
    rest: "refuse",
  });
  assertEquals(await query("page[size]=5&ids[]=1", AsWritten), { "page[size]": 5, "ids[]": [1] });
});

Deno.test("an upload keeps its bytes and loses its folders, and a blank one is absent", async () => {
  const Upload = d.object({ one: d.optional(d.file()), many: d.array(d.file()) });
  const blank = (name) => part(name, "", '; filename=""\r\nContent-Type: application/octet-stream');
  assertEquals(await readBody(post(parts(blank("one"), blank("many")), MULTIPART), Upload), {
    many: [],
  });
  const names = [
    '; filename="C:\\x\\é %22a%22; b.txt"',
    "; filename=../up",
    `; filename="a"; filename*=UTF-8''%C3%A9+`,
  ];
  const { many } = await readBody(
    post(parts(...names.map((more) => part("many", "", more))), MULTIPART),
    Upload,
  );
  assertEquals(many.map(({ name }) => name), ['é "a"; b.txt', "up", "é+"]);
  await assertRejects(
    () => readBody(post(new URLSearchParams("one=a.txt")), Upload),
    InputError,
    "sent as multipart",
  );
});

Deno.test("JSON is not converted", async () => {
  const schema = d.object({
    n: d.int(),
    on: d.boolean(),
    list: d.array(d.int()),
    blank: d.optional(d.int()),
  });
  const error = await assertRejects(
    () => readBody(post('{"n":"1","list":1,"blank":""}', JSON_TYPE), schema),
    InputError,
  );
  assertEquals(error.issues.map(({ path }) => path.join()), ["n", "on", "list", "blank"]);
});

Deno.test("a recursive decoder ends on text that is absent or wrong", async () => {
  const Sum = d.lazy(() =>
    d.union([d.object({ n: d.int() }), d.object({ left: Sum, right: Sum })])
  );
  await reads(Sum, [
    ["x[left][n]=1&x[right][n]=2", { left: { n: 1 }, right: { n: 2 } }],
    ...refused("", "x[n]=a"),
  ]);
  const Nested = d.lazy(() => d.union([d.int(), d.array(Nested)]));
  await reads(Nested, refused("x=a"));
});

Deno.test("a tuple's places never shift, and a bracketed key finds its message", async () => {
  await reads(d.tuple([d.int(), d.int()]), [
    ["x[1]=6&x[0]=5", [5, 6]],
    ...refused("x[1]=5&x[2]=6"),
  ]);
  const Page = d.object({ "page[size]": d.int() }, { rest: "refuse" });
  const error = await assertRejects(() =>
    readBody(post(new URLSearchParams("page[size]=x&_charset_=utf-8")), Page)
  );
  assertEquals([error.messageFor("page[size]")], error.issues.map(({ message }) => message));
});

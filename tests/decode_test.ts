import { assert, assertEquals, assertLess, assertThrows } from "@std/assert";
import * as d from "../decode.ts";
import { Ajv2020, v, z } from "./support/libraries.ts";
import { check, fc, range } from "./support/property.ts";

const gives = (decoder, input, value) => assertEquals(d.run(decoder, input), { ok: true, value });
const problems = (decoder, input) =>
  d.run(decoder, input).issues.map(({ path, message }) => `${path.join(".")}: ${message}`);

Deno.test("values are taken strictly by type, and within their bounds", () => {
  const file = new File(["abc"], "a.png", { type: "image/png" });
  for (
    const [decoder, good, bad] of [
      [d.string({ min: 2, max: 3 }), ["ab", "🎉🎉🎉"], ["a", "🎉", "abcd", 12, null]],
      [d.string({ pattern: /^a/g }), ["a", "a", "ab"], ["ba"]],
      [d.number({ above: 0, below: 100, multipleOf: 0.01 }), [19.99, 0.07], [
        0,
        100,
        0.001,
        "1",
        NaN,
      ]],
      [d.int({ min: -1, max: 2 ** 60 }), [-1, 2 ** 53 - 1], [-2, 1.5, 2 ** 53, Infinity, "1", 1n]],
      [d.boolean(), [true, false], ["true", 0, undefined]],
      [d.date({ min: new Date(0) }), [new Date(0)], [new Date(-1), new Date(NaN), 5, "1/2/2030"]],
      [d.file({ max: 3, types: ["IMAGE/*"] }), [file], [
        new File(["a"], "a.txt"),
        new File(["abcd"], "a", file),
        "a",
      ]],
      [d.enum(["a", 1, null]), ["a", 1, null], ["1", " a", "", undefined]],
      [d.array(d.unknown(), { min: 1, unique: true }), [[1, "1"], [{}, []]], [[], "a", [{
        a: 1,
        b: 2,
      }, { b: 2, a: 1 }]]],
      [d.tuple([d.int(), d.string()]), [[1, "a"]], [[1], [1, "a", 2], ["a", 1]]],
      [d.record(d.int(), { max: 1 }), [{}, { a: 1 }], [
        [],
        { a: "1" },
        { a: 1, b: 1 },
        new Map(),
        new Date(),
      ]],
      [d.optional(d.int()), [undefined, 1], [null, ""]],
      [d.nullable(d.int()), [null, 1], [undefined, ""]],
    ]
  ) {
    for (const input of good) gives(decoder, input, input);
    assertEquals(bad.filter((input) => d.run(decoder, input).ok), []);
  }
});

Deno.test("a date is ISO 8601, exists, and is in UTC or the named zone", () => {
  const paris = d.date({ timeZone: "Europe/Paris" });
  for (
    const [decoder, text, utc] of [
      [d.date(), "2028-02-29", "2028-02-29T00:00Z"],
      [d.date(), "2030-01-31T09:30", "2030-01-31T09:30Z"],
      [d.date(), "2030-01-31t09:30:15.123456-05:30", "2030-01-31T15:00:15.123Z"],
      [paris, "2030-07-01T12:00", "2030-07-01T10:00Z"],
      [paris, "2030-07-01T12:00Z", "2030-07-01T12:00Z"],
      [paris, "2030-03-31T03:00", "2030-03-31T01:00Z"],
    ]
  ) gives(decoder, text, new Date(utc));
  const expected = (text) => d.run(paris, text).issues[0].expected;
  for (const text of ["2030-02-29", "2030-13-01", "2030-01-01T24:00"]) {
    assertEquals(expected(text), "a date and time that exist");
  }
  assert(expected("2030-03-31T02:30").endsWith("skip"));
  assert(expected("2030-10-27T02:30").endsWith("repeat"));
});

Deno.test("a failure lists each issue with its path, what was expected and what came", () => {
  const Order = d.object({ id: d.int(), lines: d.array(d.object({ sku: d.string({ min: 3 }) })) });
  assertEquals(d.run(Order, { lines: [{ sku: "abc" }, { sku: "a" }] }).issues, [
    {
      path: ["id"],
      message: "Expected a whole number, but got nothing",
      expected: "a whole number",
      received: "nothing",
    },
    {
      path: ["lines", 1, "sku"],
      message: "Expected at least 3 characters, but got 1",
      expected: "at least 3 characters",
      received: "1",
    },
  ]);
});

Deno.test("issues are capped, and the work stops there", () => {
  let calls = 0;
  const never = d.unknown().refine(() => !++calls, "No");
  assertEquals([
    d.run(d.array(d.array(never)), range(1000).map(() => range(1000))).issues.length,
    calls,
  ], [50, 50]);
  assertLess(d.run(d.int(), "x".repeat(1e6)).issues[0].message.length, 120);
});

Deno.test("an object drops, refuses or decodes other keys, and inherits nothing", () => {
  const shape = { a: d.optional(d.int()), constructor: d.optional(d.string()) };
  gives(d.object(shape), { b: 1 }, {});
  assertEquals(problems(d.object(shape, { rest: "refuse" }), { b: 1 }), [
    "b: Expected no such field, but got 1",
  ]);
  const { value } = d.run(
    d.object(shape, { rest: d.unknown() }),
    JSON.parse('{"a":1,"__proto__":{"x":1}}'),
  );
  assertEquals([Object.keys(value), value.x], [["a", "__proto__"], undefined]);
});

Deno.test("a default is fresh for each use", () => {
  const tags = d.default(d.array(d.string()), []);
  d.run(tags, undefined).value.push("changed");
  gives(tags, undefined, []);
  gives(d.default(d.int(), () => 7), undefined, 7);
  assertEquals(d.run(tags, null).ok, false);
  const withCode = { url: new URL("http://a.test"), sort() {} };
  gives(d.default(d.unknown(), withCode), undefined, withCode);
});

Deno.test("a union reports the nearest alternative, and a tagged one the chosen", () => {
  const shapes = [
    d.object({ kind: d.literal("circle"), radius: d.number() }),
    d.object({ kind: d.enum(["square", "box"]), side: d.number() }).map(({ side }) => side),
  ];
  const tagged = d.union(shapes, { tag: "kind" });
  gives(tagged, { kind: "box", side: 2 }, 2);
  for (const union of [tagged, d.union([d.string(), ...shapes])]) {
    assertEquals(problems(union, { kind: "box" }), ["side: Expected a number, but got nothing"]);
  }
  assertEquals(problems(tagged, { kind: 1 }), [
    'kind: Expected one of "circle", "square", "box", but got 1',
  ]);
  assertEquals(problems(d.union([d.int(), d.string()]), null), [
    ": Expected a whole number or text, but got null",
  ]);
  assertThrows(() => d.union([d.int()], { tag: "kind" }), TypeError, "alternative 1 is no object");
  assertThrows(
    () => d.union([shapes[0], shapes[0]], { tag: "kind" }),
    TypeError,
    'repeats "circle"',
  );
});

Deno.test("recursion does linear work under a union, and a cycle is an issue", () => {
  let visits = 0;
  const counted = d.unknown().map((value) => (visits++, value));
  const Node = d.lazy(() =>
    d.union(
      ["a", "b"].map((end) => d.object({ counted, next: d.optional(Node), end: d.literal(end) })),
    )
  );
  for (const [innermost, ok] of [["b", true], ["c", false]]) {
    visits = 0;
    const chain = range(60).reduce((next) => ({ next, end: "b" }), { end: innermost });
    assertEquals([d.run(Node, chain).ok, visits], [ok, 122]);
  }
  const cycle = { end: "a" };
  cycle.next = cycle;
  assertEquals(d.run(Node, cycle).issues[0].expected, "a value that ends");
  const Chain = d.lazy(() => d.object({ next: Chain }));
  assertEquals(d.run(Chain, cycle).issues[0].expected, "at most 256 levels");

  const link = () => d.object({ counted, next: d.optional(Twice) });
  const Twice = d.lazy(() => link().andThen(link));
  visits = 0;
  assertEquals([d.run(Twice, range(60).reduce((next) => ({ next }), {})).ok, visits], [true, 122]);
});

Deno.test("at, map, refine, andThen and withMessage compose", () => {
  const Versioned = d.at(["meta", "v"], d.int()).andThen((version) =>
    version === 1 ? d.at(["names", 0], d.string()) : d.at(["name"], d.string())
  ).map((name) => name.toUpperCase());
  gives(Versioned, { meta: { v: 1 }, names: ["ada"] }, "ADA");
  assertEquals(problems(Versioned, { meta: { v: 2 } }), ["name: Expected text, but got nothing"]);
  assertEquals(problems(Versioned.withMessage("No"), null), ["meta.v: No"]);
  const Pair = d.object({ a: d.int(), b: d.int() }).refine(({ a, b }) => a === b, "They differ", [
    "b",
  ]);
  assertEquals(problems(d.array(Pair), [{ a: 1, b: 2 }]), ["0.b: They differ"]);
  assertThrows(
    () => d.run(d.int().refine(() => Promise.resolve(false), "No"), 1),
    TypeError,
    "synchronous",
  );
});

Deno.test("decoders are Standard Schemas, and take zod's and valibot's", () => {
  const { version, validate } = d.array(d.int())["~standard"];
  assertEquals([version, validate([1]), validate(["a"]).issues[0].path], [1, { value: [1] }, [0]]);
  const Mixed = d.object({ z: z.array(z.number()), v: d.optional(v.object({ n: v.number() })) });
  gives(Mixed, { z: [1], v: { n: 2 } }, { z: [1], v: { n: 2 } });
  assertEquals(d.run(Mixed, { z: ["a"], v: { n: "a" } }).issues.map(({ path }) => path), [
    ["z", 0],
    ["v", "n"],
  ]);
  assertThrows(
    () => d.run(z.string().refine(() => Promise.resolve(true)), "a"),
    TypeError,
    "async schema",
  );
  assertThrows(() => d.object({ name: d.string }), TypeError, "Cannot use a function as a decoder");
});

Deno.test("a JSON Schema has the keywords, and names what recurs", () => {
  const Tree = d.lazy(() => d.object({ kids: d.default(d.array(Tree), []) }), { name: "Tree" });
  const Linked = z.object({
    get next() {
      return Linked.optional();
    },
  });
  const schema = d.jsonSchema(
    d.object({ tree: Tree.describe("A tree"), linked: d.optional(Linked) }),
  );
  assertEquals([schema.required, schema.properties.tree], [["tree"], {
    $ref: "#/$defs/Tree",
    description: "A tree",
  }]);
  const validate = new Ajv2020().compile(schema);
  assert(validate({ tree: { kids: [{}] }, linked: { next: { next: {} } } }));
  assert(
    !validate({ tree: { kids: [1] } }) && !validate({ tree: {}, linked: { next: { next: 1 } } }),
  );
});

Deno.test("a decoder and its JSON Schema take the same values", async () => {
  const leaves = [
    d.string({ max: 1 }),
    d.int({ min: 0 }),
    d.number({ below: 1 }),
    d.boolean(),
    d.enum(["a", 1]),
    d.literal(null),
  ];
  const { decoder } = fc.letrec((tie) => ({
    decoder: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...leaves),
      tie("decoder").map((item) => d.array(item, { max: 2, unique: true })),
      tie("decoder").map(d.nullable),
      tie("decoder").map((value) => d.record(value)),
      fc.array(tie("decoder"), { maxLength: 2 }).map(d.tuple),
      fc.array(tie("decoder"), { maxLength: 3 }).map((options) => d.union(options)),
      fc.tuple(tie("decoder"), tie("decoder"), fc.constantFrom("drop", "refuse"))
        .map(([a, b, rest]) => d.object({ a, b: d.optional(b) }, { rest })),
    ),
  }));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom("a", "ab", "🎉", 0, 1, -1, 0.5, true, null),
      fc.array(tie("value"), { maxLength: 3 }),
      fc.dictionary(fc.constantFrom("a", "b", "c"), tie("value"), {
        maxKeys: 2,
        noNullPrototype: true,
      }),
    ),
  }));
  const ajv = new Ajv2020({ strict: false });
  await check(
    fc.property(decoder, fc.array(value, { minLength: 30, maxLength: 30 }), (decoder, values) => {
      const validate = ajv.compile(d.jsonSchema(decoder));
      assertEquals(values.filter((value) => d.run(decoder, value).ok !== validate(value)), []);
    }),
  );
});

Deno.test("unique compares what was decoded", () => {
  assertEquals(d.run(d.array(d.string({ trim: true }), { unique: true }), ["x", " x"]).ok, false);
  assertEquals(
    d.run(d.array(d.int().map((n) => new URL(`a:${n}`)), { unique: true }), [1, 2]).ok,
    true,
  );
});

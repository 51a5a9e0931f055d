import { assertEquals } from "@std/assert";
import { FORMATS } from "../../internal/openapi/runtime/formats.ts";
import { FORM, JSON_TYPE } from "../support/bodies.ts";
import { generatedFor, importServer } from "../support/generated.ts";

const int = { type: "integer" };
const text = (format) => ({ type: "string", format });
const has = (name, schema = {}) => ({ properties: { [name]: schema }, required: [name] });
const closed = { type: "object", unevaluatedProperties: false };
/** It is not enforced, so it takes any text. */
const iban = text("iban");

/** Each has a schema, values that it takes, and values that it refuses. */
const CASES = [
  [{ if: int, then: { minimum: 1 }, else: { type: "string" } }, [1, "a"], [0, null, undefined]],
  [{ dependentRequired: { a: ["b"] } }, [{}, { a: 1, b: 1 }, 1], [{ a: null }]],
  [{ dependencies: { a: ["b"], b: has("c") } }, [{ c: 1 }], [{ a: 1 }, { b: 1 }]],
  [{ propertyNames: { maxLength: 1 } }, [{ a: 1 }, ["long"]], [{ ab: 1 }]],
  [
    { properties: { a: {} }, patternProperties: { "^x": int }, additionalProperties: false },
    [{ a: "", x1: 1 }],
    [{ x1: "" }, { b: 1 }],
  ],
  [{ contains: int, minContains: 2, maxContains: 2 }, [[1, "a", 2], "a"], [[1], [1, 2, 3]]],
  [
    { ...closed, allOf: [has("a")], anyOf: [has("b", int), has("c")] },
    [{ a: 1, b: 1, c: 1 }],
    [{ a: 1, b: "", c: 1 }, { a: 1, b: 1, d: 1 }],
  ],
  [
    { ...closed, if: has("a", int), then: has("b"), else: has("c") },
    [{ a: 1, b: 1 }, { c: 1 }],
    [{ a: 1, b: 1, c: 1 }, { a: "", c: 1 }],
  ],
  [{ prefixItems: [{}], contains: int, unevaluatedItems: text() }, [[null, 1, "a"]], [[1, null]]],
  [{ oneOf: [text("ipv4"), text("ipv6")] }, ["192.0.2.1", "::1"], ["a"]],
  // What is not enforced must not be the reason for a refusal.
  [{ oneOf: [iban, text("bic"), int, { const: 1 }] }, ["a", 2], [1, null]],
  [{ not: { $ref: "#/components/schemas/Iban" } }, ["a"], [undefined]],
  [{ not: { type: "string", pattern: "(?P<a>b)" } }, ["a"], []],
  [{ if: iban, then: { maxLength: 1 }, else: { minLength: 3 } }, ["a", "abc"], ["ab"]],
  [{ contains: iban, maxContains: 1 }, [["a", "b"]], [[1]]],
  [{ patternProperties: { "(?P<a>b)": int }, additionalProperties: false }, [{ b: 1 }], []],
  [{ ...closed, if: has("a", iban), else: has("b") }, [{ a: "", b: 1 }], [{ b: 1, c: 1 }]],
];

Deno.test("rules are enforced, and what is not never refuses a valid value", async () => {
  const schemas = Object.fromEntries(CASES.map(([schema], i) => [`S${i}`, schema]));
  await using api = await generatedFor({ ...schemas, Iban: iban });
  assertEquals(await api.faults(), "");
  for (const [i, [schema, valid, invalid]] of CASES.entries()) {
    const validate = (value) => api.decoders[`S${i}`]["~standard"].validate(value);
    const label = JSON.stringify(schema);
    assertEquals(valid.map(validate), valid.map((value) => ({ value })), label);
    assertEquals(invalid.filter((value) => !validate(value).issues), [], label);
  }
});

Deno.test("rules read a form's text, and keep writeOnly properties out of responses", async () => {
  const secret = { type: "object", properties: { pin: { writeOnly: true } } };
  const schema = {
    ...closed,
    properties: {
      card: text(),
      zip: int,
      tags: { type: "array", items: int, contains: { const: 1 } },
    },
    patternProperties: { "^n": int },
    dependentRequired: { card: ["zip"] },
  };
  const responses = {
    200: { content: { [JSON_TYPE]: { schema: { patternProperties: { "^s": secret } } } } },
  };
  const api = await importServer({
    paths: { "/": { post: { requestBody: { content: { [FORM]: { schema } } }, responses } } },
  });
  const app = api.createRouter({
    postRoot: ({ body }) => ({ status: 200, body: { ...body, s: { pin: 1 } } }),
  });
  for (
    const [body, expected] of [
      ["n1=2&tags=1&card=", { n1: 2, tags: [1], s: {} }],
      ["card=a&zip=1", { card: "a", zip: 1, s: {} }],
      ["card=a", 422],
      ["tags=2", 422],
      ["n1=a", 422],
      ["other=1", 422],
    ]
  ) {
    const init = { method: "POST", body, headers: { "content-type": FORM } };
    const response = await app.handle(new Request("http://a.test/", init));
    assertEquals(response.ok ? await response.json() : response.status, expected, body);
  }
});

Deno.test("formats follow their grammars", () => {
  for (
    const [format, valid, invalid] of [
      ["ipv4", ["0.0.0.0", "192.0.2.255"], [
        "1.2.3",
        "1.2.3.256",
        "01.2.3.4",
        "1.2.3.4.",
        "1.2.3.4\n",
      ]],
      ["ipv6", ["::", "2001:DB8::1", "1:2:3:4:5:6:7:8", "::ffff:192.0.2.1"], [
        "1:2:3:4:5:6:7",
        "1::2::3",
        ":::",
        "1:2:3:4::5:6:7:8",
        "fe80::1%eth0",
        "192.0.2.1",
        "12345::",
      ]],
      ["email", ["a.b+c@a-b.test", '"a @\\"b"@c', "a@[192.0.2.1]", "a@[IPv6:::1]"], [
        "a",
        "@b",
        "a@",
        "a..b@c",
        "a b@c",
        "a@-b",
        "a@b_c",
        "a@[1]",
      ]],
      ["uri", ["https://u:p@a.test:1/b%20?c=d#e", "urn:a:b", "file:///a", "x://[::1]"], [
        "/a",
        "//a.test",
        "http://a b",
        "http://a/é",
        "http://a/%2",
        "http://a:b",
        "a:b#c#d",
        "x://[a]",
      ]],
      ["date-time", ["2016-12-31T23:59:60Z", "2017-01-01T05:29:60+05:30"], [
        "2016-12-31T22:59:60Z",
      ]],
    ]
  ) assertEquals([...valid, ...invalid].filter(FORMATS[format].test), valid);
});

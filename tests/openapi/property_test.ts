import { assertEquals, assertGreater } from "@std/assert";
import * as d from "../../decode.ts";
import { generatedFor } from "../support/generated.ts";
import { Ajv2020 } from "../support/libraries.ts";
import { fc, sample } from "../support/property.ts";

const key = fc.constantFrom("a", "b", "c");
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom("", "a", "ab", "🎉", "1", 0, 1, 2, -1, 0.5, 3, true, false, null),
    fc.array(tie("value"), { maxLength: 3 }),
    fc.dictionary(key, tie("value"), { maxKeys: 3, noNullPrototype: true }),
  ),
}));

const TYPES = ["string", "number", "integer", "boolean", "array", "object", "null"];
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const { schema } = fc.letrec((tie) => {
  const [inner, small] = [tie("schema"), fc.nat(2)];
  const list = fc.array(inner, { minLength: 1, maxLength: 3 });
  // Only below a property or an item may a schema refer to the one that holds it.
  const nested = fc.oneof({ weight: 5, arbitrary: inner }, {
    weight: 1,
    arbitrary: fc.constant({ $ref: "SELF" }),
  }, fc.boolean());
  const keywords = {
    string: some({
      minLength: small,
      maxLength: small,
      pattern: fc.constantFrom("^a", "^.$", "\\d"),
    }),
    number: some({
      minimum: small,
      maximum: small,
      exclusiveMinimum: small,
      multipleOf: fc.constantFrom(2, 0.5),
    }),
    array: some({
      items: nested,
      prefixItems: list,
      minItems: small,
      maxItems: small,
      uniqueItems: fc.boolean(),
    }),
    object: some({
      properties: fc.dictionary(key, nested, { noNullPrototype: true }),
      required: fc.uniqueArray(key, { maxLength: 2 }),
      additionalProperties: nested,
      maxProperties: fc.constant(2),
    }),
  };
  const typed = (type) =>
    fc.tuple(
      keywords[type === "integer" ? "number" : type] ?? fc.constant({}),
      fc.constantFrom(type, type, [type, type === "null" ? "string" : "null"], undefined),
    )
      .map(([rest, type]) => ({ type, ...rest }));
  const leaf = fc.oneof(
    ...["string", "number", "integer", "boolean", "null"].map(typed),
    value.map((item) => ({ const: item })),
    fc.uniqueArray(value, { minLength: 1, maxLength: 4, selector: JSON.stringify }).map((
      values,
    ) => ({ enum: values })),
  );
  const combined = fc.oneof(
    ...["allOf", "anyOf", "oneOf"].map((word) => list.map((parts) => ({ [word]: parts }))),
    inner.map((not) => ({ not })),
    fc.record({ if: inner, then: inner, else: inner }, { requiredKeys: ["if"] }),
    fc.tuple(key, inner).map(([name, schema]) => ({ dependentSchemas: { [name]: schema } })),
    fc.tuple(key, key).map(([name, other]) => ({ dependentRequired: { [name]: [other] } })),
    nested.map((schema) => ({ patternProperties: { "^[ab]": schema } })),
    keywords.string.map((propertyNames) => ({ propertyNames })),
  );
  const both = fc.tuple(fc.oneof(...TYPES.map(typed)), combined).map(([a, b]) => ({ ...a, ...b }));
  return {
    schema: fc.oneof(
      { maxDepth: 3 },
      leaf,
      typed("object"),
      typed("object"),
      typed("array"),
      combined,
      both,
    ),
  };
});

Deno.test("generated decoders accept and refuse what ajv does, and change nothing", async () => {
  const schemas = Object.fromEntries((await sample(schema, 300)).map((schema, i) => [
    `S${i}`,
    JSON.parse(JSON.stringify(schema).replaceAll("SELF", `#/components/schemas/S${i}`)),
  ]));
  const values = await sample(value, 300);
  await using api = await generatedFor(schemas);
  assertEquals(await api.faults(), "");

  let accepted = 0;
  for (const [name, schema] of Object.entries(schemas)) {
    const validate = new Ajv2020({ strict: false, validateSchema: false, meta: false })
      .compile({
        $ref: `#/components/schemas/${name}`,
        components: { schemas: { [name]: schema } },
      });
    for (const input of values) {
      const result = d.run(api.decoders[name], input);
      const place = `${JSON.stringify(input)} against ${JSON.stringify(schema)}`;
      assertEquals(result.ok, validate(input), place);
      if (result.ok && ++accepted) assertEquals(result.value, input, place);
    }
  }
  assertGreater(accepted, 15_000);
});

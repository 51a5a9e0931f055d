import { assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import { describeWarnings } from "../../internal/openapi/generator/findings.ts";
import { generate } from "../../internal/openapi/generator/generate.ts";
import { createProject } from "../support/generated.ts";
import { range } from "../support/property.ts";

const HEAD = { openapi: "3.1.0", info: { title: "t", version: "1" } };
const to = ($ref) => ({ $ref });
const json = (schema) => ({ content: { "application/json": { schema } } });
const posting = (post) => ({ paths: { "/a": { post } } });

/** The errors or the warnings of a document, without the path of its folder. */
async function findings(document, files = {}) {
  await using project = await createProject({ "doc.json": { ...HEAD, ...document }, ...files });
  const short = (text) => text.replace(/\S*\/(?=\w+\.json)/g, "");
  try {
    return describeWarnings(generate(`${project.folder}/doc.json`).warnings).map(short);
  } catch (error) {
    return error.errors.map(({ message }) => short(message));
  }
}

Deno.test("a reference in place of any part keeps the security, the parameters and the body", async () => {
  await using project = await createProject({
    "doc.json": {
      ...HEAD,
      paths: to("parts.json#/paths"),
      components: to("parts.json#/components"),
    },
    "parts.json": {
      paths: { "/a": { ...to("#/item"), put: { ...to("add.json"), operationId: "put" } } },
      item: { post: to("add.json") },
      components: { securitySchemes: to("#/schemes"), schemas: to("#/schemas") },
      schemes: { admin: { type: "http", scheme: "bearer" } },
      schemas: {
        User: { type: "object", required: to("#/required"), properties: to("#/properties") },
        Age: to("age.json"),
      },
      required: ["name"],
      properties: { name: to("#name"), age: to("https://a.test/age") },
      $defs: { name: { $anchor: "name", type: "string" } },
      security: [to("#/admin")],
      admin: { admin: [] },
      parameters: [{ name: "n", in: "query", schema: { type: "integer" } }],
      content: { "application/json": to("#/media") },
      media: { schema: to("doc.json#/components/schemas/User") },
    },
    "age.json": {
      $id: "https://a.test/age",
      $ref: "whole",
      $defs: { a: { $id: "whole", $ref: "#/$defs/b", $defs: { b: { type: "integer" } } } },
    },
    "add.json": {
      operationId: "add",
      security: to("parts.json#/security"),
      parameters: to("parts.json#/parameters"),
      requestBody: { content: to("parts.json#/content") },
    },
  });
  assertEquals(await project.generate("doc.json"), [0, "api now has 2 operations"]);
  const done = () => ({ status: 204 });
  const app = (await project.load()).createRouter({ add: done, put: done }, {
    security: { admin: (token) => token === "key" },
  });
  for (const method of ["POST", "PUT"]) {
    for (
      const [token, query, body, status] of [
        ["key", "n=1", { name: "a", age: 1 }, 204],
        ["", "", { name: "a" }, 401],
        ["key", "n=x", { name: "a" }, 422],
        ["key", "", {}, 422],
        ["key", "", { name: 1 }, 422],
        ["key", "", { name: "a", age: "1" }, 422],
      ]
    ) {
      const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };
      const init = { method, headers, body: JSON.stringify(body) };
      assertEquals(
        (await app.handle(new Request(`http://a.test/a?${query}`, init))).status,
        status,
      );
    }
  }
});

Deno.test("a reference that is unclear is refused", async () => {
  const twins = { A: { $anchor: "a" }, B: { $anchor: "a", type: "string" }, C: to("#a") };
  for (
    const [document, expected] of [
      [
        { ...posting({ ...to("#/x-a"), security: [] }), "x-a": { security: [{ k: [] }] } },
        "says otherwise",
      ],
      [posting(to("#/paths/~1a/post")), "in a circle"],
      [posting(to("#/paths/~1a/post/below")), "in a circle"],
      [{ components: { schemas: twins } }, "names both"],
    ]
  ) assertStringIncludes((await findings(document)).join(), expected);
});

Deno.test("an unknown key is an error where it could hide something, and a warning elsewhere", async () => {
  for (
    const [document, expected] of [
      [
        posting({ Security: [{ k: [] }] }),
        /^Cannot use doc.json#\/paths\/~1a\/post\/Security: .*is it security/,
      ],
      [posting({ requestbody: null }), /^Cannot.*"requestbody"/],
      [posting({ auth: [{ k: [] }] }), /^Cannot.*"auth"/],
      [posting({ requestBody: { contents: {} } }), /^Cannot.*"contents"/],
      [
        posting({ requestBody: { content: { "text/plain": { Schema: {} } } } }),
        /^Cannot.*"Schema"/,
      ],
      [{ paths: { "/a": { POST: {} } } }, /^Cannot.*"POST"/],
      [{ paths: { "/a": { security: [{ k: [] }] } } }, /^Cannot.*"security"/],
      [posting({ $ref: null }), /^Cannot.*post\/\$ref: it must be text/],
      [posting({ ref: "a.yaml" }), /^Cannot.*"ref"/],
      [{ securty: [] }, /^Cannot.*"securty"/],
      [{ components: { security: [{ k: [] }] } }, /^Cannot.*components\/security/],
      [{ components: { models: { A: {} } } }, /^Warning.*components\/models/],
      [{ "/a": { get: {} } }, /^Cannot.*"\/a"/],
      [posting({ sumary: "a" }), /^Warning.*post\/sumary: .*is it summary/],
      [
        posting({ parameters: [{ name: "a", in: "query", requird: true }] }),
        /^Warning.*0\/requird/,
      ],
      [{ definitions: { A: {} } }, /^Warning: doc.json#\/definitions/],
      [{ servers: [{ uri: "/" }] }, /^Warning: doc.json#\/servers\/0\/uri/],
      [posting({ "x-security": [{ k: [] }] }), /^$/],
    ]
  ) assertMatch((await findings(document)).join(), expected);
});

Deno.test("all errors come in one run, and none follows from another", async () => {
  const properties = {
    a: to("#/none"),
    b: { type: "text" },
    c: { type: "string", minLength: "1" },
  };
  await using project = await createProject({
    "doc.json": {
      ...HEAD,
      ...posting({
        parameters: [to("#/gone"), { name: "a", in: "body" }],
        requestBody: json({ type: "object", properties }),
        responses: { ok: {} },
      }),
      components: { securitySchemes: { k: { type: "key" } } },
    },
  });
  const [code, output] = await project.generate("doc.json");
  const lines = output.split("\n");
  assertEquals([code, lines.pop()], [1, "Cannot generate a server from doc.json: it has 7 errors"]);
  assertEquals(lines.map((line) => /[^/]+\/[^/]+(?=: )/.exec(line)[0].split(":")[0]).sort(), [
    "0/$ref",
    "1/in",
    "a/$ref",
    "b/type",
    "c/minLength",
    "k/type",
    "responses/ok",
  ]);
});

Deno.test("warnings are counted by cause, and leave out what only responses use", async () => {
  const text = (format) => ({ type: "string", format });
  const many = (format) => ({
    type: "object",
    properties: { ...range(30).map(() => text(format)) },
  });
  assertEquals(
    await findings({
      ...posting({
        requestBody: json(to("#/components/schemas/Both")),
        responses: {
          200: json(to("#/components/schemas/Both")),
          201: json(many("a")),
          202: json(text("b")),
        },
      }),
      components: { schemas: { Both: many("iban") } },
    }),
    [
      'Warning: doc.json#/components/schemas/Both/properties/0/format: the format "iban" is not enforced (30 places)',
      "--all-warnings lists all 30 places",
    ],
  );
});

Deno.test("a mapping that leads nowhere is a warning", async () => {
  const mapping = { a: "#/components/schemas/A", b: "#/components/schemas/Gone", c: "Lost" };
  const schema = { oneOf: [to(mapping.a)], discriminator: { propertyName: "kind", mapping } };
  const document = {
    ...posting({ requestBody: json(schema) }),
    components: { schemas: { A: {} } },
  };
  assertMatch((await findings(document))[0], /^Warning.*mapping\/b: .* leads nowhere \(2 places\)/);
});

Deno.test("what a copy or an editor left in a file is named", async () => {
  await using project = await createProject();
  const text = JSON.stringify({ ...HEAD, "x-url": "http://a.test/#'" }, null, 1);
  for (
    const [name, content, expected] of [
      ["a.json", `// mine\n${text}`, "line 1, column 1: a comment"],
      ["a.json", text.replace("\n", " /* a */\n"), "line 1, column 3: a comment"],
      ["a.json", `\`\`\`json\n${text}\n\`\`\``, "a Markdown fence"],
      ["a.json", `\u00a0${text}`, "a no-break space"],
      ["a.json", text.replace("\n ", "\n\u00a0"), "line 2, column 1: a no-break space"],
      ["a.json", text.replace(/\n}$/, ",\n}"), "a trailing comma"],
      ["a.json", "", "it is empty"],
      ["a.yaml", "openapi:\u00a03.1.0\npaths: {}", "a no-break space"],
      ["a.yaml", "openapi: 3.1.0\nsecurity\u00a0: []", "line 2, column 1: a no-break space"],
      ["a.yaml", "```yaml\nopenapi: 3.1.0\n```", "a Markdown fence"],
      [
        "a.yaml",
        "openapi: 3.1.0\npaths:\n\u00a0\u00a0/a: {}",
        "line 3, column 1: a no-break space",
      ],
    ]
  ) {
    await project.write(name, content);
    assertThrows(() => generate(`${project.folder}/${name}`), Error, expected);
  }
});

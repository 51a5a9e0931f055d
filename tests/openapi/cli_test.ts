import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { utf16 } from "../support/bodies.ts";
import { createProject, generated } from "../support/generated.ts";
import { cli, ROOT, startApp } from "../support/process.ts";
import { range } from "../support/property.ts";

const SHOP = await Deno.readTextFile(new URL("examples/petshop/openapi.yaml", ROOT));
const HEAD = "openapi: 3.0.3\ninfo: { title: t, version: '1' }\n";
const withSchema = (schema) => `${HEAD}components:\n  schemas:\n    A: ${schema}\n`;

Deno.test("the pet shop's generated folder is current, and its server works", async () => {
  const args = [
    "openapi",
    "examples/petshop/openapi.yaml",
    "--out",
    "examples/petshop/api",
    "--check",
  ];
  assertEquals(await cli(args), [0, "examples/petshop/api is up to date, with 3 operations"]);
  await using shop = await startApp("examples/petshop/main.ts", { env: { KEEPER_TOKEN: "key" } });
  const add = (token) =>
    fetch(`${shop.origin}/pets`, {
      method: "POST",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify({ id: 99, name: "Polly", kind: "parrot", cost: 5 }),
    });
  const polly = { id: 1, name: "Polly", kind: "parrot", tricks: [] };
  assertEquals(await (await add("wrong")).json(), {
    error: "The credentials are missing or wrong",
  });
  assertEquals(await (await add("key")).json(), polly);
  assertEquals(await (await fetch(`${shop.origin}/pets?kinds=cat,parrot`)).json(), [polly]);
});

Deno.test("the output is the same however the document was saved", async () => {
  await using project = await createProject({ "a.yaml": SHOP });
  await project.generate("a.yaml");
  const windows = `\ufeff${SHOP.replaceAll("\n", "\r\n")}`;
  const json = JSON.stringify(
    (await import("../../internal/openapi/generator/yaml.ts")).parseYaml(SHOP),
  );
  for (
    const [name, content] of [["b.yml", windows], ["c.yaml", utf16(windows, true)], [
      "d.json",
      utf16(json, false),
    ]]
  ) {
    await project.write(name, content);
    assertEquals((await project.generate(name, "--check"))[0], 0);
  }
});

Deno.test("generating again leaves the user's code, which a changed document makes a type error", async () => {
  const mine = await Deno.readTextFile(new URL("examples/petshop/handlers.ts", ROOT));
  await using project = await createProject({
    "a.yaml": SHOP,
    "mine.ts": mine,
    "api/notes.ts": "export {};\n",
  });
  await project.generate("a.yaml");
  assertEquals(await project.faults("mine.ts"), "");

  await project.write(
    "a.yaml",
    SHOP.replace('"404":', '"410":').replace("operationId: addPet", "operationId: sellPet"),
  );
  const before = await project.read("api/handlers.ts");
  assertMatch(
    (await project.generate("a.yaml", "--check")).join(),
    /^1,The generated code is stale: api\/handlers.ts/,
  );
  assertEquals(await project.read("api/handlers.ts"), before);
  await project.generate("a.yaml");
  assertStringIncludes(await project.faults("mine.ts"), "404");
  assertEquals([await project.read("mine.ts"), await project.read("api/notes.ts")], [
    mine,
    "export {};\n",
  ]);

  await project.write("api/mod.ts", "// mine\n");
  assertMatch(
    (await project.generate("a.yaml")).join(),
    /^1,Cannot write api\/mod.ts: .* did not write it/,
  );
  assertEquals(await project.read("api/mod.ts"), "// mine\n");
});

Deno.test("references lead through sibling files, and YAML's anchors and merges are followed", async () => {
  await using project = await createProject({
    "spec/main.yaml":
      `${HEAD}paths:\n  /a: { $ref: "parts/a b.yaml#/item" }\ncomponents:\n  schemas:\n    Tree: { $ref: parts/node.json }`,
    "spec/parts/a b.yaml": `base: &base { required: true }
item:
  post:
    requestBody: { <<: *base, content: { application/json: { schema: { $ref: "./node.json" } } } }`,
    "spec/parts/node.json": {
      type: "object",
      properties: {
        kids: { type: "array", items: { $ref: "../main.yaml#/components/schemas/Tree" } },
      },
    },
  });
  assertEquals(await project.generate("spec/main.yaml"), [0, "api now has 1 operation"]);
  assertStringIncludes(await project.read("api/handlers.ts"), "body: t.Tree;");
  const { decoders } = await project.load();
  assertEquals(Object.keys(decoders), ["Tree"]);
  assertEquals(decoders.Tree["~standard"].validate({ kids: [{ kids: 1 }] }).issues[0].path, [
    "kids",
    0,
    "kids",
  ]);
});

Deno.test("a broken document gets one line with the file, the place and the cause", async () => {
  await using project = await createProject();
  const bomb = range(9).map((n) => `a${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join("\n");
  for (
    const [text, expected] of [
      ['swagger: "2.0"', "doc#/swagger: this is Swagger 2"],
      ["openapi: 3.2.0", 'doc#/openapi: only 3.0 and 3.1 are supported, not "3.2.0"'],
      ["", "doc#: it must be an OpenAPI document"],
      [`${HEAD}paths: [1,\n`, "doc: line 4, column 1"],
      [`${HEAD}info: {}`, "doc: line 3, column 1: the key info is repeated"],
      [`${HEAD}a0: &a0 x\n${bomb}`, "its aliases repeat more than"],
      [`{"a":${"[".repeat(50_000)}${"]".repeat(50_000)}}`, "nested deeper than 128"],
      [`a: ${"[".repeat(50_000)}${"]".repeat(50_000)}`, "nested deeper than 128"],
      [withSchema("{ type: strnig }"), "doc#/components/schemas/A/type: it must be one of"],
      [withSchema("{ type: string, minLength: '1); run(' }"), "A/minLength: it must be a number"],
      [
        withSchema("{ $ref: '#/components/schemas/B' }"),
        'A/$ref: "#/components/schemas/B" leads nowhere',
      ],
      [withSchema("{ $ref: 'http://127.0.0.1:1/a.json' }"), "nothing is ever fetched"],
      [withSchema("{ $ref: none.yaml }"), "A/$ref: Cannot read none.yaml: it does not exist"],
      [withSchema("{ not: { $ref: '#/components/schemas/A' } }"), "schemas/A: it refers to itself"],
      [`${HEAD}paths: { "/a/{b": { get: {} } }`, "doc#/paths/~1a~1{b: the braces"],
      [
        `${HEAD}paths: { /a: { get: { parameters: [{ name: a, in: body }] } } }`,
        "parameters/0/in: it must be path,",
      ],
    ]
  ) {
    await project.write("doc", text);
    const [code, output] = await project.generate("doc");
    assertStringIncludes(output, expected);
    assertEquals([code, output.split("\n").length], [1, 1]);
  }
  assertEquals([...Deno.readDirSync(project.folder)].map(({ name }) => name).sort(), [
    "deno.json",
    "doc",
  ]);
});

Deno.test("what is not enforced is warned of, with its pointer", async () => {
  const A = {
    type: "object",
    $dynamicRef: "#a",
    properties: { "a/b": { type: "string", format: "hostname", maxLenght: 1, default: 1 } },
  };
  await using api = await generated({
    paths: { "/a/{x}": { get: {} }, "/a/{y}": { get: {} } },
    components: { schemas: { A } },
  });
  assertEquals(api.output.match(/(?<=^Warning: doc.json#)\S*(?=:)/gm).sort(), [
    "/components/schemas/A/$dynamicRef",
    "/components/schemas/A/properties/a~1b/default",
    "/components/schemas/A/properties/a~1b/format",
    "/components/schemas/A/properties/a~1b/maxLenght",
    "/paths/~1a~1{y}/get",
  ]);
});

Deno.test("awkward names keep their wire form, and no text becomes code", async () => {
  const text =
    '*/ globalThis.ran = 1; /* "`${globalThis.ran = 1}`\\\n\u2028\u202e @ts-nocheck deno-fmt-ignore t.x d.y';
  const names = ["default", "class", "x-rate", "__proto__", "constructor", "200", text];
  const properties = Object.fromEntries(
    names.map((name) => [name, { type: "string", enum: [text], default: text, description: text }]),
  );
  const schemas = [
    "Error",
    "package",
    "Line Item",
    "line_item",
    "File",
    "Record",
    "Object",
    "Response",
    "1st",
    "日本",
    "d",
    "?",
    text,
  ];
  await using api = await generated({
    paths: Object.fromEntries(names.map((name, i) => [`/${i}/:a*/{id}`, {
      post: {
        operationId: name,
        summary: text,
        parameters: [{
          name: text,
          in: "query",
          schema: { type: "string", pattern: "^[\\w-.]/\n*/$" },
        }],
        requestBody: {
          content: { "application/json": { schema: { $ref: "#/components/schemas/Line%20Item" } } },
        },
      },
    }])),
    components: {
      securitySchemes: { [text]: { type: "apiKey", in: "query", name: text } },
      schemas: Object.fromEntries(
        schemas.map((name) => [name, { type: "object", description: text, properties }]),
      ),
    },
  });
  assertEquals([await api.faults(), globalThis.ran], ["", undefined]);
  assertEquals((await api.read("api/types.ts")).match(/(?<=^export type )\w+/gm).slice(0, 6), [
    "Error",
    "Package",
    "LineItem",
    "LineItemInput",
    "LineItem2",
    "FileSchema",
  ]);
  const echo = ({ body }) => ({ status: 200, body });
  const app = api.createRouter(
    Object.fromEntries(names.filter((name) => name !== "constructor").map((name) => [name, echo])),
  );
  for (const [i, name] of names.entries()) {
    const init = { method: "POST", headers: { "content-type": "application/json" }, body: "{}" };
    const response = await app.handle(new Request(`http://a.test/${i}/:a*/7`, init));
    if (name === "constructor") assertEquals(response.status, 501);
    else {assertEquals(
        Object.entries(await response.json()),
        Object.keys(properties).map((name) => [name, text]),
      );}
  }
});

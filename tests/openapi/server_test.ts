import { assertEquals } from "@std/assert";
import { readParameters } from "../../internal/openapi/runtime/parameters.ts";
import { runtime } from "../../openapi.ts";
import { FORM, formData, JSON_TYPE, latin1 } from "../support/bodies.ts";
import { generated, generatedFor } from "../support/generated.ts";

const int = { type: "integer" };
const list = { type: "array", items: int };
const point = { type: "object", properties: { x: int, y: int } };
const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const echoAll = new Proxy({}, {
  get: () => ({ request: _, ...input }) => ({ status: 200, body: input }),
});

async function send(app, path, init = {}) {
  const response = await app.handle(new Request(`http://a.test${path}`, init), "context");
  return response.status === 200 ? await response.json() : response.status;
}
const post = (body, type) => ({
  method: "POST",
  body,
  headers: type ? { "content-type": type } : {},
});

Deno.test("parameters are read in every style", async () => {
  const [items, xy] = [[1, 2], { x: 1, y: 2 }];
  const cases = [
    ["path", {}, int, "7", 7],
    ["path", {}, list, "1,2", items],
    ["path", {}, point, "x,1,y,2", xy],
    ["path", { explode: true }, point, "x=1,y=2", xy],
    ["path", { style: "label" }, list, ".1,2", items],
    ["path", { style: "label", explode: true }, list, ".1.2", items],
    ["path", { style: "label" }, int, "7", 422],
    ["path", { style: "matrix" }, int, ";p=7", 7],
    ["path", { style: "matrix", explode: true }, list, ";p=1;p=2", items],
    ["path", { style: "matrix", explode: true }, point, ";x=1;y=2", xy],
    ["query", {}, list, "p=1&p=2", items],
    ["query", {}, list, "p=1", [1]],
    ["query", {}, list, "", undefined],
    ["query", {}, list, "p=1,2", 422],
    ["query", {}, point, "x=1&y=2&other=3", xy],
    ["query", { style: "deepObject" }, { oneOf: [int, point] }, "p=5", 5],
    ["cookie", {}, int, "p=1; p=2", 1],
    ["query", {}, { type: "string" }, "p=a,b%2Cc", "a,b,c"],
    ["query", {}, int, "p=1&p=2", 422],
    ["query", {}, { type: "boolean", default: true }, "", true],
    ["query", { required: true }, { type: "boolean" }, "", 422],
    ["query", { explode: false }, { type: "array" }, "p=a%2Cb,c", ["a,b", "c"]],
    ["query", { explode: false }, list, "p=1%2C2", items],
    ["query", { explode: false }, point, "p=x,1,y,2", xy],
    ["query", { explode: false }, point, "p=x,1,y", 422],
    ["query", { style: "spaceDelimited" }, list, "p=1%202", items],
    ["query", { style: "pipeDelimited" }, list, "p=1|2", items],
    ["query", { style: "deepObject", explode: true }, point, "p[x]=1&p%5By%5D=2", xy],
    ["query", { content: { [JSON_TYPE]: { schema: point } } }, undefined, 'p={"x":1,"y":2}', xy],
    ["query", { content: { [JSON_TYPE]: { schema: point } } }, undefined, 'p={"x":"1"}', 422],
    ["header", {}, list, "1, 2", items],
    ["header", { explode: true }, point, "x=1,y=2", xy],
    ["cookie", {}, { type: "string" }, 'a=1; p="%C3%A9="', "é="],
    ["cookie", { explode: false }, list, "p=1,2", items],
    ["cookie", { explode: false }, { type: "array" }, "p=a%2Cb,c", ["a,b", "c"]],
    ["cookie", {}, point, "x=1; other=3; y=2; x=4", xy],
    ["cookie", {}, { type: "object" }, "a=b,c", { a: "b,c" }],
    ["path", {}, { type: "array" }, "a%2Cb,%C3%A9", ["a,b", "é"]],
    ["path", {}, list, "1%2C2", items],
    ["path", {}, { type: "object" }, "a,b%2Cc", { a: "b,c" }],
    ["path", { style: "matrix", explode: true }, { type: "object" }, ";a=b%3Bc;d=e", {
      a: "b;c",
      d: "e",
    }],
  ];
  const paths = cases.map((
    [place, more, schema],
    i,
  ) => [`/${i}${place === "path" ? "/{p}" : ""}`, {
    get: { parameters: [{ name: "p", in: place, schema, ...more }] },
  }]);
  await using api = await generated({ paths: Object.fromEntries(paths) });
  assertEquals(await api.faults(), "");
  const app = api.createRouter(echoAll);
  for (const [i, [place, , , text, expected]] of cases.entries()) {
    const headers = { header: { P: text }, cookie: { cookie: text } }[place];
    const input = await send(app, `/${i}${{ path: `/${text}`, query: `?${text}` }[place] ?? ""}`, {
      headers,
    });
    const group = { path: "params", query: "query", header: "headers", cookie: "cookies" }[place];
    assertEquals([i, input === 422 ? input : input[group].p], [i, expected]);
  }
});

Deno.test("an operation's parameter replaces its path's, and an unnamed operation gets a name", async () => {
  const lang = { name: "lang", in: "query", schema: { type: "string" } };
  const parameters = [{ name: "id", in: "path", required: true, schema: int }, lang];
  await using api = await generated({
    paths: {
      "/pets/{id}": { parameters, get: { parameters: [{ ...lang, required: true }] }, delete: {} },
    },
  });
  const app = api.createRouter({ getPetsById: echoAll.it });
  assertEquals(app.routes().map(({ name, path }) => [name, path]), [["getPetsById", "/pets/{id}"], [
    "deletePetsById",
    "/pets/{id}",
  ]]);
  const { params, query } = await send(app, "/pets/7?lang=nb");
  assertEquals([
    params,
    query,
    await send(app, "/pets/7"),
    await send(app, "/pets/7", { method: "DELETE" }),
  ], [{ id: 7 }, { lang: "nb" }, 422, 501]);
});

Deno.test("bodies are read by their declared types, with the usual 4xx answers", async () => {
  const upload = {
    type: "object",
    required: ["file"],
    properties: { file: { type: "string", format: "binary" }, at: point, n: int },
  };
  const content = {
    [JSON_TYPE]: { schema: point },
    [FORM]: { schema: point },
    "multipart/form-data": { schema: upload },
    "text/plain; charset=utf-8": { schema: { type: "string", maxLength: 3 } },
    "image/*": {},
  };
  await using api = await generated({
    paths: {
      "/a": { post: { requestBody: { required: true, content } } },
      "/b": { post: { requestBody: { content } } },
    },
  });
  assertEquals(await api.faults(), "");
  const show = async ({ body }) => ({
    status: 200,
    body: [
      body?.file
        ? { ...body, file: await body.file.text() }
        : body instanceof Uint8Array
        ? [...body]
        : body,
    ],
  });
  const app = api.createRouter({ postA: show, postB: show }, { limits: { bytes: 1000 } });
  for (
    const [init, expected] of [
      [post('{"x":1,"more":2}', "application/merge-patch+json"), [{ x: 1, more: 2 }]],
      [post("x=1", FORM), [{ x: 1 }]],
      [post(formData([["file", new File(["é"], "a")], ["at", '{"x":1}'], ["n", "2"]])), [{
        file: "é",
        at: { x: 1 },
        n: 2,
      }]],
      [post(latin1("é"), "text/plain; charset=latin1"), ["é"]],
      [post(new Uint8Array([1, 2]), "image/png"), [[1, 2]]],
      [post('{"x":', JSON_TYPE), 400],
      [post(), 400],
      [post("x".repeat(1001), "image/png"), 413],
      [post("<a/>", "text/xml"), 415],
      [post('{"x":"1"}', JSON_TYPE), 422],
      [post("long", "text/plain"), 422],
    ]
  ) assertEquals(await send(app, "/a", init), expected);
  assertEquals(await send(app, "/b", post()), [null]);
});

Deno.test("responses get their declared type, and lose their writeOnly properties", async () => {
  const User = {
    type: "object",
    properties: {
      password: { type: "string", writeOnly: true },
      friends: { type: "array", items: ref("User") },
    },
  };
  const responses = {
    200: { content: { "text/csv": {}, [JSON_TYPE]: { schema: { allOf: [ref("User")] } } } },
    "4XX": { content: { "application/problem+json": { schema: point } } },
    default: { content: { "image/png": {} } },
  };
  await using api = await generated({
    paths: { "/": { get: { responses } } },
    components: { schemas: { User } },
  });
  for (
    const [answer, type, text] of [
      [
        { status: 200, body: { password: "a", friends: [{ password: "b", n: 1 }] } },
        JSON_TYPE,
        '{"friends":[{"n":1}]}',
      ],
      [{ status: 200, type: "text/csv", body: "a,b" }, "text/csv; charset=utf-8", "a,b"],
      [{ status: 418, body: { x: 1 } }, "application/problem+json", '{"x":1}'],
      [{ status: 500, body: new Uint8Array([65]) }, "image/png", "A"],
    ]
  ) {
    const response = await api.createRouter({ getRoot: () => answer }).handle(
      new Request("http://a.test/"),
    );
    assertEquals([response.status, response.headers.get("content-type"), await response.text()], [
      answer.status,
      type,
      text,
    ]);
  }
});

Deno.test("security runs the user's checks before anything is read, and refuses without one", async () => {
  const securitySchemes = {
    basic: { type: "http", scheme: "basic" },
    oauth: { type: "oauth2" },
    key: { type: "apiKey", in: "header", name: "X-Key" },
    session: { type: "apiKey", in: "cookie", name: "s" },
  };
  await using api = await generated({
    security: [{ oauth: ["read"] }, { key: [], session: [] }],
    paths: {
      "/usual": { get: { parameters: [{ name: "n", in: "query", schema: int }] } },
      "/open": { get: { security: [] } },
      "/either": { get: { security: [{}, { basic: [] }] } },
    },
    components: { securitySchemes },
  });
  assertEquals(await api.faults(), "");
  const isGood = (text) => text === "good";
  const security = {
    basic: (login) => login,
    key: isGood,
    session: isGood,
    oauth: (token, { scopes, context }) => isGood(token) && [scopes, context],
  };
  const app = api.createRouter(echoAll, { security });
  for (
    const [path, headers, expected] of [
      ["/usual", { authorization: "bearer good" }, { oauth: [["read"], "context"] }],
      ["/usual", { authorization: "Bearer bad", "x-key": "good", cookie: "s=good" }, {
        key: true,
        session: true,
      }],
      ["/usual", { "x-key": "good" }, 401],
      ["/usual?n=x", {}, 401],
      ["/open", {}, {}],
      ["/either", {}, {}],
      ["/either", { authorization: `Basic ${btoa("a:b:c")}` }, {
        basic: { username: "a", password: "b:c" },
      }],
    ]
  ) {
    const input = await send(app, path, { headers });
    assertEquals(input.auth ?? input, expected);
  }
  class Checks {
    #user = "Ada";
    oauth() {
      return this.#user;
    }
  }
  const checked = api.createRouter(echoAll, { security: new Checks() });
  assertEquals((await send(checked, "/usual", { headers: { authorization: "Bearer x" } })).auth, {
    oauth: "Ada",
  });
  const refused = await api.createRouter(echoAll).handle(
    new Request("http://a.test/usual", { headers: { authorization: "Bearer good" } }),
  );
  assertEquals([refused.status, refused.headers.get("www-authenticate")], [
    401,
    'Bearer realm="api"',
  ]);
});

Deno.test("null, discriminators, readOnly and formats mean what documents use them for", async () => {
  const kind = { type: "object", required: ["kind"], properties: { kind: { type: "string" } } };
  const schemas = {
    Text: { type: "string" },
    Nulls: {
      type: "object",
      properties: {
        old: { type: "string", nullable: true },
        through: { nullable: true, allOf: [ref("Text")] },
        inherited: { allOf: [{ type: "string", nullable: true }] },
        listed: { type: "string", enum: ["a", null] },
        modern: { type: ["string", "null"] },
      },
    },
    Pet: {
      ...kind,
      oneOf: [ref("Cat"), ref("Dog")],
      discriminator: { propertyName: "kind", mapping: { hound: "Dog" } },
    },
    Cat: { allOf: [ref("Pet"), { properties: { lives: int } }] },
    Dog: {
      allOf: [ref("Pet"), {
        required: ["barks"],
        properties: { barks: { type: "boolean", default: true } },
      }],
    },
    Stamped: {
      type: "object",
      properties: { id: { ...int, readOnly: true }, day: { type: "string", format: "date" } },
    },
    Note: {
      allOf: [ref("Stamped"), { required: ["id"], properties: { n: { ...int, default: 1 } } }],
    },
    Old: { type: "number", minimum: 1, exclusiveMinimum: true },
  };
  await using api = await generatedFor(schemas);
  const nulls = Object.fromEntries(
    Object.keys(schemas.Nulls.properties).map((name) => [name, null]),
  );
  await api.write(
    "use.ts",
    `import type { Nulls, Pet } from "./api/mod.ts";
     export const nulls: Required<Nulls> = ${JSON.stringify(nulls)};
     export const noise = (pet: Pet): boolean | number | undefined => pet.kind === "hound" ? pet.barks : pet.lives;`,
  );
  assertEquals(await api.faults("use.ts"), "");
  for (
    const [name, input, expected] of [
      ["Nulls", nulls, nulls],
      ["Pet", { kind: "Cat", barks: true }, { kind: "Cat", barks: true }],
      ["Pet", { kind: "hound" }, "barks"],
      ["Pet", { kind: "Dog", barks: true }, "kind"],
      ["Note", {}, { n: 1 }],
      ["Note", { id: 5, day: "2028-02-29" }, { day: "2028-02-29", n: 1 }],
      ["Note", { day: "2030-02-29" }, "day"],
      ["Old", 1, ""],
    ]
  ) {
    const { value, issues } = api.decoders[name]["~standard"].validate(input);
    assertEquals(issues?.map(({ path }) => path).join() ?? value, expected);
  }
});

Deno.test("readOnly, defaults and formats are seen through references and wrappers", async () => {
  const object = (properties, required) => ({ type: "object", properties, required });
  await using api = await generatedFor({
    Id: { ...int, readOnly: true },
    Base: { ...object({ id: { allOf: [ref("Id")] } }), oneOf: [ref("Leaf")] },
    Middle: { allOf: [ref("Base")] },
    Leaf: { allOf: [ref("Middle"), { required: ["id"] }] },
    Defaults: object({
      nested: { ...object({ n: { ...int, default: 3 } }), default: {} },
      none: { anyOf: [int, { type: "null" }], default: null },
      low: { ...int, minimum: 1, default: 0 },
      lacking: { ...object({}, ["r"]), default: {} },
      long: { type: "array", items: int, maxItems: 1, default: [1, 2] },
      twice: { type: "array", items: int, uniqueItems: true, default: [1, 1] },
      placed: { type: "array", prefixItems: [int], default: ["a"] },
      other: { type: "object", additionalProperties: false, default: { a: 1 } },
      empty: { type: "object", minProperties: 1, default: {} },
      barred: { ...int, not: { const: 1 }, default: 1 },
    }),
    When: { type: "string", oneOf: [{ format: "date" }, { format: "date-time" }] },
  });
  assertEquals([await api.faults(), api.output.match(/\w+(?=\/default:)/g)], ["", [
    "low",
    "lacking",
    "long",
    "twice",
    "placed",
    "other",
    "empty",
    "barred",
  ]]);
  const decode = (name, input) => api.decoders[name]["~standard"].validate(input).value;
  assertEquals([decode("Leaf", {}), decode("Base", { id: 1 }), decode("Defaults", {})], [{}, {}, {
    nested: { n: 3 },
    none: null,
  }]);
  assertEquals([decode("When", "2030-01-31"), decode("When", "no")], ["2030-01-31", undefined]);
});

Deno.test("a writeOnly property is dropped only from its own alternative", async () => {
  const option = (kind, token) => ({
    type: "object",
    properties: { kind: { const: kind }, token },
  });
  const schema = { oneOf: [option("a", { allOf: [ref("Secret")] }), option("b", int)] };
  const get = {
    responses: { 200: { content: { [JSON_TYPE]: { schema: { type: "array", items: schema } } } } },
  };
  await using api = await generated({
    paths: { "/": { get } },
    components: { schemas: { Secret: { ...int, writeOnly: true } } },
  });
  const app = api.createRouter({
    getRoot: () => ({ status: 200, body: [{ kind: "a", token: 1 }, { kind: "b", token: 2 }] }),
  });
  assertEquals([await api.faults(), await send(app, "/")], ["", [{ kind: "a" }, {
    kind: "b",
    token: 2,
  }]]);
});

Deno.test("a parameter that is repeated keeps its commas", () => {
  const request = new Request("http://a.test/?q=a,b&q=c");
  const parameters = { q: { decoder: runtime.anything } };
  assertEquals(readParameters("query", parameters, request, {}, {}), { q: ["a,b", "c"] });
});

Deno.test("one JSON field is a list of one, and a schema without a type has a readable one", async () => {
  const owner = { required: ["name"], properties: { name: { type: "string" } } };
  const content = {
    [FORM]: { schema: { type: "object", properties: { at: { type: "array", items: point } } } },
  };
  const schema = { required: ["owner"], properties: { owner } };
  await using api = await generated({
    paths: {
      "/a": { post: { requestBody: { content } } },
      "/b": { post: { requestBody: { required: true, content: { [JSON_TYPE]: { schema } } } } },
    },
  });
  await api.write(
    "use.ts",
    `import type { Handlers } from "./api/mod.ts";
     export const postB: Handlers["postB"] = ({ body }) => ({ status: body.owner.name.length });`,
  );
  assertEquals(await api.faults("use.ts"), "");
  const app = api.createRouter(echoAll);
  for (
    const [path, init, expected] of [
      ["/a", post('at={"x":1}', FORM), { at: [{ x: 1 }] }],
      ["/a", post('at=[{"x":1}]', FORM), { at: [{ x: 1 }] }],
      ["/a", post("at[0][x]=1", FORM), { at: [{ x: 1 }] }],
      ["/b", post('{"owner":{"name":"a"}}', JSON_TYPE), { owner: { name: "a" } }],
      ["/b", post('{"owner":null}', JSON_TYPE), 422],
      ["/b", post("5", JSON_TYPE), 422],
    ]
  ) {
    const input = await send(app, path, init);
    assertEquals(input.body ?? input, expected);
  }
});

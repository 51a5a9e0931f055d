import { assertEquals, assertGreater, assertThrows } from "@std/assert";
import { decode as d, respond, Router } from "../../mod.ts";
import { openapi } from "../../openapi.ts";
import { generated, importServer } from "../support/generated.ts";
import { z } from "../support/libraries.ts";
import { check, fc } from "../support/property.ts";

const INFO = { title: "Harbour", version: "1.0.0" };
const ok = () => respond.empty(200);

const Crew = d.lazy(
  () => d.object({ name: d.string({ min: 1, max: 2 }), mates: d.default(d.array(Crew), []) }),
  { name: "Crew" },
);
const Cargo = d.union([
  d.object({ kind: d.literal("oil"), tons: d.number({ above: 0 }) }),
  d.object({ kind: d.literal("fish") }),
], { tag: "kind" });

function harbour() {
  const admin = new Router().put("/{ship}/cargo", { name: "load", body: d.optional(Cargo) }, ok);
  return new Router()
    .group({ prefix: "/ships", name: "ships" }, (ships) =>
      ships
        .get("/:id", {
          name: "show",
          describe: "One ship\nWith its crew.",
          params: d.object({ id: d.int({ min: 1 }) }),
          query: d.object({
            lang: d.enum(["a", "ab"]),
            full: d.boolean(),
            n: d.array(d.int(), { max: 1 }),
            near: d.optional(d.object({ x: d.int() })),
          }),
          responses: { 200: Crew, 404: "No such ship", "5XX": { type: "text/plain" } },
        }, ok)
        .post("/:name", {
          body: d.object({
            crew: Crew,
            tons: d.nullable(d.int()),
            flag: z.string().max(1).optional(),
          }, { rest: "refuse" }),
        }, ok))
    .mount("/admin", admin)
    .all("/files/*path", { name: "files" }, ok)
    .get("/files/*", ok)
    .on("PURGE", "/cache", ok)
    .redirect("/old", "/ships/1");
}

Deno.test("a router's document has its routes, decoders and responses", () => {
  const { openapi: version, info, paths, components } = openapi(harbour(), INFO);
  assertEquals([version, info, Object.keys(components.schemas)], ["3.1.0", INFO, ["Crew"]]);
  const ids = Object.entries(paths).map((
    [path, item],
  ) => [path, Object.entries(item).map(([method, { operationId }]) => operationId ?? method)]);
  assertEquals(ids, [
    ["/ships/{id}", ["ships.show", "post"]],
    ["/admin/{ship}/cargo", ["load"]],
    ["/files/{rest}", ["get", "files.post", "files.put", "files.patch", "files.delete"]],
  ]);
  const { get, post } = paths["/ships/{id}"];
  assertEquals([get.summary, get.description], ["One ship", "One ship\nWith its crew."]);
  assertEquals(get.parameters[0], {
    name: "id",
    in: "path",
    required: true,
    schema: { type: "integer", minimum: 1 },
  });
  assertEquals(
    get.parameters.slice(1).map(({ name, required, style }) => [name, required, style]),
    [
      ["lang", true, undefined],
      ["full", false, undefined],
      ["n", false, undefined],
      ["near", false, "deepObject"],
    ],
  );
  assertEquals(get.responses, {
    200: {
      description: "OK",
      content: { "application/json": { schema: { $ref: "#/components/schemas/Crew" } } },
    },
    404: { description: "No such ship" },
    "5XX": { description: "Server Error", content: { "text/plain": {} } },
  });
  assertEquals([
    post.parameters[0].name,
    post.requestBody.required,
    paths["/admin/{ship}/cargo"].put.requestBody.required,
  ], ["id", true, false]);
  assertThrows(() => openapi(harbour(), { title: "a" }), TypeError, "a version");
});

Deno.test("a server generated from a router's document answers as the router does", async () => {
  const app = harbour();
  await using api = await generated(openapi(app, INFO));
  assertEquals([api.output, await api.faults()], ["api now has 8 operations", ""]);
  const twin = api.createRouter(new Proxy({}, { get: () => () => ({ status: 200 }) }));

  const pick = (...values) => fc.constantFrom(...values);
  const query = fc.subarray([
    "lang=a",
    "full=on",
    "full=x",
    "n=1",
    "n=2",
    "n=",
    "near[x]=1",
    "near[x]=a",
  ], { maxLength: 3 })
    .map((pairs) => `lang=ab&${pairs.join("&")}`);
  const crew = pick({ name: "a" }, { name: "a", mates: [{ name: "b" }] }, { name: "abc" }, {
    name: "a",
    mates: [{}],
  }, 1);
  const ship = fc.record(
    { crew, tons: pick(1, null, "1"), flag: pick("a", "ab"), other: pick(1) },
    { requiredKeys: ["crew", "tons"] },
  );
  const cargo = pick(
    { kind: "oil", tons: 1 },
    { kind: "oil", tons: 0 },
    { kind: "fish" },
    { kind: "tea" },
    [],
    undefined,
  );
  const form = pick(
    "crew[name]=a&tons=1",
    "crew[name]=a&tons=",
    "crew[name]=&tons=1",
    "crew[name]=a&tons=x",
    "kind=oil&tons=2",
    "kind=oil",
  );
  const request = fc.oneof(
    fc.tuple(
      pick("GET"),
      fc.tuple(pick("1", "0", "x"), query).map(([id, query]) => `/ships/${id}?${query}`),
    ),
    fc.tuple(
      pick("POST"),
      pick("/ships/a"),
      ship.map(JSON.stringify),
      pick("application/json", "application/json", "text/plain"),
    ),
    fc.tuple(
      pick("PUT"),
      pick("/admin/a/cargo"),
      cargo.map(JSON.stringify),
      pick("application/json"),
    ),
    fc.tuple(pick(["POST", "/ships/a"], ["PUT", "/admin/a/cargo"]), form).map((
      [to, body],
    ) => [...to, body, "application/x-www-form-urlencoded"]),
  );
  let accepted = 0;
  await check(
    fc.asyncProperty(request, async ([method, path, body, type = ""]) => {
      const status = async (router) =>
        (await router.handle(
          new Request(`http://a.test${path}`, { method, body, headers: { "content-type": type } }),
        )).status;
      const expected = await status(app);
      assertEquals(await status(twin), expected);
      if (expected === 200) accepted++;
    }),
    1000,
  );
  assertGreater(accepted, 150);
});

const securitySchemes = {
  token: { type: "http", scheme: "bearer" },
  key: { type: "apiKey", in: "header", name: "X-Key" },
};

Deno.test("a route's security replaces its group's, which replaces the document's", async () => {
  const inner = new Router().group(
    { security: [{ key: [] }] },
    (group) => group.get("/keyed", ok).get("/open", { security: [] }, ok),
  );
  const app = new Router().get("/usual", ok).mount("/in", inner);
  const api = await importServer(
    openapi(app, INFO, { securitySchemes, security: [{ token: [] }] }),
  );
  const twin = api.createRouter(new Proxy({}, { get: () => () => ({ status: 200 }) }), {
    security: { token: () => true, key: () => true },
  });
  const statuses = (headers) =>
    Promise.all(
      ["/usual", "/in/keyed", "/in/open"].map(async (path) =>
        (await twin.handle(new Request(`http://a.test${path}`, { headers }))).status
      ),
    );
  assertEquals(await statuses({ authorization: "Bearer a" }), [200, 401, 200]);
  assertEquals(await statuses({ "x-key": "a" }), [401, 200, 200]);
});

Deno.test("security that a document could not hold is refused", () => {
  for (
    const [security, options, message] of [
      [[{ tokn: [] }], { securitySchemes }, 'of GET /a: "tokn" is not in securitySchemes'],
      [["token"], { securitySchemes }, "it must be a list such as"],
      [[], { security: [{ token: [] }] }, "of the router"],
      [[], { securitySchemes: { a: { type: "bearer" } } }, "its type must be one of"],
      [[], { securitySchemes: { a: { type: "http" } } }, 'it needs "scheme"'],
      [[], { schemes: {} }, 'not "schemes"'],
    ]
  ) {
    assertThrows(
      () => openapi(new Router().get("/a", { security }, ok), INFO, options),
      TypeError,
      message,
    );
  }
});

Deno.test("a generated router's document keeps its security, parameters and bodies", async () => {
  const json = (schema) => ({ "application/json": { schema } });
  const parameters = [
    { name: "ship-id", in: "path", required: true, schema: { type: "boolean" } },
    { name: "near", in: "query", content: json({ type: "boolean" }) },
    {
      name: "tags",
      in: "query",
      explode: false,
      schema: { type: "array", items: { type: "string" } },
    },
    { name: "X-Trace", in: "header", required: true, schema: { type: "string" } },
  ];
  const requestBody = {
    required: true,
    content: { ...json({ $ref: "#/components/schemas/Name" }), "image/png": {} },
  };
  const security = [{ token: ["write"], key: [] }, {}];
  const routerWith = async (securitySchemes) =>
    (await importServer({
      paths: { "/ships/{ship-id}": { put: { parameters, requestBody, security }, get: {} } },
      components: { securitySchemes, schemas: { Name: { type: "string", minLength: 2 } } },
    })).createRouter({});
  const oauth = { type: "oauth2", flows: {} };
  const cookie = { type: "apiKey", in: "cookie", name: "key" };
  const app = new Router()
    .mount("/:port", await routerWith(securitySchemes))
    .mount("/old/v1", await routerWith({ token: oauth, key: cookie }));

  const { paths, components } = openapi(app, INFO);
  const { put, get } = paths["/{port}/ships/{ship-id}"];
  assertEquals([put.parameters.slice(1), put.requestBody, put.security], [
    parameters,
    requestBody,
    security,
  ]);
  assertEquals([put.parameters[0].name, get.security], ["port", undefined]);
  assertEquals(components.schemas.Name, { type: "string", minLength: 2 });
  assertEquals(components.securitySchemes, { ...securitySchemes, key2: cookie });
  assertEquals(paths["/old/v1/ships/{ship-id}"].put.security[0], { token: ["write"], key2: [] });
  const declared = openapi(app, INFO, { securitySchemes: { token: oauth } });
  assertEquals(declared.components.securitySchemes.token, oauth);
});

import { assertEquals } from "@std/assert";
import openapiTS, { astToString } from "npm:openapi-typescript@7.13.0";
import { decode as d, respond, Router } from "../../mod.ts";
import { openapi } from "../../openapi.ts";
import { createProject } from "../support/generated.ts";

const CLIENT = `
import createClient from "npm:openapi-fetch@0.17.0";
import type { paths } from "./harbour.ts";

export async function visit(baseUrl: string, token: string) {
  const client = createClient<paths>({ baseUrl, headers: { authorization: \`Bearer \${token}\` } });
  const added = await client.POST("/ships", { body: { name: "Ada" } });
  const params = { path: { id: 7 }, query: { flags: ["a", "b"], near: { x: 1 } } };
  const { data } = await client.GET("/ships/{id}", { params });
  const name: string | undefined = data?.name;
  return [added.response.status, added.data?.tons, name];
}

export function mistakes(client: ReturnType<typeof createClient<paths>>) {
  // @ts-expect-error: no such path
  client.GET("/boats");
  // @ts-expect-error: the id is a number
  client.GET("/ships/{id}", { params: { path: { id: "7" } } });
  // @ts-expect-error: a ship has a name
  client.POST("/ships", { body: { tons: 1 } });
}`;

Deno.test("openapi-typescript and openapi-fetch make a typed client of a router's document", async () => {
  const Ship = d.lazy(() => d.object({ name: d.string(), tons: d.default(d.int(), 5) }), {
    name: "Ship",
  });
  const requireToken = (next) => (request, args) =>
    request.headers.get("authorization") === "Bearer key"
      ? next(request, args)
      : Response.json({}, { status: 401 });
  const app = new Router()
    .post("/ships", {
      middleware: requireToken,
      security: [{ token: [] }],
      body: Ship,
      responses: { 200: Ship, 401: "No token" },
    }, (_, { body }) => respond.json(body))
    .get(
      "/ships/:id",
      {
        params: d.object({ id: d.int() }),
        query: d.object({ flags: d.array(d.string()), near: d.optional(d.object({ x: d.int() })) }),
        responses: { 200: Ship },
      },
      (_, { params, query }) =>
        respond.json({ name: `${params.id} ${query.flags} ${query.near.x}` }),
    );
  const document = openapi(app, { title: "Harbour", version: "1.0.0" }, {
    securitySchemes: { token: { type: "http", scheme: "bearer" } },
  });

  await using project = await createProject({
    "harbour.ts": astToString(await openapiTS(document, { defaultNonNullable: false })),
    "client.ts": CLIENT,
  });
  assertEquals(await project.deno("check", "client.ts"), "");
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, app.fetch);
  const { visit } = await import(`file://${project.folder}/client.ts`);
  const origin = `http://127.0.0.1:${server.addr.port}`;
  assertEquals(await visit(origin, "key"), [200, 5, "7 a,b 1"]);
  assertEquals(await visit(origin, "wrong"), [401, undefined, "7 a,b 1"]);
});

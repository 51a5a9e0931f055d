import { assertEquals, assertStringIncludes } from "@std/assert";
import { generated } from "../support/generated.ts";
import { ROOT, spawn } from "../support/process.ts";
import { hasRelease } from "../support/released.ts";

const int = { type: "integer" };
const page = { name: "per_page", in: "query", schema: { ...int, default: 20 } };
const kind = {
  name: "t.kind",
  in: "query",
  schema: { $ref: "#/components/schemas/PerPageParameter" },
};
const headers = {
  "rate-limit-left": { required: true, schema: int },
  "rate-limit-reset": { schema: int },
};
const listing = (...parameters) => ({ get: { parameters, responses: { 200: { headers } } } });

/** The pet shop's server as the first release generated it. */
async function copyReleasedShop(project) {
  for (const name of ["decoders", "handlers", "mod", "operations", "types"]) {
    const git = spawn("git", ["show", `a3ec9bd:examples/petshop/api/${name}.ts`], { cwd: ROOT });
    await git.exited;
    await project.write(`old/${name}.ts`, git.output);
  }
}

Deno.test("repeated parameters and headers get one type, and released code runs beside them", async (t) => {
  await using api = await generated({
    paths: {
      "/a": listing(page, kind),
      "/b": listing(page, kind, { name: "q", in: "query", schema: int }),
      "/c": listing({ ...page, schema: { ...int, maximum: 5, default: 2 } }),
    },
    components: { schemas: { PerPageParameter: { enum: ["t.a"] } } },
  });
  if (hasRelease) await copyReleasedShop(api);
  await api.write(
    "use.ts",
    `import type { Handlers, PerPageParameter2, RateLimitHeaders } from "./api/mod.ts";
     ${hasRelease ? 'import "./old/mod.ts";' : ""}
     const limits = ({ per_page }: PerPageParameter2): RateLimitHeaders => ({ "rate-limit-left": per_page });
     export const handlers: Partial<Handlers> = {
       getB: ({ query }) => ({ status: 200, headers: { ...limits(query), q: query.q, k: query["t.kind"] } }),
       // @ts-expect-error: a header is required
       getA: () => ({ status: 200, headers: {} }),
     };`,
  );
  assertEquals(await api.faults("use.ts"), "");
  const [types, handlers] = await Promise.all([
    api.read("api/types.ts"),
    api.read("api/handlers.ts"),
  ]);
  assertEquals((types + handlers).match(/rate-limit-left|per_page/g).length, 3);
  assertStringIncludes(types, '"t.kind"?: PerPageParameter;');

  const app = api.createRouter(
    new Proxy({}, { get: () => ({ query }) => ({ status: 200, body: query }) }),
  );
  const get = async (router, path) =>
    (await router.handle(new Request(`http://a.test${path}`))).json();
  assertEquals([await get(app, "/b?q=1"), await get(app, "/c")], [{ per_page: 20, q: 1 }, {
    per_page: 2,
  }]);

  await t.step({
    name: "the release's pet shop",
    ignore: !hasRelease,
    async fn() {
      const { createRouter } = await import(`file://${api.folder}/old/mod.ts`);
      const listPets = ({ query }) => ({ status: 200, body: [{ ...query, cost: 1 }] });
      assertEquals(await get(createRouter({ listPets }), "/pets?kinds=cat,dog"), [{
        kinds: ["cat", "dog"],
        limit: 20,
      }]);
    },
  });
});

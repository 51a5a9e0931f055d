import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { respond, Router } from "../../mod.ts";
import { fetchRaw, listen } from "../support/net.ts";
import { awkwardText, check, fc } from "../support/property.ts";

/** A router whose routes, each `"/path"` or `"METHOD /path"`, answer with themselves. */
function routerOf(routes) {
  const app = new Router();
  for (const route of routes) {
    const [path, method = "GET"] = route.split(" ").reverse();
    app.on(method, path, (_, { params }) => respond.json([route, params]));
  }
  return app;
}

const send = (app, path, method = "GET") =>
  app.handle(new Request(`http://a.test${path}`, { method }));

async function ask(app, path, method) {
  const response = send(app, path, method);
  return response.status === 200 ? await response.json() : response.status;
}

Deno.test("the most specific route wins, with backtracking, in every order of adding", async () => {
  const answers = [
    ["/doc/new", "/doc/new", {}],
    ["/doc/new/edit", "/doc/:id/edit", { id: "new" }],
    ["/c", "/:page", { page: "c" }],
    ["/doc/a.json", "/doc/{name}.json", { name: "a" }],
    ["/doc/a.tar.gz", "/doc/{name}.{type}", { name: "a.tar", type: "gz" }],
    ["/doc/.json", "/doc/{id}", { id: ".json" }],
    ["/doc/a.json/edit", "/doc/:id/edit", { id: "a.json" }],
    ["/doc/new/edit/x", "/doc/*rest", { rest: "new/edit/x" }],
    ["/c/main...a.b", "/c/{base}...{head}", { base: "main", head: "a.b" }],
    ["/c/main...", "/c/{basehead}", { basehead: "main..." }],
    ["/c/7:cancel", "/c/{job-id}:cancel", { "job-id": "7" }],
    ["/c/7.txt", "/c/:id.txt", { id: "7" }],
    ["/f/g", "/f/g/*rest", { rest: "" }],
  ];
  const routes = [...new Set(answers.map(([, route]) => route))];
  const orders = fc.shuffledSubarray(routes, { minLength: routes.length });
  await check(
    fc.asyncProperty(orders, async (order) => {
      const app = routerOf(order);
      for (const [path, ...answer] of answers) assertEquals(await ask(app, path), answer);
    }),
    30,
  );
});

Deno.test("a parameter is never empty", async () => {
  assertEquals(await ask(routerOf(["/:slug"]), "/"), 404);
});

Deno.test("segments are decoded once, and a bad escape is a 400 that names it", async () => {
  const app = routerOf(["/café", "/th%C3%A9", "/tag/:t", "/files/*path"]);
  assertEquals(await ask(app, "/caf%C3%A9"), ["/café", {}]);
  assertEquals(await ask(app, "/thé"), ["/th%C3%A9", {}]);
  assertEquals(await ask(app, "/tag/a%2Fb%2520+c?x=%#/y"), ["/tag/:t", { t: "a/b%20+c" }]);
  for (const [segment, escape] of [["50%", '"%"'], ["%FF", '"%FF"'], ["a%zzb", '"%zz"']]) {
    const response = send(app, `/tag/${segment}`);
    assertEquals(response.status, 400);
    assertStringIncludes((await response.json()).error, escape);
  }
  assertEquals(await ask(app, "/files/..%2Fsecret"), 400);
  assertEquals(await ask(app, "/files/..%5Csecret"), 400);
});

Deno.test("HEAD, OPTIONS and 405 are automatic, and a route of their own wins", async () => {
  const app = routerOf(["/ping", "POST /:any", "purge /cache/:key", "ALL /x/y", "PUT /x/y"]);
  const head = send(app, "/ping", "HEAD");
  assertEquals([head.status, head.body], [200, null]);
  assertEquals([...head.headers], [...send(app, "/ping").headers]);
  for (const [method, status] of [["PUT", 405], ["OPTIONS", 204]]) {
    const { status: actual, headers } = send(app, "/ping", method);
    assertEquals([actual, headers.get("allow")], [status, "GET, HEAD, OPTIONS, POST"]);
  }
  assertEquals(await ask(app, "/ping", "POST"), ["POST /:any", { any: "ping" }]);
  assertEquals((await ask(app, "/cache/1", "PURGE"))[1], { key: "1" });
  assertEquals((await ask(app, "/x/y", "PUT"))[0], "PUT /x/y");
  assertEquals((await ask(app, "/x/y", "OPTIONS"))[0], "ALL /x/y");
  assertEquals(await ask(app, "/no/such/path", "OPTIONS"), 404);
  assertEquals(send(app.head("/ping", () => respond.empty(202)), "/ping", "HEAD").status, 202);
});

Deno.test("a route that could never match, or is miswritten, is refused", () => {
  assertThrows(
    () => routerOf(["/users/:id", "/users//{name}/"]),
    TypeError,
    "Cannot add route GET /users/{name}: it can never match, because GET /users/:id takes the same",
  );
  for (
    const [routes, reason] of [
      [["/{a}.json", "/:b.json"], "never match"],
      [["/*a", "/*b"], "never match"],
      [["/a/../b"], "never match"],
      [["/a?b=1"], "no ? or #"],
      [["/*rest/a"], "must come last"],
      [["/a*"], "whole segment"],
      [["/:a/:a"], "two parameters named a"],
      [["/{a}{b}"], "text between them"],
      [["/{a"], "do not pair up"],
      [["/:"], "no parameter name"],
      [["/:__proto__"], "no parameter name"],
      [["/:from-:to"], "write a parameter as {name}"],
      [["G/T /"], "is not a method"],
    ]
  ) assertThrows(() => routerOf(routes), TypeError, reason);
  assertThrows(() => new Router().get("/", () => {}, () => {}), TypeError, "one handler");
});

Deno.test("raw targets are normalised, and a bad Host never reaches a route", async () => {
  await using server = listen(routerOf(["/p", "/admin", "/admin/p"]));
  const raw = (line, host = "a.test") => fetchRaw(server.addr.port, line, [`Host: ${host}`]);
  for (
    const target of ["//p//", "/admin/../p", "/admin/%2e%2E/./p", "/../p", "/x\\..\\p", "/p#/a"]
  ) {
    assertEquals((await raw(`GET ${target}`)).body, '["/p",{}]');
  }
  for (const host of ["a.test/admin?", "a.test/admin", "a b", "a:99999", "u@a", "a#", "a\\admin"]) {
    assertEquals((await raw("GET /p", host)).status, 400);
  }
  for (const host of ["[::1]:80", "A_b.test.", "10.0.0.1:8000"]) {
    assertEquals((await raw("GET /p", host)).status, 200);
  }
  assertEquals((await raw("GET http://a.test?next=/admin")).status, 404);
  const head = await raw("HEAD /p");
  assertEquals(head.body, "");
  assertStringIncludes(head.head, "content-length: 9");
});

Deno.test("the router agrees with a naive matcher", async () => {
  // In order of precedence.
  const kinds = ["a", "b", "a.b", "{}.b", "{}.{}", "{}", "*"];
  const shape = fc.array(fc.constantFrom(...kinds), { maxLength: 3 })
    .filter((parts) => !parts.slice(0, -1).includes("*"));
  const route = fc.tuple(fc.constantFrom("GET", "POST"), shape);
  const table = fc.uniqueArray(route, { selector: String, maxLength: 25, size: "max" });
  const path = fc.array(fc.constantFrom("a", "b", "a.b", "a.b.c", ".b", "c", ""), { maxLength: 4 });

  await check(fc.asyncProperty(table, fc.array(path, { minLength: 10 }), async (table, paths) => {
    const naive = table.map(([method, parts]) => {
      let n = 0;
      const written = parts.join("/").replace(
        /\{\}|\*/g,
        (s) => s === "*" ? `*p${n++}` : `{p${n++}}`,
      );
      const source = parts.map((part) =>
        part === "*"
          ? "/?(?<=^|/|$)(.*)"
          : `/${part.replace(".", "\\.").replaceAll("{}", "([^/]+)")}`
      ).join("").replace("/?(?<=^|/|$)", "(?:/|$)");
      const rank = parts.map((part) => kinds.indexOf(part)).join("");
      return { method, label: `${method} /${written}`, pattern: new RegExp(`^${source}$`), rank };
    });
    const app = routerOf(naive.map(({ label }) => label));
    naive.sort((a, b) => a.rank < b.rank ? -1 : 1);
    for (const parts of paths) {
      const clean = parts.filter(Boolean).map((part) => `/${part}`).join("");
      const matches = naive.filter(({ pattern }) => pattern.test(clean));
      const best = matches.find(({ method }) => method === "GET");
      const params = best?.pattern.exec(clean).slice(1).map((value, i) => [`p${i}`, value]);
      const expected = best ? [best.label, Object.fromEntries(params)] : matches.length ? 405 : 404;
      assertEquals(await ask(app, `/${parts.join("/")}`), expected);
    }
  }));
});

Deno.test("a handler reads back any value that url() wrote", async () => {
  const app = new Router().get(
    "/café/:a/{b}.json",
    { name: "it" },
    (request, { params }) =>
      respond.json({ ...params, q: new URL(request.url).searchParams.get("q") }),
  );
  const text = awkwardText.filter((text) => !["", ".", ".."].includes(text));
  await check(fc.asyncProperty(text, text, awkwardText, async (a, b, q) => {
    assertEquals(await ask(app, app.url("it", { a, b, q })), { a, b, q });
  }));
});

Deno.test("static segments with the same hash are told apart", async () => {
  const app = routerOf(["/Aa", "/BB", "/:other"]);
  for (
    const [path, route] of [["/Aa", "/Aa"], ["/BB", "/BB"], ["/C#", "/:other"], [
      "/C%23",
      "/:other",
    ]]
  ) {
    assertEquals((await ask(app, path))[0], route);
  }
});

import { assertEquals, assertInstanceOf, assertStringIncludes, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import { html, HttpError, respond, Router } from "../../mod.ts";

const to = (path, init) => new Request(`http://a.test${path}`, init);
const ok = () => respond.text("ok");
const fail = (error) => () => {
  throw error;
};
/** A middleware that adds its name to the response, so that the outermost comes first. */
const mark = (name) => (next) => async (request, args) => {
  const response = await next(request, args);
  const trail = `${name} ${response.headers.get("trail") ?? ""}`.trim();
  return respond.withHeaders(response, { trail });
};

async function trail(app, path, init) {
  const response = await app.handle(to(path, init));
  return [response.status, response.headers.get("trail")];
}

Deno.test("use, wrap, group and route middleware nest in the documented order", async () => {
  const app = new Router()
    .use(mark("use1"))
    .group(
      { prefix: "/g", middleware: [mark("g1"), mark("g2")] },
      (group) => group.get("/a", { middleware: [mark("r1"), mark("r2")] }, ok).wrap(mark("inner")),
    )
    .wrap(mark("wrap1"))
    .get("/b", ok)
    .wrap(mark("wrap2"))
    .get("/c", ok)
    .use(mark("use2"));
  assertEquals(await trail(app, "/g/a"), [200, "use1 use2 wrap2 wrap1 g1 g2 inner r1 r2"]);
  assertEquals(await trail(app, "/b"), [200, "use1 use2 wrap2"]);
  assertEquals(await trail(app, "/c"), [200, "use1 use2"]);
  assertEquals(await trail(app, "/g/none"), [404, "use1 use2"]);
  assertEquals(await trail(app, "/b", { method: "PUT" }), [405, "use1 use2"]);
  assertEquals(await trail(app, "/%zz"), [400, "use1 use2"]);
  assertEquals(await trail(app.wrap(mark("late")), "/c"), [200, "use1 use2 late"]);
});

Deno.test("use middleware can change the request before it is routed", () => {
  const app = new Router()
    .use((next) => (request, args) => next(new Request(request, { method: "DELETE" }), args))
    .delete("/", ok);
  assertEquals(app.handle(to("/")).status, 200);
});

Deno.test("a mounted router's use sees its own misses and errors, and no others", async () => {
  const deep = new Router().use(mark("deep")).get("/x", ok);
  const admin = new Router().use(mark("admin")).get("/no", fail(new HttpError(403))).mount(
    "/d",
    deep,
  );
  const app = new Router()
    .mount("/admin", admin)
    .post("/admin/no", ok)
    .get("/:page/other", ok)
    .group({ prefix: "/g" }, (group) => group.use(mark("group")));
  assertEquals(await trail(app, "/admin/no"), [403, "admin"]);
  assertEquals(await trail(app, "/admin/none"), [404, "admin"]);
  assertEquals(await trail(app, "/admin/d/none"), [404, "admin deep"]);
  assertEquals(await trail(app, "/admin/d/x", { method: "OPTIONS" }), [204, "admin deep"]);
  assertEquals(await trail(app, "/admin/other"), [200, null]);
  assertEquals(await trail(app, "/g/none"), [404, "group"]);
  assertEquals(await trail(app, "/administrator"), [404, null]);
  const refused = await app.handle(to("/admin/no", { method: "PUT" }));
  assertEquals(refused.headers.get("allow"), "GET, HEAD, OPTIONS, POST");
});

Deno.test("mount and mapContext transform the context, also asynchronously", async () => {
  const inner = new Router().get(
    "/:id",
    (_, { context, params }) => respond.json([context, params]),
  );
  const app = new Router()
    .mount("/orgs/:org", inner, (n, request, { org }) => Promise.resolve([n, request.method, org]))
    .mapContext((n) => n + 1);
  const response = await app.handle(to("/orgs/acme/7"), 1);
  assertEquals(await response.json(), [[2, "GET", "acme"], { org: "acme", id: "7" }]);
});

Deno.test("a router cannot change once it is part of another", () => {
  const inner = new Router();
  new Router().mount("/", inner);
  assertThrows(() => inner.get("/late", ok), TypeError, "already part of another");
  assertThrows(() => inner.use(mark("late")), TypeError, "already part of another");
  const twin = new Router().get("/:b", ok);
  assertThrows(() => new Router().get("/a/:a", ok).mount("/a", twin), TypeError, "never match");
});

Deno.test("map converts what routes answer, and leaves the router's own responses", async () => {
  const words = new Router()
    .use((next) => (request, args) =>
      request.url.endsWith("?") ? respond.empty(401) : next(request, args)
    )
    .get("/sync", () => "a")
    .get("/async", () => Promise.resolve("b"))
    .get("/response", () => respond.empty(201))
    .get("/error", fail(new HttpError(409)))
    .redirect("/old", "/sync");
  assertEquals(words.handle(to("/sync")), "a");
  assertEquals(words.handle(to("/none"), undefined, () => "lost"), "lost");

  const app = words.map((output) => respond.text(`<${output.status ?? output}>`));
  for (const [path, text] of [["/sync", "<a>"], ["/async", "<b>"], ["/response", "<201>"]]) {
    assertEquals(await (await app.handle(to(path))).text(), text);
  }
  const statuses = ["/error", "/old", "/none", "/sync?"].map((path) => app.handle(to(path)).status);
  assertEquals(statuses, [409, 303, 404, 401]);
  assertEquals(app.handle(to("/none"), undefined, () => respond.empty(418)).status, 418);
});

Deno.test("a synchronous handler stays synchronous through every layer", () => {
  const pass = (next) => (request, args) => next(request, args);
  const inner = new Router().use(pass).get("/a", { middleware: pass }, () => "a").map(respond.text);
  const app = new Router().mount("/in", inner, () => 1).wrap(pass).onError(() => {}).mapContext(
    () => 2,
  );
  for (const path of ["/in/a", "/in/none"]) assertInstanceOf(app.fetch(to(path)), Response);
});

Deno.test("an HttpError becomes its response, and any other throw a logged 500", async () => {
  using logged = stub(console, "error");
  const secret = new Error("the password is swordfish");
  const app = new Router()
    .get("/busy", fail(new HttpError(429, "Slow down", { headers: { "retry-after": "3" } })))
    .get("/sync", fail(secret))
    .get("/async", () => Promise.reject(secret))
    .get("/number", fail(404));
  const busy = app.handle(to("/busy"));
  assertEquals([busy.status, busy.headers.get("retry-after")], [429, "3"]);
  assertEquals(await busy.json(), { error: "Slow down" });
  for (const path of ["/sync", "/async", "/number"]) {
    const response = await app.handle(to(path));
    assertEquals([response.status, await response.text()], [
      500,
      '{"error":"Internal Server Error"}',
    ]);
  }
  assertEquals(logged.calls.map(({ args }) => args.at(-1)), [secret, secret, 404]);
  assertEquals(new Router().use(() => fail(secret)).handle(to("/")).status, 500);
});

Deno.test("error handlers replace the answer, innermost first, and may pass or fail", async () => {
  using logged = stub(console, "error");
  const pages = { 404: html`<h1>Lost</h1>` };
  const inner = new Router()
    .get("/range", fail(new RangeError()))
    .get("/type", fail(new TypeError()))
    .get("/syntax", fail(new SyntaxError()))
    .onError((error) => {
      if (error instanceof SyntaxError) throw new Error("the handler broke");
      if (error instanceof RangeError) return Promise.resolve(respond.empty(416));
    });
  const app = new Router().mount("/in", inner).onError((e, request) =>
    respond.error(e, request, { pages })
  );
  assertEquals([(await app.handle(to("/in/range"))).status, logged.calls.length], [416, 0]);
  assertEquals([(await app.handle(to("/in/type"))).status, logged.calls.length], [500, 1]);
  assertEquals([(await app.handle(to("/in/syntax"))).status, logged.calls.length], [500, 3]);
  const lost = await app.handle(to("/in/none", { headers: { accept: "text/html" } }));
  assertEquals([lost.status, await lost.text()], [404, "<h1>Lost</h1>"]);
});

Deno.test("redirect carries parameters and the query over", () => {
  const app = new Router()
    .redirect("/old/:id", "/new/{id}")
    .redirect("/docs/*rest", "https://docs.test:8443/v2/*rest/?from=app#top", { permanent: true })
    .redirect("/strip/*rest", "/*rest");
  const target = (path, init) => {
    const { status, headers } = app.handle(to(path, init));
    return [status, headers.get("location")];
  };
  assertEquals(target("/old/a%2Fé?x=1&x=2", { method: "POST" }), [303, "/new/a%2F%C3%A9?x=1&x=2"]);
  assertEquals(target("/docs/a/b?q"), [308, "https://docs.test:8443/v2/a/b/?from=app&q#top"]);
  assertEquals(target("/strip/%2F%2Fevil.test"), [303, "/evil.test"]);
  assertEquals(target("/strip/%5Cevil.test"), [303, "/%5Cevil.test"]);
  app.redirect("/u/:id", "//other.test/users?id=:id");
  assertEquals(target("/u/a&b?c"), [303, "//other.test/users?id=a%26b&c"]);
  assertThrows(() => app.redirect("/a/*", "/b/*"), TypeError, "name the wildcard");
  assertThrows(() => app.redirect("/a", "/b/:id"), TypeError, "no parameter id");
  assertThrows(() => app.redirect("/a", "/a/"), TypeError, "would loop");
});

Deno.test("names, descriptions and paths are joined through groups and mounts", () => {
  const files = new Router().get("/*path", { name: "file" }, ok);
  const app = new Router()
    .all("/", ok)
    .group(
      { prefix: "/api/", name: "api" },
      (api) =>
        api.mount("/files", files).group(
          { prefix: "users", name: "users." },
          (users) => users.post("/{id}", { name: "update", describe: "Changes a user" }, ok),
        ),
    );
  assertEquals(app.routes(), [
    { method: "ALL", path: "/", name: undefined, description: undefined },
    { method: "GET", path: "/api/files/*path", name: "api.file", description: undefined },
    {
      method: "POST",
      path: "/api/users/{id}",
      name: "api.users.update",
      description: "Changes a user",
    },
  ]);
  assertEquals(
    app.url("api.users.update", { id: 0, tag: ["a b", "&"], none: undefined }),
    "/api/users/0?tag=a+b&tag=%26",
  );
  assertEquals(app.url("api.file", { path: "a b/c" }), "/api/files/a%20b/c");
});

Deno.test("url refuses what it cannot write faithfully", () => {
  const inner = new Router().get("/", { name: "twice" }, ok);
  const app = new Router().get("/:a/{b}.{c}", { name: "it" }, ok).mount("/1", inner).mount(
    "/2",
    inner,
  );
  const url = (values) => () => app.url("it", { a: 1, b: 2, c: 3, ...values });
  assertThrows(url({ a: undefined }), TypeError, "a must be text or a number, but is undefined");
  assertThrows(url({ a: "" }), TypeError, 'but is ""');
  assertThrows(url({ a: ".." }), TypeError, "would not be read back");
  assertThrows(url({ c: "tar.gz" }), TypeError, "would not be read back");
  assertThrows(url({ q: {} }), TypeError, "but is an object");
  assertThrows(() => app.url("none"), TypeError, "no route has that name");
  assertThrows(() => app.url("twice"), TypeError, "it names /1 and /2");
  const error = assertThrows(() => app.get("/other", { name: "it" }, ok), TypeError);
  assertStringIncludes(error.message, "the name it belongs to GET /:a/{b}.{c}");
});

Deno.test("both ways to a context for each request keep concurrent users apart", async () => {
  const slowly = (value) => new Promise((resolve) => setTimeout(resolve, 5, value));
  const userOf = (request) => request.headers.get("user");
  const me = () =>
    new Router().get("/", async (_, { context }) => respond.text((await slowly(context)).user));
  const copying = (next) => (request, args) =>
    next(request, { ...args, context: { ...args.context, user: userOf(request) } });
  const apps = [
    me().use(copying),
    new Router().mount("/", me(), (shared, request) => ({ ...shared, user: userOf(request) })),
  ];
  for (const app of apps) {
    const shared = {};
    const ask = async (user) =>
      (await app.handle(new Request("http://a.test/", { headers: { user } }), shared)).text();
    assertEquals(await Promise.all(["ann", "bob"].map(ask)), ["ann", "bob"]);
  }
});

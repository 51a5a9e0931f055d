import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import {
  cors,
  csrf,
  html,
  HttpError,
  logger,
  respond,
  Router,
  secureHeaders,
  Signal,
  sse,
} from "../mod.ts";
import { browserTest } from "./support/browser.ts";
import { EventReader } from "./support/events.ts";
import { listen } from "./support/net.ts";
import { eventually } from "./support/wait.ts";

const ok = () => respond.text("ok", { headers: { vary: "Cookie", "x-frame-options": "DENY" } });
const through = (middleware, headers, method = "POST") =>
  new Router().use(middleware).post("/", ok).get("/", ok).handle(
    new Request("http://app.test/", { method, headers }),
  );
const grants = ({ headers }) =>
  Object.fromEntries(
    [...headers].filter(([name]) => /^access|vary/.test(name)).map((
      [name, value],
    ) => [name.replace("access-control-", ""), value]),
  );

Deno.test("csrf refuses unsafe requests from other origins' pages", () => {
  const guard = csrf({ origin: ["HTTPS://Partner.test/"] });
  for (
    const [status, headers, method] of [
      [200, {}],
      [200, { "sec-fetch-site": "same-origin", origin: "https://public.test" }],
      [200, { "sec-fetch-site": "none" }],
      [200, { "sec-fetch-site": "cross-site" }, "GET"],
      [200, { "sec-fetch-site": "cross-site", origin: "https://partner.test" }],
      [200, { origin: "https://app.test" }],
      [200, { origin: "https://public.test", "x-forwarded-host": "public.test:443, inner" }],
      [200, { origin: "http://public.test:81", forwarded: 'for=x;host="public.test:81"' }],
      [403, { "sec-fetch-site": "same-site", origin: "http://app.test" }],
      [403, { "sec-fetch-site": "cross-site" }, "PURGE"],
      [403, { origin: "null" }],
      [403, { origin: "http://app.test:81" }],
      [403, { origin: "http://app.test.evil.test" }],
      [403, { origin: "http://evil.test", upgrade: "WebSocket" }, "GET"],
    ]
  ) assertEquals([headers, through(guard, headers, method).status], [headers, status]);
  for (const origin of ["partner.test", "https://a.test/path", "https://*.a.test"]) {
    assertThrows(() => csrf({ origin }), TypeError, "is not an origin");
  }
});

Deno.test("cors grants named origins, answers preflights, and always varies", () => {
  const origin = "https://a.test";
  const named = cors({ origin, credentials: true, expose: ["X-Total"], maxAge: 5000 });
  const granted = { "allow-origin": origin, "allow-credentials": "true" };
  assertEquals(grants(through(named, { origin })), {
    ...granted,
    "expose-headers": "X-Total",
    vary: "Cookie, Origin",
  });
  for (const headers of [{}, { origin: "https://b.test" }]) {
    assertEquals(grants(through(named, headers)), { vary: "Cookie, Origin" });
  }
  const asking = {
    origin,
    "access-control-request-method": "PUT",
    "access-control-request-headers": "x-a",
  };
  assertEquals(grants(through(named, asking, "OPTIONS")), {
    ...granted,
    "allow-methods": "PUT",
    "allow-headers": "x-a",
    "max-age": "5",
    vary: "Origin, Access-Control-Request-Method, Access-Control-Request-Headers",
  });
  assertEquals(
    through(named, { origin }, "OPTIONS").headers.get("allow"),
    "GET, HEAD, OPTIONS, POST",
  );
  assertEquals(grants(through(cors(), {})), { "allow-origin": "*", vary: "Cookie" });
  assertEquals(grants(through([cors(), csrf()], { origin }))["allow-origin"], "*");
  assertThrows(() => cors({ credentials: true }), TypeError, "need named origins");
});

Deno.test("secureHeaders yields to the handler and to its overrides", () => {
  const { headers } = through(
    secureHeaders({ "Referrer-Policy": "no-referrer", "strict-transport-security": false }),
    {},
  );
  const names = [
    "x-content-type-options",
    "x-frame-options",
    "referrer-policy",
    "strict-transport-security",
  ];
  assertEquals(names.map((name) => headers.get(name)), ["nosniff", "DENY", "no-referrer", null]);
});

Deno.test("logger prints one line for each request, without the query", async () => {
  using printed = stub(console, "log");
  const app = new Router().get("/:a", () => Promise.reject(new HttpError(418))).wrap(logger()).use(
    logger(),
  );
  await app.handle(new Request("http://a.test/a%0Ab?token=secret"));
  assertEquals(printed.calls.length, 2);
  for (const { args } of printed.calls) assertMatch(args.join(), /^GET \/a%0Ab 418 \d+\.\dms$/);
});

Deno.test("a stream and a WebSocket pass through all of them", async () => {
  const [signal, entries] = [new Signal(), []];
  const app = new Router()
    .use([logger({ log: ({ status }) => entries.push(status) }), secureHeaders(), cors(), csrf()])
    .get("/events", (request) => sse(request, signal))
    .get("/socket", (request) => {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onmessage = ({ data }) => signal.send(data);
      return response;
    });
  await using server = listen(app);
  await using stream = new EventReader(await fetch(`${server.origin}/events`));
  const socket = new WebSocket(`ws://127.0.0.1:${server.addr.port}/socket`);
  socket.onopen = () => socket.send("through");
  await eventually(() => stream.events[0]?.data === "through");
  socket.close();
  await new Promise((resolve) => socket.onclose = resolve);
  assertEquals(entries, [200, 101]);
});

browserTest(
  "a browser is let in from the named origin, and kept out from another",
  async (open) => {
    const site = new Router().get("/", () => respond.html(html`<p>Page</p>`));
    await using friend = listen(site);
    await using stranger = listen(site);
    let changes = 0;
    const api = new Router()
      .use([cors({ origin: friend.origin, credentials: true }), csrf({ origin: friend.origin })])
      .all("/", () => respond.json(++changes));
    await using server = listen(api);
    const attempt = async ({ origin }) =>
      (await open(origin)).evaluate(async (url) => {
        await fetch(url, { method: "POST", mode: "no-cors" });
        const init = { method: "PUT", credentials: "include", headers: { "x-a": "1" } };
        return fetch(url, init).then((response) => response.json(), () => "blocked");
      }, server.origin);
    assertEquals([await attempt(stranger), await attempt(friend)], ["blocked", 2]);
  },
);

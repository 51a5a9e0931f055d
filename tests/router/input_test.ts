import { assertEquals, assertInstanceOf, assertStringIncludes, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { decode as d, respond, Router } from "../../mod.ts";
import { FORM, inPieces, JSON_TYPE, post } from "../support/bodies.ts";
import { browserTest } from "../support/browser.ts";
import { v, z } from "../support/libraries.ts";
import { listen } from "../support/net.ts";
import { startApp } from "../support/process.ts";
import { eventually } from "../support/wait.ts";

const echo = (_, { params, query, body }) => respond.json({ params, query, body });

Deno.test("params, query and body take a decoder, or a schema of zod or valibot", async () => {
  for (
    const schema of [
      d.object({ n: d.int() }),
      z.object({ n: z.coerce.number() }).refine(() => Promise.resolve(true)),
      v.object({ n: v.pipe(v.unknown(), v.transform(Number), v.integer()) }),
    ]
  ) {
    const app = new Router().post("/:n", { params: schema, query: schema, body: schema }, echo);
    const send = async (path, body) =>
      (await app.handle(post(body, FORM, `http://a.test${path}`))).json();
    assertEquals(await send("/1?n=2", "n=3"), {
      params: { n: 1 },
      query: { n: 2 },
      body: { n: 3 },
    });
    for (
      const [part, path, body] of [["path", "/x?n=2", "n=3"], ["query", "/1?n=x", "n=3"], [
        "body",
        "/1?n=2",
        "n=x",
      ]]
    ) {
      const { error, issues } = await send(path, body);
      assertStringIncludes(error, `Invalid ${part}. n: `);
      assertEquals(issues.map(({ path }) => path), [["n"]]);
    }
  }
});

Deno.test("decoding a query keeps a handler synchronous, and middleware runs before it", () => {
  const middleware = () => () => respond.empty(401);
  const app = new Router()
    .get("/", { query: d.object({}) }, echo)
    .post("/", { middleware, body: d.int() }, echo);
  assertInstanceOf(app.handle(new Request("http://a.test/?a=1")), Response);
  const request = post("x", JSON_TYPE);
  assertEquals([app.handle(request).status, request.bodyUsed], [401, false]);
  assertThrows(
    () => app.put("/", { body: { n: d.int() } }, echo),
    TypeError,
    "not a Standard Schema",
  );
  assertThrows(
    () => app.put("/", { body: d.int(), limits: { body: 1 } }, echo),
    TypeError,
    "not body",
  );
});

Deno.test("bad input gets a short answer in the client's format, over a real socket", async () => {
  const body = d.record(d.int());
  await using server = listen(new Router().post("/", { body, limits: { bytes: 200_000 } }, echo));
  const large = new Uint8Array(300_000).fill(32);
  for (
    const [status, content, type = JSON_TYPE] of [
      [400, "{"],
      [413, large],
      [413, inPieces(large, 10_000)],
      [415, "a", "text/xml"],
      [422, JSON.stringify({ ["k".repeat(100_000)]: "v".repeat(50_000) })],
    ]
  ) {
    const response = await fetch(post(content, type, server.origin));
    const text = await response.text();
    assertEquals([response.status, JSON.parse(text).issues.length, text.length < 1000], [
      status,
      1,
      true,
    ]);
  }
  const headers = { accept: "text/html", "content-type": FORM };
  const page = await (await fetch(server.origin, { method: "POST", headers, body: "<a>=1x&b=y" }))
    .text();
  assertStringIncludes(page, "<li>&lt;a&gt;: Expected a whole number");
});

browserTest("a form gets its issues beside its fields, and keeps what was typed", async (open) => {
  await using app = await startApp("examples/signup.ts");
  for (const withHtmx of [true, false]) {
    const page = await open(
      app.origin,
      (page) => withHtmx || page.route("**/*.js*", (route) => route.abort()),
    );
    await page.fill("[name=age]", '"<b>');
    await page.fill("[name=starts]", "2030-01-31");
    await page.check("[value=night]");
    if (withHtmx) {
      await page.setInputFiles("[name=photo]", {
        name: "я.png",
        mimeType: "image/png",
        buffer: Buffer.from("x"),
      });
    }
    await page.click("button");
    await eventually(async () =>
      assertEquals(await page.locator("small").allTextContents(), [
        "Tell us your name",
        'Expected a whole number, but got "\\"<b>"',
        "",
        "",
        "",
      ])
    );
    assertEquals([await page.inputValue("[name=age]"), await page.isChecked("[value=night]")], [
      '"<b>',
      true,
    ]);
    await page.fill("[name=name]", " Zoë ");
    await page.fill("[name=age]", " 36 ");
    await page.click("button");
    assertEquals(
      await page.textContent(".notice"),
      `Welcome aboard: Zoë, 36, night, 2030-01-31${withHtmx ? ", я.png" : ""}`,
    );
  }
});

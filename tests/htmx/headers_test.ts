import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { HttpError, hx, respond, Signal, sse } from "../../mod.ts";
import { awkwardText, check, fc } from "../support/property.ts";

const triggerOf = (response) => response.headers.get("hx-trigger");

Deno.test("triggers from several places end up in one header", () => {
  const handler = () =>
    respond.empty({ headers: [hx.trigger({ count: 3 }), hx.trigger("a", "count")] });
  assertEquals(triggerOf(handler()), '{"count":{"value":3},"a":{}}');
  assertEquals(
    triggerOf(hx.apply(handler(), hx.trigger("saved", { count: 4 }))),
    '{"count":{"value":4},"a":{},"saved":{}}',
  );
  assertEquals(
    triggerOf(hx.apply(Response.redirect("http://a.test/"), hx.trigger("a"), hx.trigger("b"))),
    "a, b",
  );
  assertEquals(hx.trigger({ a: { target: "#x" } }, "b,c")[1], '{"b,c":{},"a":{"target":"#x"}}');
});

Deno.test("every header is ASCII, whatever text goes in", async () => {
  await check(fc.property(awkwardText, (text) => {
    const urls = [hx.location, hx.pushUrl, hx.replaceUrl, hx.redirect].map((make) =>
      make(`/${text}`)
    );
    const trigger = hx.trigger({ [`e${text}`]: text });
    for (const [, value] of [...urls, trigger, hx.retarget(text), hx.reselect(text)]) {
      assertMatch(value, /^[ -~]*$/);
    }
    assertEquals(JSON.parse(trigger[1]), { [`e${text}`]: { value: text } });
  }));
});

Deno.test("what htmx would lose or run is refused", () => {
  assertThrows(() => hx.trigger(), TypeError, "none was given");
  assertThrows(() => hx.trigger(""), TypeError, "name is empty");
  for (const detail of [{ target: 7 }, { cancelled: true }, { elt: 1 }]) {
    assertThrows(() => hx.trigger({ a: detail }), TypeError, 'Put the data under "value"');
  }
  for (const make of [hx.redirect, hx.location, hx.connect]) {
    assertThrows(() => make("JavaScript:alert(1)"), TypeError, "would run as code");
  }
  assertThrows(() => hx.reswap("morph"), TypeError, "the styles are innerHTML");
  assertThrows(
    () => hx.reswap("none", { scroll: "top", scrollTarget: "a b" }),
    TypeError,
    "spaces",
  );
  assertThrows(() => hx.reswap("none", { swap: -1 }), RangeError, "swap");
});

Deno.test("a request without htmx gets whole pages and a 303", () => {
  const plain = new Request("http://a.test/", { method: "POST" });
  const { htmx, version, fragment } = hx.request(plain);
  assertEquals([htmx, version, fragment], [false, undefined, false]);
  const { status, headers } = hx.navigate(plain, "/é");
  assertEquals([status, headers.get("location"), headers.get("hx-redirect")], [
    303,
    "/%C3%A9",
    null,
  ]);
});

Deno.test("htmx 2's values are decoded only where it says that they are encoded", () => {
  const prompt = (headers) =>
    hx.request(new Request("http://a.test/", { headers: { "hx-request": "true", ...headers } }))
      .prompt;
  assertEquals(prompt({ "hx-prompt": "é %41" }), "é %41");
  assertEquals(prompt({ "hx-prompt": "%D0%AF", "hx-prompt-uri-autoencoded": "true" }), "Я");
  assertEquals(prompt({ "hx-prompt": "5%", "hx-prompt-uri-autoencoded": "true" }), "5%");
});

Deno.test("triggers on an error or an event stream end up in one header too", async () => {
  const headers = [hx.trigger({ a: 1 }), hx.trigger({ b: 2 })];
  const stream = sse(new Request("http://a.test/"), new Signal(), { headers });
  await stream.body.cancel();
  for (const carrier of [new HttpError(400, "no", { headers }), stream]) {
    assertEquals(triggerOf(carrier), '{"a":{"value":1},"b":{"value":2}}');
  }
});

Deno.test("a trigger's detail keeps the contents of a Set", () => {
  assertEquals(hx.trigger({ saved: { tags: new Set([1]) } })[1], '{"saved":{"tags":[1]}}');
});

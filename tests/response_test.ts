import {
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertStringIncludes,
  assertThrows,
} from "@std/assert";
import { html, HttpError, respond, Router } from "../mod.ts";
import { listen } from "./support/net.ts";

const accepting = (accept, more) =>
  new Request("http://a.test/", { headers: { ...accept && { accept }, ...more } });
const summary = async (
  response,
) => [response.status, response.headers.get("content-type"), await response.text()];

async function folderOf(files) {
  const path = await Deno.makeTempDir();
  for (const [name, content] of Object.entries(files)) {
    await Deno.writeFile(`${path}/${name}`, await new Blob([content]).bytes());
  }
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path, { recursive: true }) };
}

Deno.test("each builder sets its type, and takes a status or a ResponseInit", async () => {
  const HTML = "text/html; charset=utf-8";
  assertEquals(await summary(respond.html(html`<b>é</b>`, 201)), [201, HTML, "<b>é</b>"]);
  assertEquals(await summary(respond.html("<b>")), [200, HTML, "&lt;b&gt;"]);
  assertEquals(await summary(respond.json([1], { status: 202 })), [202, "application/json", "[1]"]);
  assertEquals(await summary(respond.text("a")), [200, "text/plain;charset=UTF-8", "a"]);
  const csv = { headers: { "Content-Type": "text/csv" } };
  assertEquals(await summary(respond.text("a", csv)), [200, "text/csv", "a"]);
  assertEquals(await summary(respond.empty({ headers: { a: "b" } })), [204, null, ""]);
  assertEquals(respond.empty(200).status, 200);
  assertThrows(() => respond.json(Promise.resolve(1)), TypeError, "await it");
});

Deno.test("responses never share their headers", () => {
  respond.text("a").headers.set("content-type", "changed/type");
  respond.text("a").headers.append("set-cookie", "a=1");
  assertEquals([...respond.text("b").headers], [["content-type", "text/plain;charset=UTF-8"]]);
});

Deno.test("redirect takes any text, and only a redirect status", () => {
  const response = respond.redirect("/é 🎉?a=%20\r\nx: y");
  assertEquals(response.status, 303);
  assertEquals(response.headers.get("location"), "/%C3%A9%20%F0%9F%8E%89?a=%20%0D%0Ax:%20y");
  assertEquals(respond.redirect(new URL("http://a.test/"), 308).status, 308);
  assertThrows(() => respond.redirect("/", 200), RangeError, "status 200");
});

Deno.test("file takes its type from the name, and a missing one is a loud error", async () => {
  await using folder = await folderOf({ "a b.CSS": "p {}", "data.constructor": "x" });
  const css = [200, "text/css; charset=utf-8", "p {}"];
  const url = new URL(`file://${folder.path}/a%20b.CSS`);
  for (const path of [`${folder.path}/a b.CSS`, url, url.href]) {
    assertEquals(await summary(await respond.file(path)), css);
  }
  const unknown = await respond.file(`${folder.path}/data.constructor`, 404);
  assertEquals(await summary(unknown), [404, "application/octet-stream", "x"]);
  await assertRejects(
    () => respond.file(`${folder.path}/no.txt`),
    Error,
    "no.txt: it does not exist",
  );
  await assertRejects(() => respond.file(folder.path), Error, "it is not a file");
});

Deno.test("error answers JSON or HTML, as the request prefers", () => {
  for (
    const [accept, type, more] of [
      [undefined, "json"],
      ["*/*", "json"],
      ["image/png", "json"],
      ["application/json, text/plain, */*", "json"],
      ["text/html;q=0, */*", "json"],
      ["text/html;q=0.5, application/*", "json"],
      ["application/json, text/html", "json"],
      ["text/html, application/json", "html"],
      ["text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8", "html"],
      ["TEXT/* ; Q=0.2", "html"],
      ["*/*", "html", { "hx-request": "true" }],
    ]
  ) {
    const { headers } = respond.error(404, accepting(accept, more));
    assertEquals([accept, /json|html/.exec(headers.get("content-type"))[0]], [accept, type]);
    assertStringIncludes(headers.get("vary"), "Accept");
  }
});

Deno.test("an error's message stays text, and only an HttpError's is shown", async () => {
  const page = await respond.error(new HttpError(400, "<img>"), accepting("text/html")).text();
  assertStringIncludes(page, "<h1>400 Bad Request</h1>");
  assertStringIncludes(page, "&lt;img&gt;");
  assertEquals(await respond.error(new Error("secret")).json(), { error: "Internal Server Error" });
  assertEquals(await respond.error(410, undefined, { message: "Sold" }).json(), { error: "Sold" });
  assertThrows(() => new HttpError(200), RangeError, "from 400 to 599");
});

Deno.test("the application's own pages take priority, however they were saved", async () => {
  const utf16 = new Uint16Array([0xfeff, ...[..."<p>Désolé"].map((char) => char.charCodeAt(0))]);
  await using folder = await folderOf({
    "404.html": "\ufeff<p>Lost",
    "error.html": utf16,
    "a.html": "",
  });
  const pages = {
    ...await respond.errorPages(folder.path),
    403: (error) => html`<p>${error.message}</p>`,
  };
  const text = (status, accept) => respond.error(status, accepting(accept), { pages }).text();
  assertEquals(await text(404, "text/html"), "<p>Lost");
  assertEquals(await text(403, "text/html"), "<p>Forbidden</p>");
  assertEquals(await text(503, "text/html"), "<p>Désolé");
  assertEquals(await text(404, "application/json"), '{"error":"Not Found"}');
});

Deno.test("withHeaders works on immutable responses, and adds to lists", async () => {
  const headers = [["set-cookie", "a=1"], ["vary", "Accept"], ["x-a", "old"]];
  const added = [["Set-Cookie", "b=2"], ["Vary", "Origin, accept"], ["X-A", "new"]];
  const app = new Router().get("/", () => respond.text("hello", { status: 201, headers }));
  await using server = listen(app);
  const copy = respond.withHeaders(await fetch(server.origin), added);
  assertEquals(copy.headers.getSetCookie(), ["a=1", "b=2"]);
  assertEquals([copy.status, await copy.text(), copy.headers.get("x-a")], [201, "hello", "new"]);
  assertEquals(copy.headers.get("vary").replace(/Accept-Encoding, /, ""), "Accept, Origin");
  assertEquals(respond.withHeaders(Response.redirect("http://a.test/"), added).status, 302);
  const upgrade = new Response(null, { status: 101 });
  assertStrictEquals(respond.withHeaders(upgrade, added), upgrade);
});

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { getSetCookies } from "@std/http/cookie";
import { app } from "../../examples/std/site.ts";
import { fetchRaw, listen } from "../support/net.ts";

const send = (path, init) => app.handle(new Request(`http://localhost${path}`, init));

Deno.test("serveDir answers through the router, with its ETags and ranges", async () => {
  const page = await send("/");
  assertStringIncludes(await page.text(), "<title>Log in</title>");
  assertEquals(page.headers.get("x-content-type-options"), "nosniff");
  assertEquals(
    (await send("/", { headers: { "if-none-match": page.headers.get("etag") } })).status,
    304,
  );
  const part = await send("/index.html", { headers: { range: "bytes=2-8" } });
  assertEquals([part.status, await part.text()], [206, "DOCTYPE"]);
  assertEquals((await send("/none.txt")).status, 404);
});

Deno.test("no path leads out of the folder", async () => {
  await using server = listen(app);
  for (
    const [path, status] of [["/../site.ts", 404], ["/%2e%2e/site.ts", 404], ["/..%2Fsite.ts", 400]]
  ) {
    assertEquals((await fetchRaw(server.addr.port, `GET ${path}`)).status, status);
  }
});

Deno.test("a login lives in a cookie until the logout", async () => {
  assertEquals((await send("/account")).status, 401);
  const login = await send("/login", {
    method: "POST",
    body: new URLSearchParams({ name: "<Ada>" }),
  });
  const [cookie] = getSetCookies(login.headers);
  assert(cookie.httpOnly && cookie.secure);
  const headers = { cookie: `other=1; session=${cookie.value}` };
  assertStringIncludes(await (await send("/account", { headers })).text(), "Hello, &lt;Ada&gt;.");
  const logout = await send("/logout", { method: "POST", headers });
  assertEquals(getSetCookies(logout.headers)[0].value, "");
  assertEquals((await send("/account", { headers })).status, 401);
});

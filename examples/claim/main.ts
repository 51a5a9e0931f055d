/** A counter that the server renders and the browser claims. */

import { html, logger, respond, Router, secureHeaders, serve } from "@aldis/aldis";
import { renderPage } from "@aldis/aldis/claim";
import { fileURLToPath } from "node:url";
import { assets } from "../common/assets.ts";
import { counter } from "./counter.ts";

// So that the example is one command. An application bundles once, before it is deployed.
const entry = fileURLToPath(new URL("client.ts", import.meta.url));
const bundle = await new Deno.Command(Deno.execPath(), {
  args: ["bundle", "--platform=browser", "--minify", entry],
}).output();
if (!bundle.success) {
  throw new Error(`Cannot bundle the client: ${new TextDecoder().decode(bundle.stderr)}`);
}

const app = new Router()
  .use([logger(), secureHeaders()])
  .get("/", (request) => {
    const nonce = crypto.randomUUID();
    const label = new URL(request.url).searchParams.get("label") ?? "Ships sighted";
    const page = renderPage(counter, { count: 3, label }, {
      title: "A claimed counter",
      head: html`
        <link rel="icon" href="/assets/lamp.svg">
        <link rel="stylesheet" href="/assets/style.css">
      `,
      scripts: ["/client.js"],
      nonce,
    });
    const policy = `default-src 'self'; script-src 'nonce-${nonce}'`;
    return respond.html(page, { headers: { "content-security-policy": policy } });
  })
  .get(
    "/client.js",
    () =>
      new Response(bundle.stdout, {
        headers: { "content-type": "text/javascript; charset=utf-8" },
      }),
  )
  .get("/health", () => respond.text("ok"))
  .mount("/assets", assets);

serve(app);

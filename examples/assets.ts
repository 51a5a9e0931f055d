/** The files that the example pages load. htmx comes from its npm package, so they work offline. */

import { html, respond, Router } from "@aldis/aldis";
// Importing from the package also makes Deno download it, so that its files can be resolved.
import htmx from "htmx.org/package.json" with { type: "json" };

const forEver = { headers: { "cache-control": "public, max-age=31536000, immutable" } };
const fromHtmx = (path: string) => () =>
  respond.file(import.meta.resolve(`htmx.org/${path}`), forEver);
const beside = (name: string) => () => respond.file(new URL(name, import.meta.url));

/** Mount these at `/assets`. */
export const assets = new Router()
  .get("/htmx.js", fromHtmx("dist/htmx.min.js"))
  .get("/hx-sse.js", fromHtmx("dist/ext/hx-sse.min.js"))
  .get("/style.css", beside("style.css"))
  .get("/lamp.svg", beside("lamp.svg"));

export const head = html`
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <link rel="icon" href="/assets/lamp.svg">
  <link rel="stylesheet" href="/assets/style.css">
`;

// Not deferred: htmx would then start as soon as it ran, maybe before its extension.
export const htmxScripts = html`
  <script src="/assets/htmx.js?v=${htmx.version}"></script>
  <script src="/assets/hx-sse.js?v=${htmx.version}"></script>
`;

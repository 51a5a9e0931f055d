/** What the example pages share. htmx comes from its npm package, so they work offline. */

import { type Html, html, respond, Router } from "@aldis/aldis";
import { htmxScript } from "@aldis/aldis/htmx_script";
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
  .get("/aldis-htmx.js", htmxScript)
  .get("/style.css", beside("style.css"))
  .get("/lamp.svg", beside("lamp.svg"));

// Not deferred: htmx would then start as soon as it ran, maybe before its extension.
const htmxScripts = html`
  <script src="/assets/htmx.js?v=${htmx.version}"></script>
  <script src="/assets/hx-sse.js?v=${htmx.version}"></script>
  <script src="/assets/aldis-htmx.js"></script>
`;

export function layout(
  about: { title: string; tagline: string; htmx?: boolean; head?: Html },
  content: Html,
): Html {
  return html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>${about.title}</title>
        <link rel="icon" href="/assets/lamp.svg">
        <link rel="stylesheet" href="/assets/style.css">
        ${about.htmx && htmxScripts}${about.head}
      </head>
      <body>
        <header>
          <img src="/assets/lamp.svg" alt="" width="48" height="48">
          <h1>${about.title}</h1>
          <p>${about.tagline}</p>
        </header>
        <main>${content}</main>
      </body>
    </html>
  `;
}

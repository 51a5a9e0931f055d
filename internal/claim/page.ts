/** The server's side of a claimed page: the document, with its markup, model and fingerprint. */

import { run, type Schema } from "../../decode.ts";
import { attributes, type Html, html, type HtmlValue, raw } from "../../html.ts";
import { show } from "../base/check.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { deserialize, serialize } from "../broker/serial.ts";
import { describeIssue } from "../http/input_error.ts";
import type { LiveEvent } from "../live/event.ts";

/** What the server and the browser share. */
export interface Spec<Model> {
  /** Checks the model as it arrives in the browser. It must take its own output. */
  model: Schema<Model>;
  /** Gives the next model for an event of a `live-*` attribute. */
  update: (model: NoInfer<Model>, event: LiveEvent) => NoInfer<Model>;
  /** Makes the content of the root. It must give the same markup on both sides. */
  view: (model: NoInfer<Model>) => Html;
  /** Selects the element that holds the view: a tag, an `#id`, `.classes` and `[flags]`. Default: `#app`. */
  root?: string;
  /** The id of the script that holds the model. Default: `app-state`. */
  stateId?: string;
}

/** Options for {@linkcode renderPage}. */
export interface PageOptions {
  /** The document's language. Default: `en`. */
  lang?: string;
  /** The document's title. */
  title?: string;
  /** More markup for the head. */
  head?: HtmlValue;
  /** The URLs of the client's modules. */
  scripts?: readonly (string | URL)[];
  /** The nonce of the page's Content-Security-Policy. */
  nonce?: string;
  /** Makes the body around the root. */
  body?: (root: Html) => Html;
}

export const DEFAULTS = { root: "#app", stateId: "app-state" };

/**
 * Renders the whole document on the server, for `claim` to take over in the browser.
 *
 * @example
 * ```ts
 * import { decode as d, html, respond } from "@aldis/aldis";
 * import { renderPage, type Spec } from "@aldis/aldis/claim";
 *
 * const counter: Spec<number> = {
 *   model: d.int(),
 *   update: (count) => count + 1,
 *   view: (count) => html`<button live-click="add">${count}</button>`,
 * };
 * const response = respond.html(renderPage(counter, 0, { title: "Count", scripts: ["/client.js"] }));
 * ```
 */
export function renderPage<Model>(
  spec: Spec<Model>,
  model: NoInfer<Model>,
  options: PageOptions = {},
): Html {
  const { lang = "en", title = "", head, scripts = [], nonce, body = (root) => root } = options;
  const state = serialize(model, "render the page's model");
  // The browser would refuse it, where the mistake is harder to see.
  const checked = run(spec.model, deserialize(state));
  if (!checked.ok) {
    throw new TypeError(
      `Cannot render the page: its model does not decode. ${describeIssue(checked.issues[0])}`,
    );
  }

  const markup = spec.view(checked.value).toString();
  const { tag, marks } = elementFor(spec.root ?? DEFAULTS.root);
  const opening = attributes({ ...marks, "live-fingerprint": fingerprint(markup) });
  return html`
    <!DOCTYPE html>
    <html lang="${lang}">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>${title}</title>
        ${head}
        ${raw(
          `<script ${
            attributes({ type: "application/json", id: spec.stateId ?? DEFAULTS.stateId, nonce })
          }>${state.replaceAll("<", "\\u003c")}</script>`,
        )}
        ${scripts.map((src) =>
          raw(`<script ${attributes({ type: "module", src, nonce })}></script>`)
        )}
      </head>
      <body>${body(raw(`<${tag} ${opening}>${markup}</${tag}>`))}</body>
    </html>
  `;
}

function elementFor(selector: string): { tag: string; marks: Record<string, string | true> } {
  const [matched, tag, rest] =
    /^([a-z][a-z\d-]*)?((?:[#.][\w-]+|\[[a-z][\w-]*\])*)$/.exec(selector) ?? [];
  if (!matched || /^(html|head|body|script|style)$/.test(tag)) {
    throw new TypeError(
      `Cannot render the page: its root must be a simple selector such as main#app, but is ${
        show(selector)
      }`,
    );
  }
  const marks: Record<string, string | true> = {};
  for (const [, sign, name] of rest.matchAll(/([#.[])([\w-]+)/g)) {
    if (sign === "[") marks[name] = true;
    else if (sign === "#") marks.id = name;
    else marks.class = marks.class ? `${marks.class} ${name}` : name;
  }
  return { tag: tag ?? "div", marks };
}

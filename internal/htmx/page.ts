/** Answers and markup for htmx pages: page or fragment, redirects, and event streams. */

import { attributes, type Html, html, type HtmlValue } from "../../html.ts";
import * as respond from "../../response.ts";
import { addQuery, navigableUrl } from "../http/headers.ts";
import { FRAGMENT_VARY, request as readRequest } from "./request.ts";
import { formatSwap, type SwapStyle } from "./swap.ts";

/** Options for {@linkcode page}. */
export interface PageOptions extends ResponseInit {
  /** Puts the fragment into a whole page. It runs only when the whole page is wanted. */
  layout: (fragment: Html) => Html;
}

/**
 * Answers with the fragment alone when htmx asks for one, and with the whole page otherwise. Both
 * carry `Vary`, so that Back and caches never mix them up.
 *
 * @example
 * ```ts
 * import { html, hx } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const response = hx.page(new Request("http://localhost/"), html`<p>Hi</p>`, {
 *   layout: (content) => html`<main>${content}</main>`,
 * });
 * assertEquals(await response.text(), "<main><p>Hi</p></main>");
 * ```
 */
export function page(request: Request, fragment: Html, options: PageOptions): Response {
  const content = readRequest(request).fragment ? fragment : options.layout(fragment);
  const response = respond.html(content, options);
  response.headers.append("vary", FRAGMENT_VARY);
  return response;
}

/**
 * Sends the browser to another page: with `HX-Redirect` on a 200 if htmx asked, since a 303 would
 * lose the other headers and swap the page in, and with a 303 otherwise.
 *
 * @example
 * ```ts
 * import { hx } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const request = new Request("http://localhost/", { headers: { "HX-Request": "true" } });
 * const response = hx.navigate(request, "/done", { headers: [hx.trigger("saved")] });
 * assertEquals([response.status, response.headers.get("HX-Redirect")], [200, "/done"]);
 * ```
 */
export function navigate(
  request: Request,
  url: string | URL,
  { headers }: { headers?: HeadersInit } = {},
): Response {
  const { htmx, historyRestore } = readRequest(request);
  const location = navigableUrl(url);
  // htmx 2 reads no response headers while it restores a page.
  const byHeader = htmx && !historyRestore;
  const response = respond.empty({ status: byHeader ? 200 : 303, headers });
  response.headers.set(byHeader ? "hx-redirect" : "location", location);
  response.headers.append("vary", FRAGMENT_VARY);
  return response;
}

/** Options for {@linkcode connect}. */
export interface ConnectOptions {
  /**
   * The cursor that the page was rendered at. The stream starts exactly there. htmx 2 goes back to
   * it when a reconnect gets an error status, so there use `htmxScript`, or a snapshot instead.
   */
  cursor?: string;
  /** The event on which the page stops listening. Default: `done`. */
  closeEvent?: string;
}

/**
 * The attributes that connect an empty element to a stream of unnamed events, each of which holds
 * one or more {@linkcode partial}s. The page needs htmx's SSE extension.
 *
 * @example
 * ```ts
 * import { html, hx, Signal } from "@aldis/aldis";
 *
 * const chat = new Signal<string>();
 * const connector = html`<div ${hx.connect("/feed", { cursor: await chat.cursor() })}></div>`;
 * ```
 */
export function connect(url: string | URL, options: ConnectOptions = {}): Html {
  const { cursor, closeEvent = "done" } = options;
  const query = cursor === undefined ? "" : `lastEventId=${encodeURIComponent(cursor)}`;
  const address = addQuery(navigableUrl(url).split("#")[0], query);
  return attributes({
    "hx-ext": "sse",
    "sse-connect": address,
    "sse-swap": "message",
    "sse-close": closeEvent,
    "hx-sse:connect": address,
    "hx-sse:close": closeEvent,
    // htmx 4 reconnects a stream that it has had, but never retries a first connect.
    "hx-trigger": "load, htmx:error delay:1s, htmx:response:error delay:1s",
    "hx-swap": "none",
  });
}

/**
 * Content that names its own target, for an event or a response. The style defaults to `innerHTML`.
 * It needs htmx 2.0.11 or later.
 *
 * @example
 * ```ts
 * import { html, hx } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(
 *   String(hx.partial("#list", html`<li>New</li>`, { swap: "append" })),
 *   '<hx-partial hx-target="#list" hx-swap="beforeend"><li>New</li></hx-partial>',
 * );
 * ```
 */
export function partial(
  target: string,
  content: HtmlValue,
  { swap = "innerHTML" }: { swap?: SwapStyle } = {},
): Html {
  const style = formatSwap(swap);
  return html`<hx-partial hx-target="${target}" hx-swap="${style}">${content}</hx-partial>`;
}

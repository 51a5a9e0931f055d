/**
 * Functions that make a standard `Response`, each named after what it returns. Where the last
 * argument is `init`, it is a status or a `ResponseInit`.
 *
 * @example
 * ```ts
 * import { html, respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const response = respond.html(html`<h1>Saved</h1>`, 201);
 * assertEquals(response.headers.get("content-type"), "text/html; charset=utf-8");
 * ```
 *
 * @module
 */

import { Html, html as template, type HtmlValue } from "./html.ts";
import { messageOf } from "./internal/base/check.ts";
import { amend, headerPairs, headerUrl, withDefaults } from "./internal/http/headers.ts";
import { error } from "./internal/response/error.ts";
import { mediaTypeOf } from "./internal/response/media_types.ts";

export { error, type ErrorInit, type ErrorPages, errorPages } from "./internal/response/error.ts";
export { statusReason } from "./internal/http/status.ts";

/** A status, or the platform's `ResponseInit`. */
export type Init = number | ResponseInit;

/** Repeated htmx headers are merged, and `defaults` fill in what `init` leaves out. */
function toInit(init: Init | undefined, defaults: [string, string][] = []): ResponseInit {
  if (typeof init === "number") return { status: init, headers: defaults };
  if (!init?.headers) {
    return { status: init?.status, statusText: init?.statusText, headers: defaults };
  }
  const headers = withDefaults(init.headers, defaults);
  return { status: init.status, statusText: init.statusText, headers };
}

const HTML: [string, string][] = [["content-type", "text/html; charset=utf-8"]];
const TEXT: [string, string][] = [["content-type", "text/plain;charset=UTF-8"]];

/**
 * An HTML response. A plain string is escaped.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await respond.html("1 < 2").text(), "1 &lt; 2");
 * ```
 */
export function html(content: HtmlValue, init?: Init): Response {
  const markup = content instanceof Html ? content : template`${content}`;
  return new Response(markup.toString(), toInit(init, HTML));
}

/**
 * A JSON response.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await respond.json({ id: 7 }, 201).text(), '{"id":7}');
 * ```
 */
export function json(value: unknown, init?: Init): Response {
  if (value instanceof Promise) {
    throw new TypeError("Cannot send a promise as JSON: await it first");
  }
  return init === undefined ? Response.json(value) : Response.json(value, toInit(init));
}

/**
 * A plain text response.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(await respond.text("pong").text(), "pong");
 * ```
 */
export function text(content: string, init?: Init): Response {
  // The runtime gives a string this type by itself, and far more quickly.
  return init === undefined && typeof content === "string"
    ? new Response(content)
    : new Response(content, toInit(init, TEXT));
}

/**
 * A response with no body. The status defaults to 204.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(respond.empty().status, 204);
 * ```
 */
export function empty(init: Init = 204): Response {
  const options = toInit(init);
  options.status ??= 204;
  return new Response(null, options);
}

/**
 * A redirect to a path or URL, which may hold any text. The status defaults to 303.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(respond.redirect("/café").headers.get("location"), "/caf%C3%A9");
 * ```
 */
export function redirect(location: string | URL, init?: Init): Response {
  const options = toInit(init, [["location", headerUrl(location)]]);
  if (![300, 301, 302, 303, 307, 308].includes(options.status ??= 303)) {
    throw new RangeError(`Cannot redirect with status ${options.status}: it is not a redirect`);
  }
  return new Response(null, options);
}

/**
 * Streams one file, with the content type that its name implies. A missing file is the
 * programmer's mistake, so it rejects. For paths that users choose, use `serveDir` of `@std/http`.
 *
 * @example
 * ```ts
 * import { respond, Router } from "@aldis/aldis";
 *
 * const app = new Router().get("/", () => respond.file(new URL("index.html", import.meta.url)));
 * ```
 */
export async function file(path: string | URL, init?: Init): Promise<Response> {
  // import.meta.resolve() gives its URL as a string.
  const location = typeof path === "string" && path.startsWith("file:") ? new URL(path) : path;
  let handle: Deno.FsFile | undefined;
  try {
    handle = await Deno.open(location);
    const { isFile, size } = await handle.stat();
    if (!isFile) throw new TypeError("it is not a file");
    const type = mediaTypeOf(location instanceof URL ? location.pathname : location);
    const options = toInit(init, [["content-type", type], ["content-length", String(size)]]);
    return new Response(handle.readable, options);
  } catch (cause) {
    handle?.close();
    const reason = cause instanceof Deno.errors.NotFound ? "it does not exist" : messageOf(cause);
    throw new Error(`Cannot send the file ${path}: ${reason}`, { cause });
  }
}

/**
 * A 404, in the form that `request` prefers.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(respond.notFound().status, 404);
 * ```
 */
export function notFound(request?: Request): Response {
  return error(404, request);
}

/**
 * A 405 that lists the allowed methods, in the form that `request` prefers.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(respond.methodNotAllowed(["GET", "HEAD"]).headers.get("allow"), "GET, HEAD");
 * ```
 */
export function methodNotAllowed(allowed: readonly string[], request?: Request): Response {
  return error(405, request, { headers: { allow: allowed.join(", ") } });
}

/**
 * A 500, in the form that `request` prefers.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(respond.internalServerError().status, 500);
 * ```
 */
export function internalServerError(request?: Request): Response {
  return error(500, request);
}

/**
 * A copy of any response with more headers; the copy takes over the body. Cookies, `Vary` and htmx
 * triggers add to what is there, and other headers replace it. A WebSocket upgrade passes untouched.
 *
 * @example
 * ```ts
 * import { respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const immutable = Response.redirect("http://localhost/");
 * assertEquals(respond.withHeaders(immutable, { "x-id": "7" }).headers.get("x-id"), "7");
 * ```
 */
export function withHeaders(response: Response, headers: HeadersInit): Response {
  if (response.status === 101) return response;
  return amend(new Response(response.body, response), headerPairs(headers));
}

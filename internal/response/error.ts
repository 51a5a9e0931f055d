/** Error responses: JSON or a page, as the client prefers. */

import { type Html, html, raw } from "../../html.ts";
import { readText } from "../base/files.ts";
import { addHeader, headerPairs, prefersHtml } from "../http/headers.ts";
import { describeIssue, InputError } from "../http/input_error.ts";
import { HttpError, statusReason } from "../http/status.ts";

/** The application's own error pages, by status. `default` stands in for the others. */
export type ErrorPages = Partial<
  Record<number | "default", Html | ((error: HttpError, request: Request) => Html)>
>;

/** Options for {@linkcode error}. */
export interface ErrorInit {
  /** What the client reads. Default: the error's own message, or the status's reason phrase. */
  message?: string;
  /** More headers for the response. */
  headers?: HeadersInit;
  /** Pages to use instead of the built-in one. */
  pages?: ErrorPages;
}

/**
 * Answers `{"error": …}` or an HTML page, as the request prefers. `cause` is a status or anything
 * that was thrown: an `HttpError` gives its status and message, and all else a 500 that leaks
 * nothing.
 *
 * @example
 * ```ts
 * import { html, respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const pages = { 404: html`<h1>Lost?</h1>` };
 * const browser = new Request("http://localhost/", { headers: { accept: "text/html" } });
 * assertEquals(await respond.error(404, browser, { pages }).text(), "<h1>Lost?</h1>");
 * assertEquals(await respond.error(404).json(), { error: "Not Found" });
 * ```
 */
export function error(cause: unknown, request?: Request, init: ErrorInit = {}): Response {
  let failure = cause instanceof HttpError
    ? cause
    : new HttpError(typeof cause === "number" ? cause : 500);
  if (init.message !== undefined) failure = new HttpError(failure.status, init.message, failure);

  const { status, message } = failure;
  const issues = cause instanceof InputError ? cause.issues : undefined;
  const headers = new Headers(failure.headers);
  for (const [name, value] of headerPairs(init.headers ?? [])) addHeader(headers, name, value);
  if (request) addHeader(headers, "vary", "Accept, HX-Request, HX-Request-Type");
  if (!request || !prefersHtml(request)) {
    return Response.json({ error: message, issues }, { status, headers });
  }
  // htmx 4 would swap the page into the request's target. htmx 2 never does.
  if (request.headers.get("hx-request-type") === "partial" && !headers.has("hx-reswap")) {
    headers.set("hx-reswap", "none");
  }
  headers.set("content-type", "text/html; charset=utf-8");
  const page = init.pages?.[status] ?? init.pages?.default ?? builtInPage;
  const markup = typeof page === "function" ? page(failure, request) : page;
  return new Response(String(html`${markup}`), { status, headers });
}

/**
 * Reads the error pages in a folder: `404.html`, `500.html` and so on, and `error.html` for the
 * other statuses.
 *
 * @example
 * ```ts
 * import { respond, Router } from "@aldis/aldis";
 *
 * const pages = await respond.errorPages(".");
 * const app = new Router().onError((error, request) => respond.error(error, request, { pages }));
 * ```
 */
export async function errorPages(folder: string | URL): Promise<ErrorPages> {
  const pages: ErrorPages = {};
  const path = await Deno.realPath(folder);
  for await (const { name } of Deno.readDir(path)) {
    const [, status] = /^([45]\d\d|error)\.html$/i.exec(name) ?? [];
    if (!status) continue;
    pages[Number(status) || "default"] = raw(await readText(`${path}/${name}`));
  }
  return pages;
}

function builtInPage(error: HttpError): Html {
  const { status, message } = error;
  const issues = error instanceof InputError && error.issues.length > 1 ? error.issues : [];
  const items = issues.map((issue) => html`<li>${describeIssue(issue)}</li>`);
  const reason = statusReason(status);
  return html`
    <!DOCTYPE html>
    <html lang="en">
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="color-scheme" content="light dark">
    <title>${status} ${reason}</title>
    <h1>${status} ${reason}</h1>
    ${items.length > 0 ? html`<ul>${items}</ul>` : message !== reason && html`<p>${message}</p>`}
    </html>
  `;
}

/** Reading and writing header values: preferences, URLs and headers that add up. */

import { show } from "../base/check.ts";
import { mergeTriggers, TRIGGER_HEADERS } from "./triggers.ts";

/** Percent-encodes what a header cannot carry, and keeps the escapes that are there. */
export function headerUrl(url: string | URL): string {
  return String(url).toWellFormed().replace(/[^!-~]+|["<>`\\]/g, encodeURIComponent);
}

/** Refuses a URL that the browser would run if a script navigated to it. */
export function navigableUrl(url: string | URL): string {
  const encoded = headerUrl(url);
  if (!/^(js|javascript|vbscript|data):/i.test(encoded)) return encoded;
  throw new TypeError(`Cannot send the browser to ${show(String(url))}: it would run as code`);
}

/** Adds to the query of `url`, before any fragment. */
export function addQuery(url: string, query: string): string {
  if (query === "") return url;
  return url.replace(/^[^#]*/, (base) => `${base}${base.includes("?") ? "&" : "?"}${query}`);
}

/** Sets a header, but adds to the ones that hold lists: cookies, `Vary` and htmx's triggers. */
export function addHeader(headers: Headers, name: string, value: string): void {
  const key = name.toLowerCase();
  const present = headers.get(key);
  if (present === null || key === "set-cookie") headers.append(key, value);
  else if (key === "vary") headers.set(key, mergeVary(present, value));
  else headers.set(key, TRIGGER_HEADERS.has(key) ? mergeTriggers(present, value) : value);
}

/** Adds headers in place, or to a copy where the response is immutable. A 101 is left alone. */
export function amend(response: Response, headers: readonly (readonly string[])[]): Response {
  if (response.status === 101) return response;
  try {
    for (const [name, value] of headers) addHeader(response.headers, name, value);
    return response;
  } catch {
    const copy = new Response(response.body, response);
    for (const [name, value] of headers) addHeader(copy.headers, name, value);
    return copy;
  }
}

/** The pairs of `init`, with repeated names kept apart. */
export function headerPairs(init: HeadersInit): string[][] {
  return Symbol.iterator in init ? [...init as Iterable<string[]>] : Object.entries(init);
}

/** Like `new Headers(init)`, except that repeated triggers become one valid header. */
export function toHeaders(init: HeadersInit): Headers {
  const headers = new Headers();
  for (const [name, value] of headerPairs(init)) {
    if (/^hx-/i.test(name)) addHeader(headers, name, value);
    else headers.append(name, value);
  }
  return headers;
}

/** The headers of `init`, and those of `defaults` that it lacks. */
export function withDefaults(init: HeadersInit, defaults: readonly [string, string][]): Headers {
  const headers = toHeaders(init);
  for (const [name, value] of defaults) if (!headers.has(name)) headers.set(name, value);
  return headers;
}

function mergeVary(present: string, added: string): string {
  const names = new Map<string, string>();
  for (const name of `${present},${added}`.split(",").map((name) => name.trim())) {
    if (name && !names.has(name.toLowerCase())) names.set(name.toLowerCase(), name);
  }
  return names.has("*") ? "*" : [...names.values()].join(", ");
}

/** How much `accept` wants `type`: its quality, then how exactly it is named, then how early. */
function preference(accept: string, type: string): [number, number, number] {
  const ranges = ["*/*", `${type.split("/")[0]}/*`, type];
  let best: [number, number, number] = [0, -1, 0];
  accept.toLowerCase().split(",").forEach((item, position) => {
    const exactness = ranges.indexOf(item.split(";")[0].trim());
    if (exactness <= best[1]) return;
    best = [Number(/;\s*q\s*=\s*([\d.]+)/.exec(item)?.[1] ?? 1) || 0, exactness, -position];
  });
  return best;
}

/** Whether the client would rather have HTML than JSON. Of those that take anything, htmx would. */
export function prefersHtml({ headers }: Request): boolean {
  const accept = headers.get("accept") || "*/*";
  const html = preference(accept, "text/html");
  const json = preference(accept, "application/json");
  if (html[0] === 0) return false;
  const lead = html[0] - json[0] || html[1] - json[1] || html[2] - json[2];
  return lead === 0 ? headers.has("hx-request") || headers.has("hx-request-type") : lead > 0;
}

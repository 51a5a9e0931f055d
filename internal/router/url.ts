/** URLs that lead to routes: those of `url()`, and the targets of redirects. */

import { redirect } from "../../response.ts";
import { show } from "../base/check.ts";
import type { Run } from "./compose.ts";
import { fillPattern, isScalar, parsePattern, type Pattern } from "./pattern.ts";

/** The values that the path does not use go into the query. */
export function buildUrl(name: string, pattern: Pattern, values: Record<string, unknown>): string {
  const action = `make the URL of ${name} (${pattern.path})`;
  const query = new URLSearchParams();
  for (const [key, value] of Object.entries(values)) {
    if (pattern.names.includes(key) || value === undefined || value === null) continue;
    for (const item of [value].flat()) {
      if (!isScalar(item)) {
        throw new TypeError(
          `Cannot ${action}: ${key} must be text or a number, but is ${show(item)}`,
        );
      }
      query.append(key, String(item));
    }
  }
  return fillPattern(pattern, values, action) + (query.size > 0 ? `?${query}` : "");
}

const QUERY_PARAMETER = /(?<==):([a-z_][\w-]*)|\{([^{}]*)\}/gi;
const TARGET = /^((?:[a-z][a-z\d+.-]*:)?\/\/[^/?#]*)?([^?#]*)(?:\?([^#]*))?(#.*)?$/is;

/** A handler that sends requests for `from` on to `to`, with their parameters and query. */
export function redirectTo(from: Pattern, to: string, status: number): Run {
  const action = `redirect ${from.path} to ${to}`;
  const [, origin = "", path, ownQuery = "", hash = ""] = TARGET.exec(to)!;
  const target = parsePattern(path, action);
  if (target.path.endsWith("/*")) {
    throw new TypeError(`Cannot ${action}: name the wildcard, as in *rest`);
  }
  const inQuery = [...ownQuery.matchAll(QUERY_PARAMETER)].map(([, a, b]) => a ?? b);
  const missing = [...target.names, ...inQuery].find((name) => !from.names.includes(name));
  if (missing) throw new TypeError(`Cannot ${action}: the first path has no parameter ${missing}`);
  if (!origin && target.path === from.path) throw new TypeError(`Cannot ${action}: it would loop`);

  return (request, { params }) => {
    let filled = fillPattern(target, params, action);
    if (path.endsWith("/") && filled !== "/") filled += "/";
    const own = ownQuery.replace(QUERY_PARAMETER, (_, a, b) => encodeURIComponent(params[a ?? b]));
    const query = [own, new URL(request.url).search.slice(1)].filter(Boolean).join("&");
    return redirect(origin + filled + (query && `?${query}`) + hash, status);
  };
}

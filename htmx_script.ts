/**
 * An optional script for htmx pages, which replaces dead connections and disconnects pages that were left.
 *
 * @module
 */

import { HTMX_SCRIPT } from "./internal/browser/generated/htmx.ts";
import { scriptResponse } from "./internal/http/script.ts";

/**
 * Serves a script that gives the streams of htmx 2 and 4 the care of `listen`, and shows their state
 * as `sse-status` on the `<html>` element. Load it just after htmx, without `defer`.
 *
 * @example
 * ```ts
 * import { Router } from "@aldis/aldis";
 * import { htmxScript } from "@aldis/aldis/htmx_script";
 *
 * const app = new Router().get("/aldis-htmx.js", htmxScript);
 * ```
 */
export function htmxScript(request: Request): Response {
  return scriptResponse(request, HTMX_SCRIPT);
}

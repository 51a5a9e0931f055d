/**
 * An optional script for htmx pages, which replaces dead connections and disconnects pages that were left.
 *
 * @module
 */

import { prelude, sourceOf } from "./internal/browser/source.ts";
import { RefusedError } from "./internal/client/errors.ts";
import { adoptHtmx } from "./internal/client/htmx.ts";
import { watchPage } from "./internal/client/page.ts";
import { createParser } from "./internal/client/parser.ts";
import { scriptResponse } from "./internal/client/script.ts";
import { readStream } from "./internal/client/stream.ts";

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
  const parts = sourceOf({ createParser, watchPage, readStream, RefusedError });
  return scriptResponse(request, `{\n${prelude()}(${adoptHtmx})(${parts});\n}\n`);
}

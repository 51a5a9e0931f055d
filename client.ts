/**
 * The other end of `sse`, for a browser, Deno or Node.
 *
 * Native `EventSource` stops for good at the first 502, which a proxy gives during every restart,
 * and never notices a dead connection. `listen` goes on through both, resumes after its last event, and
 * does not let a gap pass unseen.
 *
 * @module
 */

import { CLIENT_SCRIPT } from "./internal/browser/generated/client.ts";
import { scriptResponse } from "./internal/http/script.ts";

export { GapError, listen, RefusedError, RunError } from "./internal/browser/entries/client.ts";
export type { Listening, ListenOptions, StreamEvent } from "./internal/browser/listen.ts";
export type { ListenStatus, StreamOptions } from "./internal/browser/stream.ts";

/**
 * Serves `listen` and its errors as an ES module, for a page with no bundler.
 *
 * @example
 * ```ts
 * import { Router } from "@aldis/aldis";
 * import { clientScript } from "@aldis/aldis/client";
 *
 * const app = new Router().get("/aldis.js", clientScript);
 * ```
 */
export function clientScript(request: Request): Response {
  return scriptResponse(request, CLIENT_SCRIPT);
}

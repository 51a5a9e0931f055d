/**
 * The other end of `sse` and of a hub, for a browser, Deno or Node.
 *
 * Native `EventSource` stops for good at the first 502, which a proxy gives during every restart,
 * and never notices a dead connection. `listen` goes on through both, resumes after its last event, and
 * does not let a gap pass unseen. `connect` does the same for all that a page follows at a hub.
 *
 * @module
 */

import { CLIENT_SCRIPT } from "./internal/browser/generated/client.ts";
import { scriptResponse } from "./internal/http/script.ts";

export type { ConnectOptions, HubConnection } from "./internal/browser/connect.ts";
export {
  connect,
  GapError,
  listen,
  RefusedError,
  RunError,
} from "./internal/browser/entries/client.ts";
export type { HubStatus } from "./internal/browser/link.ts";
export type { Listening, ListenOptions, StreamEvent } from "./internal/browser/listen.ts";
export type { ListenStatus, StreamOptions } from "./internal/browser/stream.ts";
export type { Snapshot, Watched } from "./internal/browser/watch.ts";

/**
 * Serves `listen`, `connect` and their errors as an ES module, for a page with no bundler.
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

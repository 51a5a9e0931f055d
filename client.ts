/**
 * The other end of `sse`, for a browser, Deno or Node.
 *
 * Native `EventSource` stops for good at the first 502, which a proxy gives during every restart,
 * and never notices a dead connection. `listen` goes on through both, resumes after its last event, and
 * does not let a gap pass unseen.
 *
 * @module
 */

import { prelude, sourceOf } from "./internal/browser/source.ts";
import { RefusedError } from "./internal/client/errors.ts";
import { type Listening, type ListenOptions, startListening } from "./internal/client/listen.ts";
import { watchPage } from "./internal/client/page.ts";
import { createParser } from "./internal/client/parser.ts";
import { scriptResponse } from "./internal/client/script.ts";
import { readStream } from "./internal/client/stream.ts";
import { RunError } from "./internal/runs/errors.ts";
import { GapError } from "./internal/signal/types.ts";

export { RefusedError } from "./internal/client/errors.ts";
export type { Listening, ListenOptions, StreamEvent } from "./internal/client/listen.ts";
export type { ListenStatus, StreamOptions } from "./internal/client/stream.ts";
export { RunError } from "./internal/runs/errors.ts";
export { GapError } from "./internal/signal/types.ts";

const PARTS = { createParser, watchPage, readStream, RefusedError, GapError, RunError };

/**
 * Every event of a stream from its first connect on, or from `after`, across any number of reconnects. The
 * loop ends when the server ends the stream. It throws a `GapError` if events were missed and there
 * is no `onGap`, and a `RefusedError` if the server refuses.
 *
 * @example
 * ```ts
 * import { decode as d, Router, serve, Signal, sse } from "@aldis/aldis";
 * import { listen } from "@aldis/aldis/client";
 * import { assertEquals } from "@std/assert";
 *
 * const prices = new Signal<number>();
 * const app = new Router().get("/", (request) => sse(request, prices));
 * await using server = serve(app, { hostname: "127.0.0.1", port: 0 });
 * const after = await prices.cursor();
 * await prices.send(42);
 *
 * const url = `http://127.0.0.1:${server.addr.port}`;
 * for await (const { value } of listen(url, { after, decode: d.number() })) {
 *   assertEquals(value, 42);
 *   break;
 * }
 * ```
 */
export function listen<T = string>(url: string | URL, options?: ListenOptions<T>): Listening<T> {
  return startListening(PARTS, url, options);
}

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
  return scriptResponse(
    request,
    `${prelude()}const aldisParts = ${sourceOf(PARTS)};
export const { GapError, RefusedError, RunError } = aldisParts;
export const listen = (url, options) => (${startListening})(aldisParts, url, options);`,
  );
}

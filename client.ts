/**
 * The other end of `sse`, for a browser, Deno or Node.
 *
 * Native `EventSource` stops for good at the first 502, which a proxy gives during every restart,
 * and never notices a dead link. `listen` goes on through both, resumes after its last event, and
 * does not let a gap pass unseen.
 *
 * @module
 */

import { fingerprint } from "./internal/base/fingerprint.ts";
import { prelude, sourceOf } from "./internal/browser/source.ts";
import { RefusedError } from "./internal/client/errors.ts";
import { adoptHtmx } from "./internal/client/htmx.ts";
import { type Listening, type ListenOptions, startListening } from "./internal/client/listen.ts";
import { watchPage } from "./internal/client/page.ts";
import { createParser } from "./internal/client/parser.ts";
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
 * Every event of a stream from this call on, or from `after`, across any number of reconnects. The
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
  return script(
    request,
    `const aldisParts = ${sourceOf(PARTS)};
export const { GapError, RefusedError, RunError } = aldisParts;
export const listen = (url, options) => (${startListening})(aldisParts, url, options);`,
  );
}

/**
 * Serves a script that gives the streams of htmx 2 and 4 the care of `listen`, and shows their state
 * as `sse-status` on the `<html>` element. Load it just after htmx, without `defer`.
 *
 * @example
 * ```ts
 * import { Router } from "@aldis/aldis";
 * import { htmxScript } from "@aldis/aldis/client";
 *
 * const app = new Router().get("/aldis-htmx.js", htmxScript);
 * ```
 */
export function htmxScript(request: Request): Response {
  return script(request, `(${adoptHtmx})(${sourceOf(PARTS)});`, true);
}

function script(request: Request, code: string, isClassic = false): Response {
  const text = isClassic ? `{\n${prelude()}${code}\n}\n` : `${prelude()}${code}\n`;
  const etag = `"${fingerprint(text)}"`;
  const isKnown = request.headers.get("if-none-match")?.includes(etag);
  return new Response(isKnown ? null : text, {
    status: isKnown ? 304 : 200,
    headers: {
      "content-type": "text/javascript; charset=utf-8",
      "cache-control": "public, max-age=600, stale-while-revalidate=86400",
      etag,
    },
  });
}

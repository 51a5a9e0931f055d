/**
 * Aldis is a toolkit for services that push. A browser sees every message once and in order, across
 * reconnects, restarts and instances, or is told that it missed some.
 *
 * @example
 * ```ts
 * import { respond, Router, serve, Signal, sse } from "@aldis/aldis";
 *
 * const said = new Signal<string>();
 *
 * const app = new Router()
 *   .all("/say/:message", async (_request, { params }) => {
 *     await said.send(params.message);
 *     return respond.empty(200);
 *   })
 *   .get("/listen", (request) => sse(request, said, { event: "say" }));
 *
 * await using server = serve(app, { hostname: "127.0.0.1", port: 0 });
 * ```
 *
 * @module
 */

export * from "./html.ts";
export * from "./middleware.ts";
export * from "./request.ts";
export * from "./router.ts";
export * from "./serve.ts";
export * from "./signal.ts";
export * from "./sse.ts";
/** Decoders from `unknown` to an inferred type. */
export * as decode from "./decode.ts";
/** htmx's headers, and helpers for its pages. */
export * as hx from "./htmx.ts";
/** Functions that make a `Response`. */
export * as respond from "./response.ts";

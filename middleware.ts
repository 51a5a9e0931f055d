/**
 * The middleware that most services need. None of them reads a body, so streams and WebSocket
 * upgrades pass through as they are.
 *
 * @example
 * ```ts
 * import { csrf, logger, Router, secureHeaders } from "@aldis/aldis";
 *
 * const app = new Router().use([logger(), secureHeaders(), csrf()]);
 * ```
 *
 * @module
 */

import { andThen, attempt } from "./internal/base/awaitable.ts";
import { wholeNumber } from "./internal/base/check.ts";
import { isForeign, type Origins, originTest } from "./internal/http/origin.ts";
import { HttpError } from "./internal/http/status.ts";
import { withHeaders } from "./response.ts";
import type { Middleware } from "./router.ts";

export type { Origins } from "./internal/http/origin.ts";

/** Options for {@linkcode csrf}. */
export interface CsrfOptions {
  /** Other origins whose pages may send requests. */
  origin?: Origins;
}

/**
 * Answers 403 when a page of another origin makes a browser send an unsafe request, or open a
 * WebSocket. It needs no tokens. GET, HEAD and OPTIONS pass, so they must change nothing.
 *
 * @example
 * ```ts
 * import { csrf, respond, Router } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const app = new Router().use(csrf()).post("/", () => respond.empty());
 * const forged = new Request("http://localhost/", { method: "POST", headers: { "sec-fetch-site": "cross-site" } });
 * assertEquals((await app.handle(forged)).status, 403);
 * ```
 */
export function csrf({ origin = [] }: CsrfOptions = {}): Middleware {
  const isTrusted = originTest(origin, "set up csrf");
  return (next) => (request, args) => {
    const isSafe = /^(GET|HEAD|OPTIONS)$/.test(request.method) &&
      !/websocket/i.test(request.headers.get("upgrade") ?? "");
    if (isSafe || !isForeign(request, isTrusted)) return next(request, args);
    throw new HttpError(403, "The request comes from a page of another origin");
  };
}

/** Options for {@linkcode cors}. */
export interface CorsOptions {
  /** The origins whose pages may read the answers. Default: `*`, which is all of them. */
  origin?: Origins;
  /** Lets those pages send cookies. It needs named origins. */
  credentials?: boolean;
  /** The methods that they may use. Default: whichever they ask for. */
  methods?: readonly string[];
  /** The request headers that they may set. Default: whichever they ask for. */
  headers?: readonly string[];
  /** The response headers that they may read, beyond the basic ones. */
  expose?: readonly string[];
  /** Milliseconds for which a browser may keep a preflight's answer. Default: ten minutes. */
  maxAge?: number;
}

/**
 * Lets pages of other origins read the answers. Add it with `use`, so that it sees preflights.
 *
 * @example
 * ```ts
 * import { cors, Router } from "@aldis/aldis";
 *
 * const app = new Router().use(cors({ origin: "https://app.example", credentials: true }));
 * ```
 */
export function cors(options: CorsOptions = {}): Middleware {
  const { origin = "*", credentials, methods, headers, expose, maxAge = 600_000 } = options;
  const isOpen = [origin].flat().includes("*");
  if (isOpen && credentials) {
    throw new TypeError("Cannot set up cors: credentials need named origins, not *");
  }
  const isAllowed = isOpen ? () => true : originTest(origin, "set up cors");
  const seconds = Math.floor(wholeNumber("set up cors", "maxAge", maxAge) / 1000);

  return (next) => (request, args) => {
    const asked = request.headers;
    const from = asked.get("origin");
    const method = asked.get("access-control-request-method");
    const isPreflight = request.method === "OPTIONS" && from !== null && method !== null;
    const granted = isOpen ? "*" : from !== null && isAllowed(from) ? from : undefined;

    const added: [string, string][] = [];
    const grant = (name: string, value: string | null | undefined) => {
      if (granted && value) added.push([`access-control-${name}`, value]);
    };
    grant("allow-origin", granted);
    grant("allow-credentials", credentials ? "true" : undefined);
    // Also without an Origin, or a cache would give that answer to a page that needs the grant.
    const vary = isOpen ? [] : ["Origin"];
    if (isPreflight) {
      vary.push("Access-Control-Request-Method", "Access-Control-Request-Headers");
      grant("allow-methods", methods?.join(", ").toUpperCase() ?? method);
      grant("allow-headers", headers?.join(", ") ?? asked.get("access-control-request-headers"));
      grant("max-age", String(seconds));
    } else grant("expose-headers", expose?.join(", "));
    if (vary.length > 0) added.push(["vary", vary.join(", ")]);

    if (isPreflight) return new Response(null, { status: 204, headers: added });
    return andThen(next(request, args), (response) => withHeaders(response, added));
  };
}

const SECURE_HEADERS = {
  "content-security-policy": "base-uri 'self'; object-src 'none'; frame-ancestors 'self'",
  "cross-origin-opener-policy": "same-origin",
  "referrer-policy": "strict-origin-when-cross-origin",
  "strict-transport-security": "max-age=15552000",
  "x-content-type-options": "nosniff",
  "x-frame-options": "SAMEORIGIN",
};

/**
 * Adds the headers that make browsers careful, unless the handler has set them. `overrides` changes
 * or adds headers by name, and `false` leaves one out.
 *
 * @example
 * ```ts
 * import { Router, secureHeaders } from "@aldis/aldis";
 *
 * const app = new Router().use(secureHeaders({ "content-security-policy": "default-src 'self'" }));
 * ```
 */
export function secureHeaders(overrides: Record<string, string | false> = {}): Middleware {
  const chosen = new Headers(SECURE_HEADERS);
  for (const [name, value] of Object.entries(overrides)) {
    if (value === false) chosen.delete(name);
    else chosen.set(name, value);
  }
  const pairs = [...chosen];
  const secure = (response: Response) =>
    withHeaders(response, pairs.filter(([name]) => !response.headers.has(name)));
  return (next) => (request, args) => andThen(next(request, args), secure);
}

/** What {@linkcode logger} knows about one request. */
export interface LogEntry {
  /** The request's method. */
  method: string;
  /** Its path, still escaped. The query is left out, as it may hold secrets. */
  path: string;
  /** The response's status. */
  status: number;
  /** Milliseconds until the response began. */
  duration: number;
}

/** Options for {@linkcode logger}. */
export interface LoggerOptions {
  /** Takes each entry. By default it is printed, as in `GET /users/7 200 1.3ms`. */
  log?: (entry: LogEntry) => void;
}

/**
 * Logs each request when its response begins, so a stream is logged as it opens.
 *
 * @example
 * ```ts
 * import { logger, Router } from "@aldis/aldis";
 *
 * const app = new Router().use(logger({ log: (entry) => console.log(JSON.stringify(entry)) }));
 * ```
 */
export function logger({ log = print }: LoggerOptions = {}): Middleware {
  return (next) => (request, args) => {
    const start = performance.now();
    const { method } = request;
    const path = URL.parse(request.url)?.pathname ?? "?";
    const report = (status: number) =>
      log({ method, path, status, duration: performance.now() - start });
    const answer = attempt(() => next(request, args), (error) => {
      report(error instanceof HttpError ? error.status : 500);
      throw error;
    });
    return andThen(answer, (response) => {
      report(response.status);
      return response;
    });
  };
}

function print({ method, path, status, duration }: LogEntry): void {
  console.log(`${method} ${path} ${status} ${duration.toFixed(1)}ms`);
}

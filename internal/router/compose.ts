/** Builds the function that runs for a route: its middleware, context and error handling. */

import { andThen, attempt, type Awaitable, isThenable } from "../base/awaitable.ts";
import { inherit } from "../http/shutdown.ts";
import { HttpError } from "../http/status.ts";
import { error as errorResponse } from "../response/error.ts";
import type { ErrorHandler, HandlerArgs } from "./types.ts";

// Inside the router, contexts and outputs are opaque: its public signatures keep them in step.
export type Args = HandlerArgs<unknown>;
export type Run = (request: Request, args: Args) => unknown;
export type Layer = (next: Run) => Run;

/** The error handlers in force at some place, innermost first. */
export type ErrorHandlers = readonly ErrorHandler[];

/** Puts a router's own behaviour around what `inner` builds. */
export type Enclosure = (inner: (handlers: ErrorHandlers) => Run, handlers: ErrorHandlers) => Run;

export function toLayers(middleware: unknown, action: string): Layer[] {
  const layers = middleware === undefined ? [] : [middleware].flat();
  if (layers.every((layer) => typeof layer === "function")) return layers as Layer[];
  throw new TypeError(`Cannot ${action}: a middleware must be a function, (next) => handler`);
}

/** The first layer is the outermost. */
export function applyLayers(layers: readonly Layer[], run: Run): Run {
  if (layers.length === 0) return run;
  const innermost: Run = (request, args) => run(inherit(request, args.info), args);
  return layers.reduceRight((next, layer) => {
    const handler = layer(next);
    if (typeof handler === "function") return handler;
    throw new TypeError("Cannot use a middleware: it must return a handler, (next) => handler");
  }, innermost);
}

/** Turns what `run` throws into a response. */
function catching(handlers: ErrorHandlers, run: Run): Run {
  return (request, args) => {
    try {
      const answer = run(request, args);
      if (!isThenable(answer)) return answer;
      return Promise.resolve(answer).catch((error) => answerError(handlers, error, request));
    } catch (error) {
      return answerError(handlers, error, request);
    }
  };
}

/** Each `use` middleware sees what is thrown inside it as a response. */
export function guarded(layers: readonly Layer[], handlers: ErrorHandlers, run: Run): Run {
  const guard: Layer = (next) => catching(handlers, next);
  return guard(applyLayers(layers.flatMap((layer) => [layer, guard]), run));
}

export function answerError(
  handlers: ErrorHandlers,
  error: unknown,
  request: Request,
): Awaitable<Response> {
  const [handler, ...outer] = handlers;
  const report = (response: Response) => {
    if (response.status >= 500 && !(error instanceof HttpError)) log(request, error);
    return response;
  };
  if (!handler) {
    return report(errorResponse(error instanceof HttpError ? error : 500, open(request)));
  }

  const settle = (response?: Response) =>
    response ? report(response) : answerError(outer, error, request);
  const failed = (failure: unknown) => {
    if (failure instanceof HttpError) return answerError(outer, failure, request);
    if (failure !== error) log(request, failure);
    return settle();
  };
  return attempt(() => andThen(handler(error, request), settle), failed);
}

/** After a WebSocket upgrade, a request's headers can no longer be read. */
function open(request: Request): Request | undefined {
  try {
    request.headers.has("accept");
    return request;
  } catch {
    return undefined;
  }
}

function log(request: Request, error: unknown): void {
  // The query is left out: it may hold secrets. The URL is an argument, as it may hold "%c".
  console.error("Cannot answer %s %s:", request.method, request.url.split("?")[0], error);
}

/** Who may open a page's connection, as live views and hubs decide it. */

import type { Awaitable } from "../base/awaitable.ts";
import { type AccessOptions, checkMaxAge, checkUntil } from "./access.ts";
import { isForeign, type Origins, originTest } from "./origin.ts";
import { arrivalOf } from "./shutdown.ts";
import { HttpError } from "./status.ts";

/** Who may connect, and for how long. */
export interface GateOptions<Context> {
  /** Sees the request on each connect, and gives the context. `false`, `null` or nothing refuses it. */
  authorize?: (request: Request) => Awaitable<Context | false | null | undefined>;
  /** Ends a connection after 80 to 100% of this many milliseconds, so that `authorize` sees the page again. */
  maxAge?: number;
  /** Ends a connection in the same way when this source yields, has a gap or is out of reach. */
  until?: (context: Context) => AsyncIterable<unknown> | undefined;
  /** Other origins whose pages may connect. */
  origin?: Origins;
}

/** Makes a function that admits a request, or throws an `HttpError`. */
export function gate<Context>(
  action: string,
  options: GateOptions<Context>,
): (request: Request) => Promise<{ context: Context; access: AccessOptions }> {
  const { authorize, origin = [] } = options;
  const isTrusted = originTest(origin, action);
  const maxAge = checkMaxAge(action, options.maxAge);
  return async (request) => {
    const since = arrivalOf(request) ?? Date.now();
    if (isForeign(request, isTrusted)) throw new HttpError(403, "The page is of another origin");
    const context = await authorize?.(request) as Context;
    if (authorize && (context ?? false) === false) {
      throw new HttpError(403, undefined, { headers: readableBy(request) });
    }
    const until = checkUntil("open a page's connection", options.until?.(context));
    return { context, access: { maxAge, until, since } };
  };
}

/** Lets a trusted page of another origin see that it was refused. */
function readableBy(request: Request): HeadersInit {
  const origin = request.headers.get("origin");
  return origin
    ? { "access-control-allow-origin": origin, "access-control-allow-credentials": "true" }
    : {};
}

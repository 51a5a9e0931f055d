/** Decodes a route's parameters, query and body before its handler runs. */

import { andThen, attempt } from "../base/awaitable.ts";
import { checkSchema } from "../decode/core.ts";
import { InputError } from "../http/input_error.ts";
import { checkLimits, decodeBody, decodePart, decodeQuery } from "../request/input.ts";
import type { Args, Run } from "./compose.ts";
import type { RouteOptions } from "./types.ts";

export function withInput(
  handler: Run,
  options: RouteOptions<unknown, unknown>,
  action: string,
): Run {
  const { params, query, body, invalid } = options;
  if (options.limits && !query && !body) {
    throw new TypeError(
      `Cannot ${action}: limits apply to its query and body options, and it has neither`,
    );
  }
  if (!params && !query && !body && !invalid) return handler;
  const limits = checkLimits(action, options.limits ?? {});
  for (const schema of [params, query, body]) if (schema) checkSchema(schema);

  const decode = (request: Request, args: Args, params: unknown) =>
    andThen(
      query && decodeQuery(request, query, limits),
      (query) =>
        andThen(body && decodeBody(request, body, limits), (body) =>
          handler(request, { ...args, params, query, body } as Args)),
    );

  return (request, args) =>
    // A bad path is no mistake in a form, so it does not go to `invalid`.
    andThen(params ? decodePart("path", params, args.params, []) : args.params, (params) =>
      attempt(() =>
        decode(request, args, params), (error) => {
        if (!invalid || !(error instanceof InputError) || error.status !== 422) throw error;
        return invalid(request, { ...args, error });
      }));
}

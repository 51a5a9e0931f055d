/**
 * What generated servers call. You do not need to call it yourself.
 *
 * @module
 */

import type { Html } from "../../../html.ts";
import type { Limits } from "../../../request.ts";
import { HttpError, Router } from "../../../router.ts";
import type { Awaitable } from "../../base/awaitable.ts";
import { methodOf } from "../../base/objects.ts";
import { checkLimits } from "../../request/input.ts";
import { parsePattern } from "../../router/pattern.ts";
import { ORIGIN } from "../document_keys.ts";
import {
  type Answer,
  type Body,
  type HeaderValue,
  readDeclaredBody,
  type Responses,
  toResponse,
} from "./bodies.ts";
import { type Parameters, type Place, readParameters } from "./parameters.ts";
import { markEscapes } from "./escapes.ts";
import { authenticate, type Requirements, type Scheme } from "./security.ts";

export type { Awaitable };
export type { Answer, Body, HeaderValue, Responses } from "./bodies.ts";
export {
  allOf,
  anything,
  binary,
  constant,
  discriminated,
  format,
  ignored,
  impliedObject,
  named,
  not,
  oneOf,
  pattern,
  prefixed,
  when,
  withDefault,
} from "./decoders.ts";
export type { Format } from "./formats.ts";
export {
  conditional,
  contains,
  type Coverage,
  dependent,
  forbidden,
  patterned,
  propertyNames,
  unevaluated,
} from "./rules.ts";
export type { Mask } from "./mask.ts";
export type { Parameter, Parameters, Place } from "./parameters.ts";
export type { Check, Login, Requirements, Scheme } from "./security.ts";

/** The headers of a response. */
export type Headers = Readonly<Record<string, HeaderValue>>;

/** A digit. */
export type Digit = 0 | 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8 | 9;

/** The statuses that start with `First`. */
export type Status<First extends Digit = 2 | 3 | 4 | 5> = `${First}${Digit}${Digit}` extends
  `${infer Code extends number}` ? Code : never;

/** A response's body that is sent as it is. */
export type Content =
  | string
  | number
  | boolean
  | Html
  | Uint8Array
  | Blob
  | ReadableStream<Uint8Array>;

/** One operation of a document. */
export interface Operation {
  /** Its method. */
  readonly method: string;
  /** Its path. */
  readonly path: string;
  /** Its summary. */
  readonly describe?: string;
  /** The credentials that it needs. */
  readonly security?: Requirements;
  /** Its parameters, by where they are. */
  readonly parameters?: Partial<Record<Place, Parameters>>;
  /** Its request body. */
  readonly body?: Body;
  /** Its responses that have a body. */
  readonly responses?: Responses;
}

/** Options for a generated `createRouter`. */
export interface Options<Security> {
  /** A check for each security scheme. An operation whose schemes have none is refused. */
  security?: Security;
  /** Replaces the default limits on queries and bodies. */
  limits?: Limits;
}

/** Makes a router with one route for each operation. */
export function createRouter<Context>(
  api: {
    readonly operations: Readonly<Record<string, Operation>>;
    readonly schemes: Readonly<Record<string, Scheme>>;
  },
  handlers: object,
  { security = {}, limits = {} }: Options<object> = {},
): Router<Context> {
  checkLimits("create a router", limits);
  const router = new Router<Context>();
  for (const [name, operation] of Object.entries(api.operations)) {
    const { describe, parameters = {} } = operation;
    const { segments } = parsePattern(operation.path, `add the operation ${name}`);
    const options = { name, describe, [ORIGIN]: { operation, schemes: api.schemes } };
    router.on(
      operation.method,
      operation.path,
      options,
      async (request, { params, context }) => {
        const handler = methodOf(handlers, name);
        if (typeof handler !== "function") {
          throw new HttpError(501, `The operation ${name} is not implemented`);
        }
        const auth = operation.security
          ? await authenticate(operation.security, api.schemes, security as never, request, context)
          : {};
        const path = markEscapes(params, segments, parameters.path, request.url);
        const read = (place: Place) =>
          readParameters(place, parameters[place], request, path, limits);
        const input = {
          params: read("path"),
          query: read("query"),
          headers: read("header"),
          cookies: read("cookie"),
          body: operation.body && await readDeclaredBody(operation.body, request, limits),
          auth,
          request,
        };
        const answer: Answer = await handler(input, context);
        if (typeof answer?.status === "number") {
          return answer instanceof Response ? answer : toResponse(answer, operation.responses);
        }
        throw new TypeError(
          `Cannot answer for ${name}: its handler must return { status, body, headers }`,
        );
      },
    );
  }
  return router;
}

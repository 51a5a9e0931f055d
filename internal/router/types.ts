/** The types of handlers and middleware, and the reading of patterns at the type level. */

import type { Schema } from "../../decode.ts";
import type { InputError, Limits } from "../../request.ts";
import type { Awaitable } from "../base/awaitable.ts";

export type { Awaitable };

/** The names of the parameters in a pattern. */
export type ParamNames<Path extends string, Found = never> = Path extends
  `${infer Segment}/${infer Rest}` ? ParamNames<Rest, Found | ParamNames<Segment>>
  : Path extends `:${infer Name}.${infer Rest}` ? ParamNames<`.${Rest}`, Found | Name>
  : Path extends `${":" | "*"}${infer Name}` ? Found | Exclude<Name, "">
  : Path extends `${string}{${infer Name}}${infer Rest}` ? ParamNames<`.${Rest}`, Found | Name>
  : Found;

/** The parameters of a pattern: `Params<"/users/:id">` is `{ id: string }`. */
export type Params<Path extends string> = Record<never, never> extends Record<Path, 0>
  ? Record<string, string>
  : { [Name in ParamNames<Path> & string]: string };

/** A handler's second argument. */
export interface HandlerArgs<Context = undefined, Parameters = Record<string, string>> {
  /** The decoded parameters of the path. */
  params: Parameters;
  /** What was passed to `serve` or `handle`, after any transform on the way. */
  context: Context;
  /** The connection, when the request came through a server. */
  info: Deno.ServeHandlerInfo | undefined;
}

/** Answers a request. */
export type Handler<Context = undefined, Output = Response, Parameters = Record<string, string>> = (
  request: Request,
  args: HandlerArgs<Context, Parameters>,
) => Awaitable<Output>;

/**
 * Makes a handler out of the next one. It may be applied many times, so keep state outside it.
 * One that names no context fits every router.
 */
export type Middleware<Context = unknown, Output = Response> = <Given extends Context>(
  next: Handler<Given, Output>,
) => Handler<Given, Output>;

/** One middleware for a router's own context, or several with the outermost first. */
export type Middlewares<Context, Output> =
  | ((next: Handler<Context, Output>) => Handler<Context, Output>)
  | readonly ((next: Handler<Context, Output>) => Handler<Context, Output>)[];

/** Answers an error, or returns nothing to leave it to the default. */
export type ErrorHandler = (error: unknown, request: Request) => Awaitable<Response | undefined>;

/** A handler whose route has decoded its query and body. */
export type DecodedHandler<Context, Output, Parameters, Query, Body> = (
  request: Request,
  args: HandlerArgs<Context, Parameters> & { query: Query; body: Body },
) => Awaitable<Output>;

/** A response: a decoder of its JSON, a description of one without a body, or all of it. */
export type DeclaredResponse = Schema | string | {
  description?: string;
  body?: Schema;
  type?: string;
};

/** Alternatives, each with the schemes that it needs and their scopes. `[]` needs nothing. */
export type SecurityRequirements = readonly Readonly<Record<string, readonly string[]>>[];

/** What a route can say about itself. */
export interface RouteOptions<
  Context = undefined,
  Output = Response,
  Name = string,
  Parameters = unknown,
  Query = unknown,
  Body = unknown,
> {
  /** A name for `url()`. */
  name?: Name;
  /** What the route does, for `routes()`. */
  describe?: string;
  /** Middleware for this route alone. It runs before anything is decoded. */
  middleware?: Middlewares<Context, Output>;
  /** Decodes the path's parameters. */
  params?: Schema<Parameters>;
  /** Decodes the query. */
  query?: Schema<Query>;
  /** Decodes a JSON, urlencoded or multipart body. */
  body?: Schema<Body>;
  /** What it answers, by status, range or `default`, for `openapi()`. Nothing checks it. */
  responses?: Partial<Record<number | `${1 | 2 | 3 | 4 | 5}XX` | "default", DeclaredResponse>>;
  /** The credentials that it needs, for `openapi()`. Only a middleware checks them. */
  security?: SecurityRequirements;
  /** Replaces the default limits on the query and the body. */
  limits?: Limits;
  /** Answers in place of the 422, for example with the form and its issues. */
  invalid?: (
    request: Request,
    args: HandlerArgs<Context> & { error: InputError },
  ) => Awaitable<Output>;
}

/** What the routes of a group share. */
export interface GroupOptions<Context, Output, Prefix = string, Name = string> {
  /** Goes before each path. It may have parameters. */
  prefix?: Prefix;
  /** Goes before each name, with a dot between them. */
  name?: Name;
  /** Runs outside each route's own middleware. */
  middleware?: Middlewares<Context, Output>;
  /** The `security` of the routes that have none of their own. */
  security?: SecurityRequirements;
}

/** One row of `routes()`. */
export interface RouteInfo {
  /** In upper case. A route for every method says `ALL`. */
  method: string;
  /** The pattern, with the prefixes of its groups and mounts. */
  path: string;
  /** The name, with the prefixes of its groups. */
  name: string | undefined;
  /** The route's `describe` option. */
  description: string | undefined;
}

/** What can stand in a URL. */
export type UrlValue = string | number | bigint | boolean;

/** The values for a URL: one for each parameter of `Path`, and any others for the query. */
export type UrlValues<Path extends string = string> =
  & { [Name in ParamNames<Path> & string]: UrlValue }
  // An interface has no index signature, and a literal needs one for its spare keys.
  & (Record<string, UrlValue | readonly UrlValue[] | null | undefined> | object);

/** The arguments of `url()` after the name. The values are optional if no parameter needs one. */
export type UrlArgs<Path> = Path extends string
  ? [ParamNames<Path>] extends [never] ? [values?: UrlValues] : [values: UrlValues<Path>]
  : [values?: UrlValues];

/** The names that `url()` takes: those of the chain, or any if the chain has none. */
export type KnownName<Names, Name> = string extends Name ? Name
  : [keyof Names] extends [never] ? Name
  : Name extends keyof Names ? Name
  : keyof Names;

/** The named routes of a group or a mounted router, as its parent knows them. */
export type Nested<Names, NamePrefix extends string, PathPrefix extends string> = {
  [
    Name in keyof Names & string as NamePrefix extends "" ? Name
      : NamePrefix extends `${string}.` ? `${NamePrefix}${Name}`
      : `${NamePrefix}.${Name}`
  ]: `${PathPrefix}/${Names[Name] & string}`;
};

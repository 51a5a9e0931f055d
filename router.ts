/**
 * A router from a standard `Request` to a standard `Response`.
 *
 * A pattern has static segments, parameters (`:id` or `{id}`), parameters beside text
 * (`{name}.json`) and a final wildcard (`*rest`). They win over each other in the order static,
 * mixed, parameter, wildcard, whatever the order in which they were added.
 *
 * @example
 * ```ts
 * import { respond, Router } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const app = new Router()
 *   .get("/users/:id", { name: "user" }, (_request, { params }) => respond.text(params.id));
 *
 * const response = await app.handle(new Request(`http://localhost${app.url("user", { id: 7 })}`));
 * assertEquals(await response.text(), "7");
 * ```
 *
 * @module
 */

import { andThen } from "./internal/base/awaitable.ts";
import { show } from "./internal/base/check.ts";
import { applyLayers, type Args, type Run, toLayers } from "./internal/router/compose.ts";
import { withInput } from "./internal/router/input.ts";
import { hasBadHost } from "./internal/router/path.ts";
import { parsePattern } from "./internal/router/pattern.ts";
import { labelOf, NOT_FOUND, Table, tables } from "./internal/router/table.ts";
import { ANY_METHOD } from "./internal/router/tree.ts";
import type {
  Awaitable,
  DecodedHandler,
  ErrorHandler,
  GroupOptions,
  Handler,
  KnownName,
  Middlewares,
  Nested,
  Params,
  RouteInfo,
  RouteOptions,
  UrlArgs,
} from "./internal/router/types.ts";
import { buildUrl, redirectTo } from "./internal/router/url.ts";
import { error as errorResponse } from "./response.ts";

export type * from "./internal/router/types.ts";
export { HttpError, type HttpErrorOptions } from "./internal/http/status.ts";

/** Adds a route, with or without options. `Lead` is what comes before the path. */
export interface AddRoute<
  Context,
  Output,
  Names,
  Prefix extends string,
  Lead extends unknown[] = [],
> {
  /** Adds a route. */
  <Path extends string>(
    ...args: [...Lead, path: Path, handler: Handler<Context, Output, Params<`${Prefix}/${Path}`>>]
  ): Router<Context, Output, Names, Prefix>;
  /** Adds a route with options. */
  <
    Path extends string,
    Name extends string = never,
    Parameters = Params<`${Prefix}/${Path}`>,
    Query = undefined,
    Body = undefined,
  >(
    ...args: [
      ...Lead,
      path: Path,
      options: RouteOptions<Context, Output, Name, Parameters, Query, Body>,
      handler: NoInfer<DecodedHandler<Context, Output, Parameters, Query, Body>>,
    ]
  ): Router<Context, Output, Names & Record<Name, Path>, Prefix>;
}

/** Makes the context of an inner router from that of the outer one. */
export type ContextTransform<Outer, Inner, Parameters = Record<string, string>> = (
  context: Outer,
  request: Request,
  params: Parameters,
) => Awaitable<Inner>;

/**
 * Routes requests to handlers that get a `Context` and return an `Output`. `Names` and `Prefix` are
 * inferred along a chain of calls, for `url()` and for groups.
 *
 * @example
 * ```ts
 * import { respond, Router } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const app = new Router<{ greeting: string }, string>()
 *   .get("/hello/:name", (_request, { params, context }) => `${context.greeting}, ${params.name}`)
 *   .map((answer) => respond.text(answer));
 *
 * const response = await app.handle(new Request("http://localhost/hello/Ada"), { greeting: "Hi" });
 * assertEquals(await response.text(), "Hi, Ada");
 * ```
 */
export class Router<
  Context = undefined,
  Output = Response,
  Names = unknown,
  Prefix extends string = "",
> {
  /** The named routes of the chain, for the type checker. It has no value. */
  declare readonly "~names"?: Names;
  /** What the router takes and gives, for the type checker. It has no value. */
  declare readonly "~handler"?: (context: Context) => Output;

  readonly #table = new Table();
  #prefix = "";
  #namePrefix = "";

  /** Makes a router without routes. */
  constructor() {
    tables.set(this, this.#table);
  }

  /** Adds a GET route, which also answers HEAD. */
  readonly get: AddRoute<Context, Output, Names, Prefix> = this.#adder("GET");
  /** Adds a POST route. */
  readonly post: AddRoute<Context, Output, Names, Prefix> = this.#adder("POST");
  /** Adds a PUT route. */
  readonly put: AddRoute<Context, Output, Names, Prefix> = this.#adder("PUT");
  /** Adds a PATCH route. */
  readonly patch: AddRoute<Context, Output, Names, Prefix> = this.#adder("PATCH");
  /** Adds a DELETE route. */
  readonly delete: AddRoute<Context, Output, Names, Prefix> = this.#adder("DELETE");
  /** Adds a HEAD route, in place of the automatic one. */
  readonly head: AddRoute<Context, Output, Names, Prefix> = this.#adder("HEAD");
  /** Adds an OPTIONS route, in place of the automatic one. */
  readonly options: AddRoute<Context, Output, Names, Prefix> = this.#adder("OPTIONS");
  /** Adds a route for every method that has none of its own on the same pattern. */
  readonly all: AddRoute<Context, Output, Names, Prefix> = this.#adder(ANY_METHOD);
  /** Adds a route for any one method, such as `PURGE`. */
  readonly on: AddRoute<Context, Output, Names, Prefix, [method: string]> =
    ((method: string, path: string, ...rest: unknown[]) => {
      if (typeof method !== "string" || !/^[\w!#$%&'+.^`|~-]+$/.test(method)) {
        throw new TypeError(`Cannot add route ${path}: ${show(method)} is not a method`);
      }
      const name = method.toUpperCase();
      return this.#add(name === "ALL" ? ANY_METHOD : name, path, rest);
    }) as never;

  /** Handles a request for `Deno.serve` or `deno serve`. It is bound, and passes no context. */
  readonly fetch: undefined extends Context
    ? (request: Request, info?: Deno.ServeHandlerInfo) => Awaitable<Output | Response>
    : "this router needs a context: use serve(), handle() or mapContext()" =
      ((request: Request, info?: Deno.ServeHandlerInfo) =>
        this.#handle(request, { params: {}, context: undefined, info })) as never;

  /**
   * Answers one request, synchronously if its handler does. Errors and misses become responses;
   * `notFound` answers in place of the 404.
   */
  handle(
    request: Request,
    ...[context, notFound, info]: undefined extends Context ? [
        context?: Context,
        notFound?: Handler<Context, Output | Response>,
        info?: Deno.ServeHandlerInfo,
      ]
      : [
        context: Context,
        notFound?: Handler<Context, Output | Response>,
        info?: Deno.ServeHandlerInfo,
      ]
  ): Awaitable<Output | Response>;
  handle(
    request: Request,
    context?: Context,
    notFound?: unknown,
    info?: Deno.ServeHandlerInfo,
  ): Awaitable<Output | Response> {
    const args = { params: {}, context, info };
    return this.#handle(request, notFound ? { ...args, [NOT_FOUND]: notFound } as Args : args);
  }

  /** Puts middleware around the routes above this line. A later `wrap` goes outside. */
  wrap(middleware: Middlewares<Context, Output>): this {
    this.#table.wrap(toLayers(middleware, "wrap the routes"));
    return this;
  }

  /** Runs middleware for every request, misses and errors included. The first goes outside. */
  use(middleware: Middlewares<Context, Output | Response>): this {
    this.#table.use(toLayers(middleware, "use a middleware"));
    return this;
  }

  /** Sets the handler of all that is thrown, and of the router's own 400, 404 and 405. */
  onError(handler: ErrorHandler): this {
    this.#table.onError(handler);
    return this;
  }

  /** Adds the routes that `define` declares, under a path prefix, a name prefix and middleware. */
  group<Path extends string = "", Name extends string = "", Inner = Record<string, string>>(
    options: GroupOptions<Context, Output, Path, Name>,
    define: (
      group: Router<Context, Output, unknown, `${Prefix}/${Path}`>,
    ) => { readonly "~names"?: Inner } | void,
  ): Router<Context, Output, Names & Nested<Inner, Name, Path>, Prefix> {
    const { prefix = "", name = "", middleware, security } = options;
    const group = new Router<Context, Output, unknown, `${Prefix}/${Path}`>();
    group.#prefix = `${this.#prefix}/${prefix}`;
    group.#namePrefix = this.#namePrefix + (name === "" || name.endsWith(".") ? name : `${name}.`);
    define(group);
    const layers = toLayers(middleware, `add the group ${group.#prefix}`);
    this.#table.mount(group.#table, { prefix: "", scope: group.#prefix, layers, security });
    return this as never;
  }

  /** Adds the routes of a finished router under `prefix`. It gets the same context. */
  mount<Path extends string, Inner>(
    prefix: Path,
    router: Mountable<Context, Output, Inner> | Mountable<undefined, Output, Inner>,
  ): Router<Context, Output, Names & Nested<Inner, "", Path>, Prefix>;
  /** Adds the routes of a finished router under `prefix`, with a context of their own. */
  mount<Path extends string, Inner, InnerContext>(
    prefix: Path,
    router: Mountable<InnerContext, Output, Inner>,
    transform: ContextTransform<Context, NoInfer<InnerContext>, Params<`${Prefix}/${Path}`>>,
  ): Router<Context, Output, Names & Nested<Inner, "", Path>, Prefix>;
  mount(
    prefix: string,
    router: object,
    transform?: ContextTransform<Context, unknown, never>,
  ): object {
    if (!(#table in router)) {
      throw new TypeError(`Cannot mount ${show(router)} at ${prefix}: it is not a router`);
    }
    const enter = transform && ((next: Run): Run => (request, args) =>
      andThen(
        transform(args.context as Context, request, args.params as never),
        (context) => next(request, { ...args, context }),
      ));
    const path = this.#prefix ? `${this.#prefix}/${prefix}` : prefix;
    this.#table.mount(router.#table, { prefix: path, namePrefix: this.#namePrefix, enter });
    return this;
  }

  /** A new router whose outputs are this one's, passed through `convert`. */
  map<Mapped>(
    convert: (output: Output) => Awaitable<Mapped>,
  ): Router<Context, Mapped, Names, Prefix> {
    const outer = this.#successor<Context, Mapped>();
    outer.#table.mount(this.#table, { prefix: "", map: convert as (output: unknown) => unknown });
    return outer;
  }

  /** A new router that takes another context, and makes this one's from it for each request. */
  mapContext<Outer = undefined>(
    transform: ContextTransform<Outer, Context>,
  ): Router<Outer, Output, Names, Prefix> {
    const outer = this.#successor<Outer, Output>();
    outer.mount("", this as never, transform as never);
    return outer;
  }

  /** Redirects `from` to a pattern or URL with a 303 or 308, carrying parameters and query over. */
  redirect(from: string, to: string, { permanent }: { permanent?: boolean } = {}): this {
    const pattern = parsePattern(`${this.#prefix}/${from}`, `redirect ${from} to ${to}`);
    return this.#add(ANY_METHOD, from, [redirectTo(pattern, to, permanent ? 308 : 303)], true);
  }

  /** The path of a named route. Values that it has no parameter for go into the query. */
  url<Known, Name extends string>(
    this: { readonly "~names"?: Known },
    name: KnownName<Known, Name>,
    ...[values]: UrlArgs<Name extends keyof Known ? Known[Name] : unknown>
  ): string {
    const routes = (this as Router).#table.named(name as string);
    const paths = [...new Set(routes.map((route) => route.pattern.path))];
    if (paths.length === 1) return buildUrl(name as string, routes[0].pattern, values ?? {});
    const reason = paths.length === 0
      ? "no route has that name"
      : `it names ${paths.join(" and ")}`;
    throw new TypeError(`Cannot make the URL of ${show(name)}: ${reason}`);
  }

  /** Every route, in the order of adding. */
  routes(): RouteInfo[] {
    return this.#table.routes.map(({ method, pattern, name, description }) => (
      { method: method.toUpperCase(), path: pattern.path, name, description }
    ));
  }

  #successor<C, O>(): Router<C, O, Names, Prefix> {
    const router = new Router<C, O, Names, Prefix>();
    router.#table.errorHandler = this.#table.errorHandler;
    return router;
  }

  #adder(method: string): never {
    return ((path: string, ...rest: unknown[]) => this.#add(method, path, rest)) as never;
  }

  #add(method: string, path: string, rest: unknown[], isRedirect = false): this {
    const options = (rest.length > 1 ? rest[0] : NO_OPTIONS) as RouteOptions<unknown, unknown>;
    const handler = rest[rest.length > 1 ? 1 : 0] as Run;
    const action = `add route ${labelOf(method, path)}`;
    if (typeof path !== "string" || typeof options !== "object" || typeof handler !== "function") {
      throw new TypeError(`Cannot ${action}: it takes a path, options if any, and one handler`);
    }
    const name = options.name === undefined ? undefined : this.#namePrefix + options.name;
    const twin = name !== undefined && this.#table.named(name)[0];
    if (twin) {
      const owner = labelOf(twin.method, twin.pattern.path);
      throw new TypeError(`Cannot ${action}: the name ${name} belongs to ${owner}`);
    }
    const run = options === NO_OPTIONS
      ? handler
      : applyLayers(toLayers(options.middleware, action), withInput(handler, options, action));
    this.#table.add({
      method,
      pattern: parsePattern(`${this.#prefix}/${path}`, action),
      name,
      description: options.describe,
      contract: options,
      isRedirect,
      enclosure: undefined,
      build: () => run,
      run: undefined,
    });
    return this;
  }

  #handle(request: Request, args: Args): Awaitable<Output | Response> {
    const answer = hasBadHost(request)
      ? errorResponse(400, request, { message: "Cannot read the Host header" })
      : this.#table.run(request, args);
    // A server drops the body itself, and keeps its length.
    const drop = args.info === undefined && request.method === "HEAD";
    return (drop ? andThen(answer, withoutBody) : answer) as Awaitable<Output | Response>;
  }
}

/** A router that can be mounted where its handlers get `Context` and may return `Output`. */
export interface Mountable<Context, Output, Names> {
  /** Its named routes. */
  readonly "~names"?: Names;
  /** What it takes and gives. */
  readonly "~handler"?: (context: Context) => Output;
  /** Its routes. */
  routes(): RouteInfo[];
}

const NO_OPTIONS: RouteOptions = {};

function withoutBody(answer: unknown): unknown {
  if (!(answer instanceof Response) || !answer.body) return answer;
  answer.body.cancel().catch(() => {});
  return new Response(null, answer);
}

/** A router's routes: adding them, taking in another router's, and dispatching to them. */

import { andThen } from "../base/awaitable.ts";
import { HttpError } from "../http/status.ts";
import {
  answerError,
  applyLayers,
  type Args,
  type Enclosure,
  type ErrorHandlers,
  guarded,
  type Layer,
  type Run,
} from "./compose.ts";
import { Path } from "./path.ts";
import { parsePattern, type Pattern } from "./pattern.ts";
import { ANY_METHOD, Tree } from "./tree.ts";
import type { ErrorHandler, RouteOptions } from "./types.ts";

export interface Route {
  readonly method: string;
  readonly pattern: Pattern;
  readonly name: string | undefined;
  readonly description: string | undefined;
  /** What it takes and gives. */
  readonly contract: Pick<RouteOptions, "params" | "query" | "body" | "responses" | "security">;
  /** A redirect answers with a Response whatever the router's output is, so `map` skips it. */
  readonly isRedirect: boolean;
  /** What a miss on this route's path passes through, if the route came from a mounted router. */
  readonly enclosure: Enclosure | undefined;
  /** Runs on the first request, so that middleware and error handlers may be added after it. */
  build: (handlers: ErrorHandlers) => Run;
  run: Run | undefined;
}

/** The paths of a mounted router whose `use` middleware or error handler must see its misses. */
interface Scope {
  readonly prefix: string;
  readonly enclosure: Enclosure;
}

/** How a mounted table is joined to its parent. */
export interface Joint {
  readonly prefix: string;
  readonly namePrefix?: string;
  /** Where the table's misses are, if not under `prefix`: a group's routes hold their own. */
  readonly scope?: string;
  /** Runs around the mounted routes and misses. */
  readonly enter?: Layer;
  /** Runs around the mounted routes only. */
  readonly layers?: readonly Layer[];
  /** For the mounted routes that declare none. */
  readonly security?: RouteOptions["security"];
  readonly map?: (output: unknown) => unknown;
}

/** Carries `handle`'s own answer to a miss through the middleware. */
export const NOT_FOUND = Symbol("notFound");

/** The table behind each router. */
export const tables: WeakMap<object, Table> = new WeakMap();

/** The path of the request that is being routed. No handler runs until routing is done with it. */
const path = new Path();

export function labelOf(method: string, path: string): string {
  return `${method.toUpperCase()} ${path}`;
}

export class Table {
  readonly routes: Route[] = [];
  errorHandler: ErrorHandler | undefined;

  readonly #tree = new Tree<Route>();
  readonly #names = new Map<string, Route[]>();
  readonly #uses: Layer[] = [];
  readonly #scopes: Scope[] = [];
  readonly #scopeTree = new Tree<Scope>();
  #run: Run | undefined;
  #mounted = false;

  /** Handles a request with this table as the outermost. */
  get run(): Run {
    return this.#run ??= guarded(this.#uses, this.#handlers([]), this.#dispatch);
  }

  named(name: string): readonly Route[] {
    return this.#names.get(name) ?? [];
  }

  add(route: Route): void {
    if (this.#mounted) this.#change(`add route ${labelOf(route.method, route.pattern.path)}`);
    const rival = this.#tree.add(route.method, route.pattern, route);
    if (rival) {
      throw new TypeError(
        `Cannot add route ${labelOf(route.method, route.pattern.path)}: it can never match, ` +
          `because ${labelOf(rival.method, rival.pattern.path)} takes the same paths`,
      );
    }
    this.routes.push(route);
    if (route.name !== undefined) this.#names.set(route.name, [...this.named(route.name), route]);
  }

  use(layers: readonly Layer[]): void {
    this.#change("add a middleware");
    this.#uses.push(...layers);
  }

  wrap(layers: readonly Layer[]): void {
    this.#change("add a middleware");
    for (const route of this.routes) {
      const { build } = route;
      route.build = (handlers) => applyLayers(layers, build(handlers));
    }
  }

  onError(handler: ErrorHandler): void {
    this.#change("set the error handler");
    this.errorHandler = handler;
  }

  /** Takes in the routes of `child`. They join this tree, so one order of precedence holds. */
  mount(child: Table, joint: Joint): void {
    const { prefix, namePrefix = "", scope = prefix, enter, layers = [], map } = joint;
    this.#change(`mount a router at ${prefix || "/"}`);
    if (child === this) throw new TypeError("Cannot mount a router in itself");
    const intervenes = child.#uses.length > 0 || child.errorHandler !== undefined;
    const enclose: Enclosure = (inner, outer) => {
      const handlers = child.#handlers(outer);
      const run = intervenes ? guarded(child.#uses, handlers, inner(handlers)) : inner(handlers);
      return enter ? enter(run) : run;
    };
    const nest = (inner: Enclosure): Enclosure => (build, handlers) =>
      enclose((handlers) => inner(build, handlers), handlers);

    for (const route of child.routes) {
      const joined = `${prefix}/${route.pattern.path}`;
      const enclosure = route.enclosure ? nest(route.enclosure) : intervenes ? enclose : undefined;
      const build = (handlers: ErrorHandlers) =>
        map && !route.isRedirect
          ? mapped(route, enclose, handlers, map)
          : enclose(route.build, handlers);
      this.add({
        ...route,
        pattern: parsePattern(joined, `mount route ${route.pattern.path} at ${prefix}`),
        name: route.name === undefined ? undefined : namePrefix + route.name,
        contract: { ...route.contract, security: route.contract.security ?? joint.security },
        enclosure,
        build: (handlers) => applyLayers(layers, build(handlers)),
        run: undefined,
      });
    }
    for (const inner of child.#scopes) {
      this.#addScope({ prefix: `${prefix}/${inner.prefix}`, enclosure: nest(inner.enclosure) });
    }
    if (intervenes) this.#addScope({ prefix: scope, enclosure: enclose });
    child.#mounted = true;
  }

  #addScope(scope: Scope): void {
    this.#scopes.push(scope);
    const pattern = parsePattern(`${scope.prefix}/*`, `mount a router at ${scope.prefix}`);
    this.#scopeTree.add(ANY_METHOD, pattern, scope);
  }

  #change(action: string): void {
    if (this.#mounted) {
      throw new TypeError(
        `Cannot ${action}: this router is already part of another, which would not see the change`,
      );
    }
    this.#run = undefined;
    for (const route of this.routes) route.run = undefined;
  }

  #handlers(outer: ErrorHandlers): ErrorHandlers {
    const own = this.errorHandler;
    return own && !outer.includes(own) ? [own, ...outer] : outer;
  }

  readonly #dispatch: Run = (request, args) => {
    path.read(request.url);
    const values: string[] = [];
    const route = this.#tree.find(request.method, path, values);
    if (!route) return this.#miss(request, args);
    route.run ??= route.build(this.#handlers([]));
    const { context, info } = args;
    return route.run(request, { params: toParams(route.pattern, values), context, info });
  };

  #miss(request: Request, args: Args & { [NOT_FOUND]?: Run }): unknown {
    const neighbours = this.#tree.findAll(path);
    const answer = (handlers: ErrorHandlers): Run => (request) => {
      if (neighbours.length === 0) {
        const notFound = args[NOT_FOUND];
        return notFound
          ? notFound(request, args)
          : answerError(handlers, new HttpError(404), request);
      }
      const headers = { allow: allowed(neighbours) };
      if (request.method === "OPTIONS") return new Response(null, { status: 204, headers });
      return answerError(handlers, new HttpError(405, undefined, { headers }), request);
    };

    const values: string[] = [];
    const near = neighbours.find((route) => route.enclosure);
    const scope = near ?? this.#scopeTree.find(ANY_METHOD, path, values);
    if (!scope) return answer(this.#handlers([]))(request, args);
    if (near) this.#tree.find(near.method, path, values);
    const pattern = "pattern" in scope
      ? scope.pattern
      : parsePattern(scope.prefix, "read a prefix");
    const params = toParams(pattern, values);
    return scope.enclosure!(answer, this.#handlers([]))(request, { ...args, params });
  }
}

function toParams({ names }: Pattern, values: readonly string[]): Record<string, string> {
  const params: Record<string, string> = {};
  for (let i = 0; i < names.length; i++) params[names[i]] = values[i];
  return params;
}

function allowed(routes: readonly Route[]): string {
  const methods = new Set(routes.map((route) => route.method)).add("OPTIONS");
  if (methods.has("GET")) methods.add("HEAD");
  return [...methods].sort().join(", ");
}

const ANSWER = Symbol("answer");

/** Maps what the route answers, but not a Response that an error or `use` middleware gave. */
function mapped(
  route: Route,
  enclose: Enclosure,
  handlers: ErrorHandlers,
  map: (output: unknown) => unknown,
): Run {
  const run = enclose((handlers) => {
    const inner = route.build(handlers);
    return (request, args: Args & { [ANSWER]?: { isResponse: boolean } }) =>
      andThen(inner(request, args), (output) => {
        if (args[ANSWER]) args[ANSWER].isResponse = output instanceof Response;
        return output;
      });
  }, handlers);
  return (request, args) => {
    const answer = { isResponse: false };
    return andThen(
      run(request, { ...args, [ANSWER]: answer } as Args),
      (output) => output instanceof Response && !answer.isResponse ? output : map(output),
    );
  };
}

/** Each contender's router, in its usual fast form. */

import { lastParameter, type Route } from "./routes.ts";

export type Fetch = (request: Request) => Response | Promise<Response>;

/** The patterns are prepared apart, so that a cold start does not count that. */
export function prepare(routes: Route[]) {
  // Hono takes the first route that matches, so static segments come first.
  const rank = ({ path }: { path: string }) => path.replace(/:\w+/g, "~");
  return routes
    .map(([method, path], index) => ({
      method,
      index,
      path: path.replace(/\{(\w+)\}/g, ":$1"),
      name: lastParameter(path),
    }))
    .sort((a, b) => rank(a) < rank(b) ? -1 : 1);
}

type Prepared = ReturnType<typeof prepare>;

export function aldisRouter(module: typeof import("../router.ts"), routes: Prepared) {
  const app = new module.Router();
  for (const { method, path, index, name } of routes) {
    app.on(method, path, (_, { params }) => new Response(`${index} ${params[name]}`));
  }
  return Object.assign(app.fetch, { app });
}

export const routers: Record<string, (routes: Prepared) => Promise<Fetch>> = {
  aldis: async (routes) => aldisRouter(await import("../mod.ts"), routes),
  async hono(routes) {
    const app = new (await import("npm:hono@5.0.3")).Hono();
    for (const { method, path, index, name } of routes) {
      app.on(method, path, (c) => c.text(`${index} ${name ? c.req.param(name) : undefined}`));
    }
    return app.fetch;
  },
  async h3(routes) {
    const app = new (await import("npm:h3@2.1.2")).H3();
    for (const { method, path, index, name } of routes) {
      app.on(method as "GET", path, (event) => `${index} ${event.context.params?.[name]}`);
    }
    return app.fetch;
  },
  async elysia(routes) {
    const app = new (await import("npm:elysia@1.4.32")).Elysia();
    for (const { method, path, index, name } of routes) {
      app.route(
        method,
        path,
        ({ params }) => `${index} ${(params as Record<string, string>)?.[name]}`,
      );
    }
    return app.fetch;
  },
};

/** From a Request to a Response in process, and the cold start. */

import { compare, expect, inProcess, timeEach } from "./measure.ts";
import { aldisRouter, prepare, routers } from "./routers.ts";
import { answerTo, loadRoutes, urlOf } from "./routes.ts";

const [mode, name, count = Infinity] = Deno.args;
const routes = loadRoutes().slice(0, Number(count));
const starters: typeof routers = {
  aldis: routers.aldis,
  "aldis/router": async (routes) => aldisRouter(await import("../router.ts"), routes),
  ...routers,
};

if (mode) {
  const prepared = prepare(routes);
  const requests = routes.map(([method, path]) =>
    new Request(urlOf(path), { method, headers: { host: "localhost" } })
  );
  const start = performance.now();
  const fetch = await starters[name](prepared);
  const first = await fetch(requests[routes.length >> 1]);
  const cold = performance.now() - start;
  expect(first.ok, "the first answer");
  for (const [i, request] of requests.entries()) {
    expect(
      await (await fetch(request)).text() === answerTo(routes[i], i),
      `${name} for ${request.method} ${request.url}`,
    );
  }
  console.log(
    mode === "cold"
      ? cold
      : await timeEach(1_000_000, (i) => fetch(requests[i * 7 % requests.length])),
  );
} else {
  const measure = (mode: string, count: number) => (name: string) =>
    inProcess<number>(import.meta.url, [mode, name, `${count}`]);
  // Once unmeasured, to fill Deno's caches.
  for (const name of Object.keys(starters)) await measure("cold", 30)(name);
  await compare(
    `Request to Response, ${routes.length} routes`,
    "ns",
    Object.keys(routers),
    measure("warm", routes.length),
  );
  for (const count of [routes.length, 30]) {
    await compare(
      `Cold start with ${count} routes: import, add the routes, first answer`,
      "ms",
      [...new Set(["hono", ...Object.keys(starters)])],
      measure("cold", count),
    );
  }
}

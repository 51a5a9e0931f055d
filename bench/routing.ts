/** From a Request to a Response in process, and the cold start. */

import { compare, expect, inProcess, timeEach } from "./measure.ts";
import { prepare, routers } from "./routers.ts";
import { answerTo, loadRoutes, urlOf } from "./routes.ts";

const routes = loadRoutes();
const [mode, name] = Deno.args;

if (mode) {
  const prepared = prepare(routes);
  const requests = routes.map(([method, path]) =>
    new Request(urlOf(path), { method, headers: { host: "localhost" } })
  );
  const start = performance.now();
  const fetch = await routers[name](prepared);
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
  const measure = (mode: string) => (name: string) =>
    inProcess<number>(import.meta.url, [mode, name]);
  // Once unmeasured, to fill Deno's caches.
  for (const name of Object.keys(routers)) await measure("cold")(name);
  await compare(
    `Request to Response, ${routes.length} routes`,
    "ns",
    Object.keys(routers),
    measure("warm"),
  );
  await compare(
    "Cold start: import, add the routes, first answer",
    "ms",
    Object.keys(routers),
    measure("cold"),
  );
}

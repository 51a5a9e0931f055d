/** Requests a second over HTTP, by wrk. */

import { compare, expect } from "./measure.ts";
import { prepare, routers } from "./routers.ts";
import { answerTo, loadRoutes, urlOf } from "./routes.ts";
import { startServer } from "./server.ts";

const routes = loadRoutes();
const index = routes.findIndex(([method, path]) => method === "GET" && path.split("{").length > 3);
const answer = answerTo(routes[index], index);

async function requestsEachSecond(name: string): Promise<number> {
  await using server = await startServer(import.meta.url, [name]);
  const url = urlOf(routes[index][1]).replace("http://localhost", server.origin);
  expect(await (await fetch(url)).text() === answer, name);
  let report = "";
  for (const seconds of [1, 2]) {
    report = new TextDecoder().decode(
      (await new Deno.Command("wrk", { args: ["-t1", "-c64", `-d${seconds}s`, url] }).output())
        .stdout,
    );
  }
  expect(!/Non-2xx|Socket errors/.test(report), `${name} under load`);
  return Number(/Requests\/sec:\s*([\d.]+)/.exec(report)![1]);
}

const [name] = Deno.args;
const address = { hostname: "127.0.0.1", port: Number(Deno.env.get("PORT")) };
if (name === "bare") Deno.serve(address, (_request) => new Response(answer));
else if (name === "aldis") {
  (await import("../serve.ts")).serve(
    Reflect.get(await routers.aldis(prepare(routes)), "app"),
    address,
  );
} else if (name) Deno.serve(address, await routers[name](prepare(routes)));
else await compare("HTTP requests", "/s", ["bare", ...Object.keys(routers)], requestsEachSecond);

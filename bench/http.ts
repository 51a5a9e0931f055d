/** Requests over HTTP, sent by wrk, for each second of the server's CPU time. */

import { compare, expect } from "./measure.ts";
import { prepare, routers } from "./routers.ts";
import { answerTo, loadRoutes, urlOf } from "./routes.ts";
import { startServer } from "./server.ts";

const routes = loadRoutes();
const index = routes.findIndex(([method, path]) => method === "GET" && path.split("{").length > 3);
const answer = answerTo(routes[index], index);

/** In seconds, read from outside, so that no contender needs a route for it. Linux counts in ticks. */
function cpuTimeOf(pid: number): number {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1].split(" ");
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

async function load(url: string, seconds: number): Promise<number> {
  const wrk = new Deno.Command("wrk", { args: ["-t1", "-c64", `-d${seconds}s`, url] });
  const report = new TextDecoder().decode((await wrk.output()).stdout);
  expect(!/Non-2xx|Socket errors/.test(report), `${url} under load`);
  return Number(/(\d+) requests in/.exec(report)![1]);
}

async function requestsForCpuSecond(name: string): Promise<number> {
  await using server = await startServer(import.meta.url, [name]);
  const url = urlOf(routes[index][1]).replace("http://localhost", server.origin);
  expect(await (await fetch(url)).text() === answer, name);
  await load(url, 1);
  const before = cpuTimeOf(server.pid);
  return await load(url, 2) / (cpuTimeOf(server.pid) - before);
}

/** It reads what any router that checks the Host header must. */
function bare({ url, method, headers }: Request): Response {
  return new Response(url && method && headers.get("host") && answer);
}

const [name] = Deno.args;
const address = { hostname: "127.0.0.1", port: Number(Deno.env.get("PORT")) };
if (name === "bare") Deno.serve(address, bare);
else if (name === "aldis") {
  (await import("../serve.ts")).serve(
    Reflect.get(await routers.aldis(prepare(routes)), "app"),
    address,
  );
} else if (name) Deno.serve(address, await routers[name](prepare(routes)));
else {
  const names = ["bare", ...Object.keys(routers)];
  await compare("HTTP requests for each second of CPU", "/s", names, requestsForCpuSecond);
}

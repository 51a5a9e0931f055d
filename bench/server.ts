/** A server under measurement, in a process of its own that reports what it has used. */

import { cpuUsage } from "node:process";
import { startApp } from "../tests/support/process.ts";

export interface Usage {
  /** Microseconds of CPU time. */
  cpu: number;
  rss: number;
  heap: number;
}

/** Answers `/usage`. The memory is measured after a collection, unless the query asks for CPU only. */
export function usage(request: Request): Response {
  const { user, system } = cpuUsage();
  if (!request.url.endsWith("?cpu")) {
    for (let i = 0; i < 3; i++) (globalThis as unknown as { gc(): void }).gc();
  }
  const { rss, heapUsed } = Deno.memoryUsage();
  return Response.json({ cpu: user + system, rss, heap: heapUsed });
}

export async function startServer(script: string, args: string[], env = {}) {
  const server = await startApp(script, { args, env, flags: ["-A", "--v8-flags=--expose-gc"] });
  const ask = async (path: string): Promise<Usage> =>
    await (await fetch(server.origin + path)).json();
  return Object.assign(server, {
    usage: () => ask("/usage"),
    cpu: async () => (await ask("/usage?cpu")).cpu,
  });
}

/**
 * Runs a router on `Deno.serve`, and stops it without dropping requests.
 *
 * On SIGINT or SIGTERM it ends streams and sockets, so that their clients reconnect to another
 * instance, lets requests finish, and exits inside the five seconds that Deno Deploy allows.
 *
 * @example
 * ```ts
 * import { respond, Router, serve } from "@aldis/aldis";
 *
 * const app = new Router().get("/health", () => respond.text("ok"));
 * const server = serve(app, { hostname: "127.0.0.1", port: 0 });
 * await server.shutdown();
 * ```
 *
 * @module
 */

import { MAX_DELAY, show, wholeNumber } from "./internal/base/check.ts";
import { within } from "./internal/base/deadline.ts";
import { background, Connections } from "./internal/http/shutdown.ts";
import type { Mountable, Router } from "./router.ts";

/** Options for {@linkcode serve}. */
export interface ServeOptions<Context = undefined> {
  /** The port. Default: the `PORT` variable, if it may be read without asking, or else 8000. */
  port?: number;
  /** The address to listen on. Default: all of them. */
  hostname?: string;
  /** What every handler gets as `context`. */
  context?: Context;
  /** Milliseconds that requests get to finish when the server stops. Default 4,000. */
  grace?: number;
  /** Stops the server as `shutdown()` does. */
  signal?: AbortSignal;
  /** Replaces the line that is printed once the server listens. */
  onListen?: (address: Deno.NetAddr) => void;
  /** A certificate chain in PEM, to serve HTTPS. */
  cert?: string;
  /** Its private key in PEM. */
  key?: string;
}

/** A running server. Leaving an `await using` block stops it. */
export interface Server extends AsyncDisposable {
  /** Where it listens. */
  readonly addr: Deno.NetAddr;
  /** Resolves once it has stopped. Close databases after it. */
  readonly finished: Promise<void>;
  /** Ends streams and sockets, and resolves when requests have finished or `grace` is over. */
  shutdown(): Promise<void>;
}

/**
 * Serves a router until the process is told to stop, or `shutdown()` is called.
 *
 * @example
 * ```ts
 * import { respond, Router, serve } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const app = new Router<{ name: string }>().get("/", (_, { context }) => respond.text(context.name));
 * await using server = serve(app, { hostname: "127.0.0.1", port: 0, context: { name: "Aldis" } });
 * assertEquals(await (await fetch(`http://127.0.0.1:${server.addr.port}`)).text(), "Aldis");
 * ```
 */
export function serve<Context = undefined>(
  app: Mountable<Context, Response, unknown>,
  ...[options]: undefined extends Context ? [options?: ServeOptions<NoInfer<Context>>]
    : [options: ServeOptions<NoInfer<Context>> & { context: NoInfer<Context> }]
): Server {
  const { context, signal, grace = 4000, port = portFromEnvironment(), ...listen } = options ?? {};
  const router = app as Router<unknown>;
  if (typeof router?.handle !== "function") {
    throw new TypeError(`Cannot serve ${show(app)}: it is not a router`);
  }
  wholeNumber("serve", "grace", grace, { max: MAX_DELAY - CLEANUP_TIME });

  const connections = new Connections();
  const http = Deno.serve({ ...listen, port }, (request, info) => {
    connections.own(request, info);
    return router.handle(request, context, undefined, info);
  });

  const { promise: finished, resolve } = Promise.withResolvers<void>();
  const shutdown = () => {
    if (running.delete(server)) {
      signal?.removeEventListener("abort", shutdown);
      if (running.size === 0) {
        for (const name of SIGNALS) Deno.removeSignalListener(name, stopAll);
      }
      resolve(drain(http, connections, grace));
    }
    return finished;
  };
  const server: Server = { addr: http.addr, finished, shutdown, [Symbol.asyncDispose]: shutdown };

  if (running.size === 0) { for (const name of SIGNALS) Deno.addSignalListener(name, stopAll); }
  running.set(server, grace);
  if (signal?.aborted) shutdown();
  else signal?.addEventListener("abort", shutdown);
  return server;
}

/** Each running server, with its `grace`. */
const running = new Map<Server, number>();

const SIGNALS: Deno.Signal[] = globalThis.Deno?.build.os === "windows"
  ? ["SIGINT"]
  : ["SIGINT", "SIGTERM"];

/** How long the application may go on after its servers have stopped, to close what it opened. */
const CLEANUP_TIME = 1000;

/** How long runs that outlast the grace get to record their end. */
const LAST_WORDS_TIME = 400;

async function stopAll(): Promise<void> {
  exitAfter(Math.max(...running.values()) + CLEANUP_TIME / 2);
  await Promise.all([...running.keys()].map((server) => server.shutdown()));
  exitAfter(CLEANUP_TIME);
}

/** The timer does not hold the process: one with nothing left to do ends at once. */
function exitAfter(delay: number): void {
  Deno.unrefTimer(setTimeout(() => Deno.exit(), delay));
}

/** Aborting a server that is shutting down throws, so requests that overstay are left behind. */
async function drain(
  http: Deno.HttpServer,
  connections: Connections,
  grace: number,
): Promise<void> {
  const { promise: overdue, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, grace);
  // First, because the runtime closes WebSockets at once, and live views have last words.
  await Promise.race([connections.stop(), overdue]);
  await Promise.race([http.shutdown().then(() => http.finished), overdue]);
  if (running.size === 0) await Promise.race([backgroundFinished(), overdue]);
  clearTimeout(timer);
  if (running.size > 0 || background.size === 0) return;
  for (const work of background) work.end();
  await within(LAST_WORDS_TIME, backgroundFinished());
}

function backgroundFinished(): Promise<unknown> {
  return Promise.all([...background].map(({ finished }) => finished));
}

function portFromEnvironment(): number {
  const { state } = Deno.permissions.querySync({ name: "env", variable: "PORT" });
  const text = state === "granted" ? Deno.env.get("PORT")?.trim() : undefined;
  if (!text) return 8000;
  if (/^\d+$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new RangeError(`Cannot serve: PORT must be a number up to 65535, but is ${show(text)}`);
}

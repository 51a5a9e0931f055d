/**
 * Live views: parts of a page whose state is on the server.
 *
 * A view renders fully in the first response, then joins over one WebSocket that the page's views
 * share. Events go up, and only changed values come down. The state also travels in a sealed token,
 * so the view goes on when its socket reaches another instance.
 *
 * @example
 * ```ts
 * import { html, respond, Router } from "@aldis/aldis";
 * import { defineView, Live } from "@aldis/aldis/live";
 *
 * const counter = defineView({
 *   name: "counter",
 *   mount: (props: { start: number }) => ({ count: props.start }),
 *   events: { add: (state) => ({ count: state.count + 1 }) },
 *   render: (state) => html`<button live-click="add">${state.count}</button>`,
 * });
 *
 * const live = new Live({ views: [counter], secret: crypto.randomUUID() });
 * const app = new Router().mount(live.path, live.router).get("/", async () =>
 *   respond.html(html`${await live.embed(counter, { start: 0 })}${live.script()}`));
 * ```
 *
 * @module
 */

import { type Html, html, raw } from "./html.ts";
import { MAX_DELAY, messageOf, readLimits, wholeNumber } from "./internal/base/check.ts";
import { reporter } from "./internal/base/deadline.ts";
import { LIVE_SCRIPT } from "./internal/browser/generated/live.ts";
import { gate, type GateOptions } from "./internal/http/gate.ts";
import { Connections } from "./internal/http/shutdown.ts";
import { Checkpoints } from "./internal/live/checkpoint.ts";
import { embedView } from "./internal/live/embed.ts";
import { checkTag } from "./internal/live/render.ts";
import { mountPath, PatchingScript } from "./internal/live/script.ts";
import { type LiveLimits, LiveSocket, type Setup } from "./internal/live/socket.ts";
import { Sealer } from "./internal/live/token.ts";
import type { AnyView, View } from "./internal/live/view.ts";
import { HttpError, Router } from "./router.ts";

export type { EventData } from "./internal/browser/events.ts";
export type { GateOptions } from "./internal/http/gate.ts";
export type { EventInput, LiveEvent } from "./internal/live/event.ts";
export { child, type ChildOptions } from "./internal/live/render.ts";
export type { LiveLimits } from "./internal/live/socket.ts";
export { type TestedView, testView } from "./internal/live/testing.ts";
export {
  defineView,
  type EventTools,
  type On,
  type Outcome,
  type Redirect,
  redirect,
  type Surroundings,
  type View,
} from "./internal/live/view.ts";

/** Options for {@linkcode Live}. */
export interface LiveOptions<Context> extends GateOptions<Context> {
  /** The views that pages may embed. */
  views: readonly { name: string; mount: (props: never, context: Context) => unknown }[];
  /** Seals the tokens: 32 random characters or more, the same on every instance. Of several, the first seals and all open. */
  secret: string | readonly string[];
  /** Where `router` is mounted. Default: `/live`. */
  path?: string;
  /** Milliseconds for which a page that is cut off can come back. Default: 24 hours. */
  ttl?: number;
  /** Replaces some of the default limits. */
  limits?: Partial<LiveLimits>;
  /** Hears of what views throw. By default it is logged. */
  onError?: (error: Error) => unknown;
}

/** Options for {@linkcode Live.embed}. */
export interface EmbedOptions<Context> {
  /** The context for the first render, like the one that `authorize` gives. */
  context?: Context;
  /** The page's URL, for a view that has `navigated`. Without it, that first runs when the page has joined. */
  url?: string | URL;
  /** The element that holds the view. Default: `div`. */
  tag?: string;
}

const LIMITS: LiveLimits = {
  messageSize: 1024 * 1024,
  eventRate: 100,
  views: 100,
  maxBuffer: 4 * 1024 * 1024,
};
const SET_UP = "set up live views";
const SCRIPT = new PatchingScript(SET_UP, LIVE_SCRIPT);

/**
 * Embeds views in pages, and serves their socket and their script.
 *
 * @example
 * ```ts
 * import { Router } from "@aldis/aldis";
 * import { Live } from "@aldis/aldis/live";
 *
 * const live = new Live({ views: [], secret: crypto.randomUUID(), path: "/views" });
 * const app = new Router().mount(live.path, live.router);
 * ```
 */
export class Live<Context = undefined> {
  /** Where to mount `router`. */
  readonly path: string;
  /** Serves the socket and the browser script. */
  readonly router: Router;

  readonly #setup: Setup;

  /** Checks the options. Nothing runs until a page connects. */
  constructor(options: LiveOptions<Context>) {
    const { path = "/live", ttl = 86_400_000 } = options;
    const views = new Map<string, AnyView>();
    for (const view of options.views) {
      if (views.has(view.name)) throw new TypeError(`Cannot ${SET_UP}: two are named ${view.name}`);
      views.set(view.name, view as AnyView);
    }
    const limits = readLimits(SET_UP, LIMITS, options.limits);
    const sealer = new Sealer(
      options.secret,
      wholeNumber(SET_UP, "ttl", ttl, { min: 1, max: 2 * MAX_DELAY }),
    );
    const report = reporter(options.onError);
    this.#setup = {
      views,
      limits,
      checkpoints: new Checkpoints(sealer, limits.messageSize),
      report: (cause, view) =>
        report(new Error(`The view ${view} failed: ${messageOf(cause)}`, { cause })),
    };

    const admit = gate(SET_UP, options);
    this.path = mountPath(path);
    const connect = async (request: Request) => {
      const { context, access } = await admit(request);
      const { searchParams, origin } = new URL(
        request.url.replace(/^\w+\+\w+:\/\/[^/]*/, "http://localhost"),
      );
      const claimed = URL.parse(request.headers.get("origin") ?? "")?.origin;
      const visitor = {
        context,
        origin: claimed?.startsWith("http") ? claimed : origin,
        isOldScript: searchParams.get("protocol") === null,
        connections: Connections.of(request),
        access,
      };
      const { socket, response } = upgrade(request);
      new LiveSocket(socket, this.#setup, visitor);
      return response;
    };
    SCRIPT.load();
    this.router = new Router().get("/client.js", SCRIPT.respond).get("/socket", connect);
  }

  /** Mounts a view and renders it in full, in an element that the page's script then joins. */
  async embed<Props, State>(
    view: View<Props, State, Context>,
    ...[props, { context, tag, url } = {}]: void extends Props
      ? [props?: NoInfer<Props>, options?: EmbedOptions<Context>]
      : [props: NoInfer<Props>, options?: EmbedOptions<Context>]
  ): Promise<Html> {
    const { views, checkpoints } = this.#setup;
    const known = views.get(view.name);
    if (!known || known !== view) {
      throw new TypeError(`Cannot embed the view ${view.name}: it is not among this Live's views`);
    }
    const page = {
      checkpoints,
      context,
      url: url === undefined ? undefined : new URL(url, "http://localhost"),
    };
    const markup = await embedView(page, {
      view: known,
      props,
      tag: checkTag(`embed the view ${view.name}`, tag),
    });
    // As a value in a template, and not as raw markup, which would count as the programmer's own code.
    return html`${raw(markup)}`;
  }

  /** The tag that loads the browser script. A page needs it once, anywhere. */
  script({ nonce }: { nonce?: string } = {}): Html {
    return SCRIPT.tag(this.path, nonce);
  }
}

function upgrade(request: Request): Deno.WebSocketUpgrade {
  try {
    return Deno.upgradeWebSocket(request);
  } catch {
    throw new HttpError(426, "This address takes a WebSocket", {
      headers: { upgrade: "websocket" },
    });
  }
}

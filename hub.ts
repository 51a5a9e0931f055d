/**
 * A page's one connection, for all that it follows: results, signals, presences and runs.
 *
 * A name leads to a source, as a route leads to a response. `embed` puts a query's result in a page,
 * whose script then keeps it right or marks it as stale. `connect`, in `@aldis/aldis/client`, gives
 * the same sources as typed values.
 *
 * @example
 * ```ts
 * import { html, respond, Router, Signal } from "@aldis/aldis";
 * import { Hub } from "@aldis/aldis/hub";
 * import { Query } from "@aldis/aldis/query";
 *
 * const notes = ["Fog"];
 * const changed = new Signal();
 * const latest = new Query({ follow: () => changed, load: () => notes.slice(-10) });
 *
 * const render = (texts: string[]) => texts.map((text) => html`<li>${text}</li>`);
 * const hub = new Hub().add("notes", { render }, () => latest.of());
 * const app = new Router().mount(hub.path, hub.router).get("/", async () =>
 *   respond.html(html`${await hub.embed("notes", undefined, { tag: "ul" })}${hub.script()}`));
 * ```
 *
 * @module
 */

import { attributes, type Html, html, type HtmlValue, raw } from "./html.ts";
import type { Awaitable } from "./internal/base/awaitable.ts";
import { MAX_DELAY, readLimits, show, wholeNumber } from "./internal/base/check.ts";
import { reporter } from "./internal/base/deadline.ts";
import { toJson } from "./internal/base/json.ts";
import { MIB } from "./internal/base/text.ts";
import type { ArgsOf, NameOf, Offered, Part } from "./internal/browser/connect.ts";
import { HUB_SCRIPT } from "./internal/browser/generated/hub.ts";
import type { Infer, Schema } from "./internal/decode/types.ts";
import { gate, type GateOptions } from "./internal/http/gate.ts";
import { Connections } from "./internal/http/shutdown.ts";
import { type Lane, Lanes } from "./internal/hub/lanes.ts";
import { type HubLimits, type Offer, Offers } from "./internal/hub/offers.ts";
import { refuse, subscribe } from "./internal/hub/subscription.ts";
import { ResultText } from "./internal/hub/texts.ts";
import { readWishes, tooMany } from "./internal/hub/wishes.ts";
import { checkTag } from "./internal/live/render.ts";
import { mountPath, PatchingScript } from "./internal/live/script.ts";
import { results } from "./internal/signal/result.ts";
import { Connection } from "./internal/sse/connection.ts";
import { heartbeatHint, STREAM_HEADERS } from "./internal/sse/format.ts";
import { Router } from "./router.ts";

export type { GateOptions } from "./internal/http/gate.ts";
export type { HubLimits } from "./internal/hub/offers.ts";

/** Options for a {@linkcode Hub}. */
export interface HubOptions<Context> extends GateOptions<Context> {
  /** Where `router` is mounted. Default: `/hub`. */
  path?: string;
  /** Milliseconds between heartbeats. A page is stale once it has missed two. Default 15,000. */
  heartbeat?: number;
  /** Replaces some of the default limits. */
  limits?: Partial<HubLimits>;
  /** Hears of what handlers and `render` throw. By default it is logged. */
  onError?: (error: Error) => unknown;
}

/**
 * Checks access, and gives the source. It runs on each connect, and refuses with an `HttpError`.
 * `signal` aborts when the page lets go.
 */
export type HubHandler<Args, Context, Value> = (
  args: Args,
  context: Context,
  tools: { signal: AbortSignal },
) => Awaitable<AsyncIterable<Value>>;

/** Options for {@linkcode Hub.embed}. */
export interface HubEmbedOptions<Context> {
  /** The context for the first render, like the one that `authorize` gives. */
  context?: Context;
  /** The element that holds the result. Default: `div`. */
  tag?: string;
  /** More attributes for that element, such as an `id` or a `class`. */
  attributes?: Record<string, HtmlValue>;
}

/**
 * A hub with a context needs it for each embed.
 * @internal
 */
type EmbedArgs<Sources, Name, Context> = undefined extends Context
  ? ArgsOf<Sources, Name, HubEmbedOptions<Context>>
  : [args: Part<Sources, Name, "args">, options: HubEmbedOptions<Context> & { context: Context }];

/**
 * What a page passes for a decoder: its input, if it says what that is.
 * @internal
 */
type InputOf<S extends Schema> = unknown extends NonNullable<S["~standard"]["types"]>["input"]
  ? Infer<S>
  : NonNullable<S["~standard"]["types"]>["input"];

const LIMITS: HubLimits = { subscriptions: 100, argsSize: 4096, resultSize: 4 * MIB };
const CREATE = "create a hub";
const SCRIPT = new PatchingScript("serve a hub's pages", HUB_SCRIPT);

/**
 * Offers sources by name, and serves the connection and the script that follow them.
 *
 * @example
 * ```ts
 * import { decode as d, HttpError, Router, Signal } from "@aldis/aldis";
 * import { Hub } from "@aldis/aldis/hub";
 *
 * const said = new Signal<string>();
 * const hub = new Hub({ authorize: (request) => request.headers.get("x-user") })
 *   .add("room", { args: d.object({ id: d.string() }) }, ({ id }, user) => {
 *     if (id === "staff" && user !== "ann") throw new HttpError(403);
 *     return said.topic(id);
 *   });
 * const app = new Router().mount(hub.path, hub.router);
 * ```
 */
export class Hub<Context = undefined, Sources = unknown> {
  /** Carries the names and their types to `connect`. */
  declare readonly "~sources"?: Sources;
  /** Where to mount `router`. */
  readonly path: string;
  /** Serves the connection and the browser script. */
  readonly router: Router;
  /** Does the same in any framework. Give it the requests for `path` and below, with or without that prefix. */
  readonly fetch: (request: Request) => Promise<Response>;

  readonly #offers: Offers;

  /** Checks the options. Nothing runs until a page connects. */
  constructor(options: HubOptions<Context> = {}) {
    const { path = "/hub", heartbeat = 15_000 } = options;
    wholeNumber(CREATE, "heartbeat", heartbeat, { min: 1, max: MAX_DELAY });
    const limits = readLimits(CREATE, LIMITS, options.limits);
    const offers = this.#offers = new Offers(limits);
    const [admit, report] = [gate(CREATE, options), reporter(options.onError)];

    const connect = async (request: Request) => {
      const { context, access } = await admit(request);
      const openers = (await readWishes(request, limits)).map((wish, index) => (lane: Lane) =>
        index < limits.subscriptions
          ? subscribe(lane, wish, { offers, context, report })
          : refuse(lane, tooMany(limits))
      );
      const connections = Connections.of(request);
      const connection = new Connection({ heartbeat, maxBuffer: MIB, connections, access });
      const lanes = new Lanes(connection, heartbeatHint(heartbeat), openers);
      return new Response(connection.open(lanes), { headers: STREAM_HEADERS });
    };
    this.path = mountPath(path);
    this.router = new Router().get("/client.js", SCRIPT.respond).post("/", connect);
    const anywhere = new Router().mount("/", this.router);
    if (this.path !== "/") anywhere.mount(this.path, this.router);
    this.fetch = async (request) => await anywhere.fetch(request);
  }

  /** Offers a signal, a topic, a merge, a presence, a run or a query's result under a name. */
  add<Name extends string, Value>(
    name: Name,
    handler: HubHandler<undefined, Context, Value>,
  ): Hub<Context, Sources & Record<Name, Offered<void, Value>>>;
  /** `args` decodes what the page passes. `render` makes the markup of a result, for `embed`. */
  add<Name extends string, Value, Args extends Schema = Schema<void>>(
    name: Name,
    options: { args?: Args; render?: (value: Value) => HtmlValue },
    handler: HubHandler<Infer<Args>, Context, Value>,
  ): Hub<Context, Sources & Record<Name, Offered<InputOf<Args>, Value>>>;
  add(name: string, ...rest: unknown[]): unknown {
    const [options, handler] = rest.length > 1 ? rest : [{}, rest[0]];
    this.#offers.add(name, { ...options as object, handler } as Offer);
    return this;
  }

  /**
   * Runs the handler and renders its result in full, in an element that the page's script then keeps
   * right. It throws what the handler, the load or `render` throws.
   */
  async embed<Name extends NameOf<Sources>>(
    name: Name,
    ...rest: EmbedArgs<Sources, Name, Context>
  ): Promise<Html> {
    const [args, options = {}] = rest as [unknown?, HubEmbedOptions<Context>?];
    const action = `embed ${show(name)}`;
    if (!this.#offers.renders(name)) {
      throw new TypeError(`Cannot ${action}: the hub has no such name with a render`);
    }
    const tag = checkTag(action, options.tag);
    const wish = { name, args: toJson(args), isMarkup: true };
    const held = new AbortController();
    try {
      const { source, texts } = await this.#offers.open(wish, options.context, held.signal);
      const result = results.get(source);
      if (!result) throw new TypeError(`Cannot ${action}: its handler must give query.of(key)`);
      const made = texts.of(await result.get());
      if (!(made instanceof ResultText)) throw made.error;
      const marks = attributes({
        ...options.attributes,
        "hub-name": name,
        "hub-args": wish.args,
        "hub-path": this.path,
        "hub-cursor": made.id,
        "hub-status": "connecting",
      });
      // As a value in a template, and not as raw markup, which would count as the programmer's own code.
      return html`${raw(`<${tag} ${marks}>${made.text}</${tag}>`)}`;
    } finally {
      held.abort();
    }
  }

  /** The tag that loads the browser script. A page needs it once, anywhere. */
  script({ nonce }: { nonce?: string } = {}): Html {
    SCRIPT.load();
    return SCRIPT.tag(this.path, nonce);
  }
}

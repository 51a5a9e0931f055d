/** What a live view is made of. */

import type { Html } from "../../html.ts";
import type { Awaitable } from "../base/awaitable.ts";
import { show } from "../base/check.ts";
import { navigableUrl } from "../http/headers.ts";
import type { LiveEvent } from "./event.ts";

/** Says that the browser should load another page. {@linkcode redirect} makes it. */
export interface Redirect {
  /** Marks it, for the type checker. */
  readonly "~redirect": string;
}

/** The next state, a redirect, or nothing to keep the state. */
export type Outcome<State> = Awaitable<State | Redirect | void>;

/** What a view knows beside its state. */
export interface Surroundings<Props, Context> {
  /** What it was embedded with. */
  props: Props;
  /** What `authorize` gave for this connection. */
  context: Context;
}

/** What an event's handler gets beside the state and the event. */
export interface EventTools<Props, State, Context> extends Surroundings<Props, Context> {
  /** Updates the state once, later, if the view is still connected. Returns a way to cancel. */
  after(delay: number, update: (state: State) => Outcome<State>): () => void;
  /** Changes the page's URL within its origin, without loading a page. Views hear of it by `navigated`. */
  navigate(url: string | URL, options?: { replace?: boolean }): void;
  /** Fires a bubbling `CustomEvent` on the view's element, after the render. `detail` travels as JSON. */
  emit(name: string, detail?: unknown): void;
}

/** Declares what feeds a view. */
export interface On<State> {
  /** Updates the state with each value of a signal, a run, a query's result or an async iterable. */
  <T>(
    source: AsyncIterable<T>,
    update: (state: State, value: T) => Outcome<State>,
    options?: {
      /** Updates the state when messages were missed, in place of the default. */
      onGap?: (state: State) => Outcome<State>;
      /** Updates the state when a query's result turns stale, or is known to be right. */
      onStale?: (state: State, isStale: boolean) => Outcome<State>;
      /** Updates the state when a run has ended. */
      onEnd?: (
        state: State,
        status: "done" | "stopped" | "failed" | "lost" | "unknown",
      ) => Outcome<State>;
    },
  ): void;
  /** Updates the state every so many milliseconds. */
  every(interval: number, update: (state: State) => Outcome<State>): void;
  /** Runs when a page has connected. What it gives is disposed of, or called, when the view leaves. */
  connected(open: () => Awaitable<Disposable | AsyncDisposable | (() => unknown) | void>): void;
}

/** A part of a page whose state is on the server. */
export interface View<Props, State, Context = unknown> {
  /** Names it among the views of a `Live`. */
  name: string;
  /** Raise it when the shape of the props or the state changes: older pages then reload. */
  version?: number;
  /** Makes the first state. */
  mount: (props: Props, context: Context) => Awaitable<State>;
  /** The events that the page may send. They run one at a time. */
  events?: NoInfer<
    Record<
      string,
      (state: State, event: LiveEvent, tools: EventTools<Props, State, Context>) => Outcome<State>
    >
  >;
  /** Declares the signals and timers that feed it. It runs more than once, so it only declares. */
  follow?: (on: On<NoInfer<State>>, surroundings: NoInfer<Surroundings<Props, Context>>) => void;
  /** Takes the page's URL in: at the first render, and after a `live-link`, `navigate`, Back or Forward. */
  navigated?: (
    state: NoInfer<State>,
    url: URL,
    surroundings: NoInfer<Surroundings<Props, Context>>,
  ) => Outcome<NoInfer<State>>;
  /** Gives the state to go on with after a step has thrown. Without it, the view is mounted again. */
  onError?: (
    state: NoInfer<State>,
    error: unknown,
    surroundings: NoInfer<Surroundings<Props, Context>>,
  ) => Outcome<NoInfer<State>>;
  /** Makes the markup of a state. */
  render: (state: NoInfer<State>, surroundings: NoInfer<Surroundings<Props, Context>>) => Html;
}

/** A view whose own types no longer matter. */
export type AnyView = View<unknown, unknown, unknown>;

/**
 * Checks a view, and infers its types from `mount`.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis";
 * import { defineView } from "@aldis/aldis/live";
 *
 * const clock = defineView({
 *   name: "clock",
 *   mount: () => new Date(),
 *   follow: (on) => on.every(1000, () => new Date()),
 *   render: (now) => html`<time>${now.toISOString()}</time>`,
 * });
 * ```
 */
export function defineView<State, Props = void, Context = unknown>(
  view: View<Props, State, Context>,
): View<Props, State, Context> {
  if (typeof view.name !== "string" || view.name === "") {
    throw new TypeError(`Cannot define a view: it needs a name, but has ${show(view.name)}`);
  }
  for (
    const [part, value] of Object.entries({
      ...view.events,
      mount: view.mount,
      render: view.render,
    })
  ) {
    if (typeof value !== "function") {
      throw new TypeError(
        `Cannot define the view ${view.name}: ${part} must be a function, but is ${show(value)}`,
      );
    }
  }
  return view;
}

export class RedirectOutcome implements Redirect {
  readonly "~redirect": string;

  constructor(url: string) {
    this["~redirect"] = url;
  }
}

/**
 * Return this from a handler to send the browser to another page.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis";
 * import { defineView, redirect } from "@aldis/aldis/live";
 *
 * const exit = defineView({
 *   name: "exit",
 *   mount: () => ({}),
 *   events: { leave: () => redirect("/goodbye") },
 *   render: () => html`<button live-click="leave">Leave</button>`,
 * });
 * ```
 */
export function redirect(url: string | URL): Redirect {
  return new RedirectOutcome(navigableUrl(url));
}

/** The error for an event that the view does not declare. */
export function undeclared(view: AnyView, name: string): TypeError | undefined {
  if (Object.hasOwn(view.events ?? {}, name)) return undefined;
  return new TypeError(`Cannot run the event ${show(name)}: it is not declared`);
}

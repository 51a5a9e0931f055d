/** Runs a view without a browser or a server. */

import { pause } from "../base/deadline.ts";
import { deserialize, serialize } from "../broker/serial.ts";
import { type EventInput, toEvent } from "./event.ts";
import { type Child, fillIn, holderOf, MAX_DEPTH, type Rendered } from "./render.ts";
import { type Effect, type Host, Session } from "./session.ts";
import { type AnyView, undeclared, type View } from "./view.ts";

/** A view under test. Leaving a `using` block stops its timers and signals. */
export interface TestedView<State> extends Disposable {
  /** The latest render, with those of its children. */
  readonly html: string;
  /** The latest state. */
  readonly state: State;
  /** Where a handler has sent the browser, if anywhere. */
  readonly redirected: string | undefined;
  /** The page's URL. */
  readonly url: URL;
  /** What its handlers have emitted, oldest first. */
  readonly emitted: readonly { name: string; detail: unknown }[];
  /** What it has thrown that its `onError` dealt with. Anything else rejects the call at hand. */
  readonly errors: readonly unknown[];
  /** Runs an event, and resolves once it is rendered. It rejects with what the view throws. */
  send(name: string, event?: EventInput): Promise<void>;
  /** Goes to a URL, as a `live-link` or Back does. */
  navigate(url: string | URL): Promise<void>;
  /** Resolves once what its signals have delivered so far is rendered. */
  settled(): Promise<void>;
  /** The child that it renders with this key, or the first of this view that has none. */
  child<ChildState>(
    view: { name: string; mount: (props: never, context: never) => ChildState },
    key?: string | number,
  ): TestedView<Awaited<ChildState>>;
  /** The child that it renders with this key. */
  child(key: string | number): TestedView<unknown>;
}

/** What the views of one test share. */
interface TestPage {
  readonly context: unknown;
  readonly views: Set<Tested>;
  readonly failures: unknown[];
  url: URL;
}

/**
 * Mounts a view for a test. It follows its signals and timers as it would on a page, and a state
 * that could not be put in a token is an error.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis";
 * import { defineView, testView } from "@aldis/aldis/live";
 * import { assertEquals } from "@std/assert";
 *
 * const echo = defineView({
 *   name: "echo",
 *   mount: (text: string) => text,
 *   events: { type: (_text, { value }) => value },
 *   render: (text) => html`<p>${text}</p>`,
 * });
 *
 * using view = await testView(echo, "");
 * await view.send("type", { value: "1 < 2" });
 * assertEquals(view.html, "<p>1 &lt; 2</p>");
 * ```
 */
export async function testView<Props, State, Context>(
  view: View<Props, State, Context>,
  ...[props, { context, url = "/" } = {}]: void extends Props
    ? [props?: NoInfer<Props>, options?: { context?: NoInfer<Context>; url?: string | URL }]
    : [props: NoInfer<Props>, options?: { context?: NoInfer<Context>; url?: string | URL }]
): Promise<TestedView<State>> {
  const page: TestPage = {
    context,
    views: new Set(),
    failures: [],
    url: new URL(url, "http://localhost"),
  };
  const tested = new Tested(page, view as AnyView, props, 0);
  await tested.settled();
  return tested as TestedView<unknown> as TestedView<State>;
}

class Tested implements TestedView<unknown>, Host {
  state: unknown;
  redirected: string | undefined;
  readonly emitted: { name: string; detail: unknown }[] = [];
  readonly errors: unknown[] = [];

  readonly #page: TestPage;
  readonly #view: AnyView;
  readonly #depth: number;
  readonly #session: Session;
  readonly #children = new Map<string, Tested>();
  #rendered: Rendered | undefined;

  constructor(page: TestPage, view: AnyView, props: unknown, depth: number) {
    if (depth > MAX_DEPTH) {
      throw new RangeError(`Cannot test the view ${view.name}: it is over ${MAX_DEPTH} views deep`);
    }
    [this.#page, this.#view, this.#depth] = [page, view, depth];
    const url = view.navigated && page.url.href.split("#")[0];
    this.#session = new Session(view, { props: this.#copy(props), url }, page.context, this);
    page.views.add(this);
  }

  get html(): string {
    const whole = (child: Child) => holderOf(child, this.#children.get(child.key)!.html);
    return this.#rendered ? fillIn(this.#rendered, whole) : "";
  }

  get url(): URL {
    return this.#page.url;
  }

  get origin(): string {
    return this.url.origin;
  }

  // As properties, so that they work when they are taken off the object.
  readonly send = async (name: string, event: EventInput = {}): Promise<void> => {
    const refusal = undeclared(this.#view, name);
    if (refusal) throw refusal;
    await this.#session.dispatch(toEvent(name, event));
    await this.settled();
  };

  readonly navigate = async (url: string | URL): Promise<void> => {
    this.#go(url);
    await this.settled();
  };

  readonly settled = async (): Promise<void> => {
    const { views, failures } = this.#page;
    const sessions = () => [...views].map((view) => view.#session);
    // A message that was just sent is on its way through microtasks, and may bring more.
    do {
      await pause(0);
      await Promise.all(sessions().map((session) => session.settled()));
    } while (sessions().some(({ pending }) => pending > 0));
    if (failures.length > 0) throw failures[0];
  };

  child<ChildState>(
    view: { name: string } | string | number,
    key?: string | number,
  ): TestedView<ChildState> {
    const isWanted = (name: string, child: Tested) =>
      typeof view === "object"
        ? name === (key === undefined ? `${view.name}#0` : `${view.name}:${key}`)
        : name === `${child.#view.name}:${view}`;
    const [, found] = [...this.#children].find(([name, child]) => isWanted(name, child)) ?? [];
    if (found) return found as TestedView<unknown> as TestedView<ChildState>;
    throw new RangeError(
      `Cannot find that child: the view ${this.#view.name} has [${
        [...this.#children.keys()].join(", ")
      }]`,
    );
  }

  [Symbol.dispose](): void {
    this.#session.stop();
    this.#page.views.delete(this);
    for (const child of this.#children.values()) child[Symbol.dispose]();
  }

  onRender(rendered: Rendered): void {
    this.state = this.#copy(this.#session.current.state);
    for (const [key, child] of this.#children) {
      if (!rendered.children.has(key) && this.#children.delete(key)) child[Symbol.dispose]();
    }
    for (const { key, view, props } of rendered.children.values()) {
      const known = this.#children.get(key);
      if (known) known.#session.setProps(known.#copy(props));
      else this.#children.set(key, new Tested(this.#page, view, props, this.#depth + 1));
    }
    this.#rendered = rendered;
  }

  onEffect(effect: Effect): void {
    if (effect[0] === "emit") this.emitted.push({ name: effect[1], detail: effect[2] });
    else this.#go(effect[1]);
  }

  onRedirect(url: string): void {
    this.redirected = url;
  }

  onFailure(error: unknown, isKept: boolean): void {
    if (isKept) this.errors.push(error);
    else this.onError(error);
  }

  onError(error: unknown): void {
    this.#page.failures.push(error);
    this.#session.stop();
  }

  #go(url: string | URL): void {
    const { pathname, search } = this.#page.url = new URL(url, this.url);
    for (const view of this.#page.views) view.#session.visit(pathname + search);
  }

  #copy(value: unknown): unknown {
    return deserialize(serialize(value, `keep the props and state of the view ${this.#view.name}`));
  }
}

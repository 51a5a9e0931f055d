/** One running view: its state, and the queue of steps that change it, one at a time. */

import { type Awaitable, isThenable } from "../base/awaitable.ts";
import { show } from "../base/check.ts";
import { toJson } from "../base/json.ts";
import type { LiveEvent } from "./event.ts";
import { Inputs } from "./inputs.ts";
import { type Checkpoint, mountView, planOf, type Update } from "./plan.ts";
import { type Rendered, renderView } from "./render.ts";
import { type AnyView, type EventTools, RedirectOutcome, type Surroundings } from "./view.ts";

/** What a handler asks of the page. It follows the handler's render. */
export type Effect = [kind: "navigate", url: string, replace: boolean] | [
  kind: "emit",
  name: string,
  detail: unknown,
];

export interface Host {
  /** The page's own origin. */
  readonly origin: string;
  /** The state may have changed. */
  onRender(rendered: Rendered): void;
  onEffect(effect: Effect): void;
  onRedirect(url: string): void;
  /** A step has failed. `isKept` says that the view's `onError` has kept its state. */
  onFailure(error: unknown, isKept: boolean): void;
  onError(error: unknown): void;
}

/** Asked just before a step of the page's would run. */
export type Admit = () => Awaitable<boolean>;

export class Session {
  /** How many steps wait or run. */
  pending = 0;

  readonly #view: AnyView;
  readonly #host: Host;
  readonly #context: unknown;
  #current: Checkpoint;
  #queue: Promise<void> = Promise.resolve();
  /** Replaced at each mount. While there are none, the view has no state to work on. */
  #inputs: Inputs | undefined;
  #effects: Effect[] = [];
  #renderTimer: ReturnType<typeof setTimeout> | undefined;
  #mountTimer: ReturnType<typeof setTimeout> | undefined;
  /** Set while a step runs. */
  #afterStep: (() => void)[] | undefined;
  #isStopped = false;
  #failedAt = 0;
  #backoff = 0;

  constructor(view: AnyView, from: Checkpoint, context: unknown, host: Host) {
    this.#view = view;
    this.#host = host;
    this.#context = context;
    this.#current = from;
    this.#enqueue(() => this.#start());
  }

  /** Whether a step or a timer of `after` is under way, which a new connection would not have. */
  get isBusy(): boolean {
    return this.pending > 0 || this.#inputs?.hasTimers === true;
  }

  get current(): Checkpoint {
    this.#inputs?.advanceCursors();
    return this.#current;
  }

  /** Resolves when the steps so far are done, and their render is out. */
  async settled(): Promise<void> {
    await this.#enqueue(() => this.#renderTimer !== undefined && this.#render());
  }

  /** Calls `use` when state and cursors agree: now, or after the running step and before the rest. */
  betweenSteps(use: () => void): void {
    if (this.#afterStep) this.#afterStep.push(use);
    else use();
  }

  /** Runs a declared event in its turn. */
  dispatch(event: LiveEvent, admit?: Admit): Promise<void> {
    const handler = this.#view.events![event.name];
    return this.#act(
      admit,
      (inputs) => this.#apply((state) => handler(state, event, this.#toolsFor(inputs))),
    );
  }

  /** Tells the view of the page's URL, unless its state has it already. */
  visit(path: string, admit?: Admit): Promise<void> {
    return this.#act(admit, () => this.#moveTo(new URL(this.#host.origin + path)));
  }

  setProps(props: unknown): void {
    this.#enqueue(() => {
      this.#current.props = props;
      if (this.#inputs) this.#render();
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#stopInputs();
  }

  get #surroundings(): Surroundings<unknown, unknown> {
    return { props: this.#current.props, context: this.#context };
  }

  #toolsFor(inputs: Inputs): EventTools<unknown, unknown, unknown> {
    const ask = (effect: Effect) => {
      if (inputs.isStopped) return;
      this.#effects.push(effect);
      if (!this.#afterStep) this.#update(inputs, () => {});
    };
    return {
      // Spelled out rather than spread, since this runs for every event.
      props: this.#current.props,
      context: this.#context,
      after: (delay, update) => inputs.after(delay, update),
      // Through JSON at once, so that a detail which cannot travel fails in its handler.
      emit: (name, detail) => ask(["emit", `${name}`, JSON.parse(toJson(detail) ?? "null")]),
      navigate: (url, { replace = false } = {}) => {
        const { origin } = this.#host;
        if (URL.parse(url, origin)?.origin !== origin) {
          throw new TypeError(
            `Cannot navigate to ${
              show(`${url}`)
            }: it is not of the page's origin. Return redirect(url)`,
          );
        }
        ask(["navigate", `${url}`, replace]);
      },
    };
  }

  /** A step that the page asked for. */
  #act(admit: Admit | undefined, run: (inputs: Inputs) => Promise<void>): Promise<void> {
    return this.#enqueue(async () => {
      const isAdmitted = admit?.() ?? true;
      if (!(isThenable(isAdmitted) ? await isAdmitted : isAdmitted)) return;
      const inputs = this.#inputs;
      if (!inputs) {
        return this.#host.onFailure(
          new Error("an event came while it could not be mounted"),
          false,
        );
      }
      try {
        await run(inputs);
        this.#render();
      } catch (error) {
        // An event cannot loop by itself, and those behind it should still run.
        this.#failedAt = 0;
        throw error;
      }
    });
  }

  /** A step from a signal or a timer. A burst of them is rendered once. */
  #update(inputs: Inputs, update: Update, onTaken?: () => void): Promise<void> {
    return this.#enqueue(async () => {
      if (inputs.isStopped) return;
      try {
        await this.#apply(update);
      } finally {
        // Also after a failure, since `onError` may keep the state, and the message would fail again.
        onTaken?.();
      }
      if (!inputs.isStopped) this.#renderTimer ??= setTimeout(() => this.settled());
    });
  }

  #enqueue(step: () => unknown): Promise<void> {
    this.pending++;
    return this.#queue = this.#queue.then(async () => {
      const afterStep = this.#afterStep = [] as (() => void)[];
      try {
        if (!this.#isStopped) await step();
      } catch (error) {
        await this.#fail(error);
      }
      this.pending--;
      this.#afterStep = undefined;
      for (const use of afterStep) use();
    });
  }

  async #start(): Promise<void> {
    const plan = planOf(this.#view, this.#surroundings);
    if (!this.#current.cursors) {
      this.#current = await mountView(this.#view, this.#current, this.#context, plan);
    }
    if (this.#isStopped) return;
    const inputs: Inputs = this.#inputs = new Inputs(plan, this.#current.cursors!, {
      update: (update, onTaken) => this.#update(inputs, update, onTaken),
      remount: () => this.#enqueue(() => inputs.isStopped || this.#remount()),
      report: (error) => this.#host.onError(error),
    });
    this.#render();
  }

  async #apply(update: Update): Promise<void> {
    const earlier = this.#effects.length;
    const outcome = await update(this.#current.state);
    if (outcome instanceof RedirectOutcome) this.#host.onRedirect(outcome["~redirect"]);
    else if (outcome !== undefined) this.#current.state = outcome;
    // The view moves in the same step, so that the page gets one render and not two.
    for (const [kind, url] of this.#effects.slice(earlier)) {
      if (kind === "navigate" && this.#current.url) {
        await this.#moveTo(new URL(url, this.#current.url));
      }
    }
  }

  async #moveTo(url: URL): Promise<void> {
    const { navigated } = this.#view;
    url.hash = "";
    // Behind a proxy, the first render may have known the page under another origin.
    const known = this.#current.url && new URL(this.#current.url);
    if (!navigated || (known && known.pathname + known.search === url.pathname + url.search)) {
      return;
    }
    this.#current.url = url.href;
    await this.#apply((state) => navigated(state, url, this.#surroundings));
  }

  #render(): void {
    clearTimeout(this.#renderTimer);
    this.#renderTimer = undefined;
    if (this.#isStopped) return;
    this.#host.onRender(renderView(this.#view, this.#current.state, this.#surroundings));
    for (const effect of this.#effects.splice(0)) this.#host.onEffect(effect);
  }

  async #fail(error: unknown): Promise<void> {
    const { onError } = this.#view;
    const isKept = onError !== undefined && this.#inputs !== undefined;
    this.#effects = [];
    this.#host.onFailure(error, isKept);
    if (!isKept) return await this.#mountAgain();
    try {
      await this.#apply((state) => onError(state, error, this.#surroundings));
      this.#render();
    } catch (next) {
      this.#host.onFailure(next, false);
      await this.#mountAgain();
    }
  }

  /** A view that keeps failing is mounted less and less often. */
  async #mountAgain(): Promise<void> {
    if (this.#isStopped) return;
    const isAgain = Date.now() - this.#failedAt < 15_000;
    this.#backoff = isAgain ? Math.min(2 * this.#backoff + 50, 10_000) : 0;
    this.#failedAt = Date.now();
    if (!isAgain) return await this.#remount().catch((error) => this.#fail(error));
    this.#stopInputs();
    this.#mountTimer = setTimeout(() => this.#enqueue(() => this.#remount()), this.#backoff);
  }

  #remount(): Promise<void> {
    this.#stopInputs();
    const { state: _state, cursors: _cursors, ...kept } = this.#current;
    this.#current = kept;
    return this.#start();
  }

  #stopInputs(): void {
    clearTimeout(this.#mountTimer);
    clearTimeout(this.#renderTimer);
    this.#inputs?.stop();
    this.#inputs = this.#renderTimer = undefined;
  }
}

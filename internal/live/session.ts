/** One running view: its state, the queue that changes it, and the signals and timers that feed it. */

import { Html } from "../../html.ts";
import { GapError, LagError, type Message } from "../../signal.ts";
import { type Awaitable, isThenable } from "../base/awaitable.ts";
import { MAX_DELAY, show, wholeNumber } from "../base/check.ts";
import { feeds as signalFeeds } from "../signal/feed.ts";
import { endingAt, finites, type ReadFinite } from "../signal/finite.ts";
import { whenSettled } from "../signal/loops.ts";
import { Subscriber } from "../signal/subscription.ts";
import { holdUntil, type Opener } from "./connected.ts";
import type { LiveEvent } from "./event.ts";
import { type AnyView, type On, type Outcome, RedirectOutcome, type Surroundings } from "./view.ts";

/** All that a view needs to go on elsewhere. Without `cursors` there is no state, and it mounts. */
export interface Checkpoint {
  props: unknown;
  state?: unknown;
  /** For each followed source, the id of the last message that is in the state. */
  cursors?: (string | undefined)[];
}

export interface Host {
  /** The state may have changed. */
  onRender(markup: Html): void;
  onRedirect(url: string): void;
  onError(error: unknown): void;
}

type Update = (state: unknown, value?: unknown) => Outcome<unknown>;

interface Plan {
  sources: { source: AsyncIterable<unknown>; update: Update; onGap?: Update; onEnd?: Update }[];
  timers: { interval: number; update: Update }[];
  openers: Opener[];
}

const MAX_TIMERS = 1000;

function planOf(view: AnyView, surroundings: Surroundings<unknown, unknown>): Plan {
  const plan: Plan = { sources: [], timers: [], openers: [] };
  const on: On<unknown> = (source, update, { onGap, onEnd } = {}) =>
    void plan.sources.push({ source, update: update as Update, onGap, onEnd: onEnd as Update });
  on.every = (interval, update) => {
    wholeNumber("start a timer", "the interval", interval, { min: 1, max: MAX_DELAY });
    plan.timers.push({ interval, update });
  };
  on.connected = (open) => void plan.openers.push(open);
  view.follow?.(on, surroundings);
  return plan;
}

/** The cursors are taken in the step in which `mount` begins, so that the two meet exactly. */
export async function mountView(
  view: AnyView,
  props: unknown,
  context: unknown,
  plan: Plan = planOf(view, { props, context }),
): Promise<Required<Checkpoint>> {
  const feeds = plan.sources.map(({ source }) => signalFeeds.get(source));
  await Promise.all(feeds.map((feed) => feed?.refresh()));
  const mount = async () => {
    const cursors = feeds.map((feed) => feed?.cursor());
    return { props, cursors, state: await view.mount(props, context) };
  };
  const logs = feeds.flatMap((feed) => feed?.logs ?? []);
  return new Promise((resolve, reject) => whenSettled(logs, () => resolve(mount()), reject));
}

export function renderView(
  view: AnyView,
  state: unknown,
  surroundings: Surroundings<unknown, unknown>,
): Html {
  const markup = view.render(state, surroundings);
  if (markup instanceof Html) return markup;
  throw new TypeError(
    `Cannot render the view ${view.name}: render must return html\`…\`, but gave ${show(markup)}`,
  );
}

export class Session {
  /** How many steps wait or run. */
  pending = 0;

  readonly #view: AnyView;
  readonly #host: Host;
  readonly #surroundings: Surroundings<unknown, unknown>;
  readonly #timers = new Set<ReturnType<typeof setTimeout>>();
  #current: Checkpoint;
  #queue: Promise<void> = Promise.resolve();
  /** Replaced at each mount, which makes the steps of the one before void. */
  #feeds: AsyncIterator<unknown>[] | undefined;
  /** Aborts to let go of runs, and of what `on.connected` opened. */
  #holding: AbortController | undefined;
  #renderTimer: ReturnType<typeof setTimeout> | undefined;
  /** Set while a step runs. */
  #afterStep: (() => void)[] | undefined;
  #intervals = 0;
  #isStopped = false;
  #failedAt = 0;
  #backoff = 0;

  constructor(view: AnyView, from: Checkpoint, context: unknown, host: Host) {
    this.#view = view;
    this.#host = host;
    this.#surroundings = { props: from.props, context };
    this.#current = from;
    this.#enqueue(() => this.#start());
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

  /** Whether a step or a timer of `after` is under way, which a new connection would not have. */
  get isBusy(): boolean {
    return this.pending > 0 || this.#timers.size > this.#intervals;
  }

  get current(): Checkpoint {
    this.#advanceCursors();
    return this.#current;
  }

  /** Runs a declared event in its turn, unless `admit` then refuses it. */
  dispatch(event: LiveEvent, admit: () => Awaitable<boolean> = () => true): Promise<void> {
    const handler = this.#view.events![event.name];
    const tools = {
      ...this.#surroundings,
      after: (delay: number, update: Update) => this.#after(delay, update),
    };
    return this.#enqueue(async () => {
      const isAdmitted = this.#feeds && admit();
      if (!(isThenable(isAdmitted) ? await isAdmitted : isAdmitted)) return;
      try {
        await this.#apply((state) => handler(state, event, tools));
        this.#render();
      } catch (error) {
        // An event cannot loop by itself, and those behind it should still run.
        this.#failedAt = 0;
        throw error;
      }
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#advanceCursors();
    this.#stopFeeds();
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
    const { props, context } = this.#surroundings;
    const plan = planOf(this.#view, this.#surroundings);
    if (!this.#current.cursors) this.#current = await mountView(this.#view, props, context, plan);
    if (this.#isStopped) return;
    const feeds = this.#feeds = [];
    plan.sources.forEach((_, i) => this.#follow(plan, i, feeds));
    for (const open of plan.openers) {
      const { signal } = this.#holding ??= new AbortController();
      holdUntil(signal, open, (error) => this.#host.onError(error));
    }
    this.#intervals = plan.timers.length;
    for (const { interval, update } of plan.timers) {
      let isDue = false;
      this.#timers.add(setInterval(async () => {
        // A slow step skips ticks, instead of piling them up.
        if (isDue) return;
        isDue = true;
        await this.#feed(feeds, update);
        isDue = false;
      }, interval));
    }
    this.#render();
  }

  async #follow(plan: Plan, index: number, feeds: AsyncIterator<unknown>[]): Promise<void> {
    const { source, update, onGap } = plan.sources[index];
    const cursors = this.#current.cursors!;
    const feed = signalFeeds.get(source);
    const readRun = finites.get(source);
    try {
      if (readRun) return await this.#followRun(readRun, plan.sources[index], index, feeds);
      if (!feed) {
        const iterator = feeds[index] = source[Symbol.asyncIterator]();
        for (let next; this.#feeds === feeds && !(next = await iterator.next()).done;) {
          const { value } = next;
          await this.#feed(feeds, (state) => update(state, value));
        }
        return;
      }
      const whole = (message: Message<unknown>) => message;
      const messages = feeds[index] = new Subscriber(feed, whole, { after: cursors[index] });
      for await (const { id, value } of messages) {
        await this.#feed(feeds, (state) => update(state, value), () => cursors[index] = id);
      }
    } catch (error) {
      await this.#enqueue(async () => {
        if (this.#feeds !== feeds) return;
        if (!feed || !(error instanceof GapError || error instanceof LagError)) throw error;
        if (error instanceof GapError) {
          if (onGap) await this.#apply(onGap);
          // A local signal starts empty after a restart, and the state is then the best that is left.
          else if (error.reason === "expired" || feed.isRemote) return this.#remount();
        }
        cursors[index] = error.cursor;
        if (this.#isStopped) return;
        this.#follow(plan, index, feeds);
        this.#render();
      });
    }
  }

  async #followRun(
    read: ReadFinite<unknown>,
    { update, onEnd }: Plan["sources"][number],
    index: number,
    feeds: unknown,
  ): Promise<void> {
    const cursors = this.#current.cursors!;
    if (endingAt(cursors[index])) return;
    const pages = read(cursors[index], (this.#holding ??= new AbortController()).signal);
    let next;
    while (!(next = await pages.next()).done) {
      for (const { id, value } of next.value) {
        await this.#feed(feeds, (state) => update(state, value), () => cursors[index] = id);
      }
    }
    const ending = next.value;
    if (ending) {
      await this.#feed(
        feeds,
        (state) => onEnd?.(state, ending.status),
        () => cursors[index] = ending.id,
      );
    }
  }

  /** The cursor of a quiet topic keeps up with its signal, as a stream's does by heartbeats. */
  #advanceCursors(): void {
    this.#feeds?.forEach((iterator, i) => {
      const cursor = iterator instanceof Subscriber && iterator.idleCursor;
      if (cursor) this.#current.cursors![i] = cursor;
    });
  }

  /** Applies an update from a signal or a timer. A burst of them is rendered once. */
  #feed(feeds: unknown, update: Update, onApplied?: () => void): Promise<void> {
    return this.#enqueue(async () => {
      if (this.#feeds !== feeds) return;
      await this.#apply(update);
      onApplied?.();
      if (this.#feeds === feeds) this.#renderTimer ??= setTimeout(() => this.settled());
    });
  }

  async #apply(update: Update): Promise<void> {
    const outcome = await update(this.#current.state);
    if (outcome instanceof RedirectOutcome) this.#host.onRedirect(outcome["~redirect"]);
    else if (outcome !== undefined) this.#current.state = outcome;
  }

  #render(): void {
    clearTimeout(this.#renderTimer);
    this.#renderTimer = undefined;
    if (!this.#isStopped) {
      this.#host.onRender(renderView(this.#view, this.#current.state, this.#surroundings));
    }
  }

  #after(delay: number, update: Update): () => void {
    wholeNumber("start a timer", "the delay", delay, { max: MAX_DELAY });
    if (this.#timers.size >= MAX_TIMERS) {
      throw new RangeError(`Cannot start a timer: the view already has ${MAX_TIMERS}`);
    }
    const feeds = this.#feeds;
    return feeds ? this.#later(delay, () => this.#feed(feeds, update)) : () => {};
  }

  #later(delay: number, run: () => void): () => void {
    const timer = setTimeout(() => this.#timers.delete(timer) && run(), delay);
    this.#timers.add(timer);
    return () => void (this.#timers.delete(timer) && clearTimeout(timer));
  }

  async #fail(error: unknown): Promise<void> {
    this.#host.onError(error);
    if (this.#isStopped) return;
    // A view that keeps failing is mounted less and less often.
    const isAgain = Date.now() - this.#failedAt < 15_000;
    this.#backoff = isAgain ? Math.min(2 * this.#backoff + 50, 10_000) : 0;
    this.#failedAt = Date.now();
    if (!isAgain) return await this.#remount().catch((error) => this.#fail(error));
    this.#stopFeeds();
    this.#later(this.#backoff, () => this.#enqueue(() => this.#remount()));
  }

  #remount(): Promise<void> {
    this.#stopFeeds();
    this.#current = { props: this.#current.props };
    return this.#start();
  }

  #stopFeeds(): void {
    for (const timer of this.#timers) clearTimeout(timer);
    this.#timers.clear();
    clearTimeout(this.#renderTimer);
    this.#renderTimer = undefined;
    this.#feeds?.forEach(async (iterator) =>
      await Promise.resolve(iterator.return?.()).catch(console.error)
    );
    this.#holding?.abort();
    this.#feeds = this.#holding = undefined;
  }
}

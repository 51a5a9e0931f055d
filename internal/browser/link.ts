/**
 * A page's one connection to a hub. Its request lists every subscription with its cursor, so a change
 * of the list is a reconnect, and any instance can take it.
 */

import { errorOf, RefusedError } from "./errors.ts";
import { applyDelta, type Change, type Failure, type Wish } from "./hub_protocol.ts";
import { Lag } from "./lag.ts";
import type { Block } from "./parser.ts";
import { type ListenStatus, readStream, type StreamOptions } from "./stream.ts";

/** A `live` result is right, or about to be, and a `stale` one may be behind. `refused` is final. */
export type HubStatus = "connecting" | "live" | "stale" | "refused";

/** The link keeps its fields up to date. */
export interface Subscription extends Omit<Wish, "hasText"> {
  status: HubStatus;
  error?: Error;
  /** The text of a result. */
  text?: string;
  /** Hears of each change. A result comes as a message of its whole text, or of none if that is the same. */
  hear(block?: Block): void;
}

/** For how long a connect may go unanswered, before that shows and before a change cuts it short. */
const PATIENCE = 2000;

export class Link {
  isClosed = false;

  readonly #url: URL;
  readonly #options: StreamOptions;
  readonly #wanted = new Set<Subscription>();
  /** Those that the present connection carries, and those of which it has said nothing yet. */
  #carried = new Set<Subscription>();
  #unanswered = new Set<Subscription>();
  #isListChanged = false;
  #status: ListenStatus = "closed";
  #stop: AbortController | undefined;
  #connectTimer: ReturnType<typeof setTimeout> | undefined;
  #patienceTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(url: URL, options: StreamOptions) {
    this.#url = url;
    this.#options = options;
  }

  /** Asks for it anew, even if it is there already. */
  add(one: Subscription): void {
    if (this.isClosed) return update(one, "stale");
    this.#forget(one);
    this.#wanted.add(one);
    this.#isListChanged = true;
    this.#proceed();
    if (one.status === "refused") update(one, "connecting");
  }

  remove(one: Subscription): void {
    if (!this.#forget(one)) return;
    this.#isListChanged = true;
    this.#proceed();
    if (one.status === "live") update(one, "stale");
  }

  close(): void {
    this.isClosed = true;
    this.#drop([...this.#wanted], "stale");
  }

  #forget(one: Subscription): boolean {
    this.#carried.delete(one);
    this.#unanswered.delete(one);
    return this.#wanted.delete(one);
  }

  #drop(some: Subscription[], status: HubStatus, error?: Error): void {
    for (const one of some) this.#forget(one);
    this.#restart();
    for (const one of some) update(one, status, error);
  }

  /** A change waits for the answers to the last connect, or a flow of changes would starve them all. */
  #proceed(): void {
    const isAnswered = this.#unanswered.size === 0;
    if (this.#wanted.size === 0 || (this.#isListChanged && (isAnswered || !this.#patienceTimer))) {
      this.#restart();
    } else if (isAnswered) this.#setStatus("connected");
  }

  /** Changes in one turn share one request. */
  #restart(): void {
    this.#stop?.abort();
    clearTimeout(this.#connectTimer);
    clearTimeout(this.#patienceTimer);
    this.#patienceTimer = undefined;
    if (this.#wanted.size === 0) return this.#setStatus("closed");
    this.#connectTimer = setTimeout(() => {
      this.#patienceTimer = setTimeout(() => this.#losePatience(), PATIENCE);
      this.#read(this.#stop = new AbortController());
    });
    this.#setStatus("connecting");
  }

  #losePatience(): void {
    this.#patienceTimer = undefined;
    for (const one of this.#unanswered) if (one.status === "live") update(one, "stale");
    if (this.#isListChanged) this.#restart();
  }

  async #read(stop: AbortController): Promise<void> {
    let sent: Subscription[] = [];
    let current: Subscription | undefined;
    let lag: Lag;
    const onStatus = (status: ListenStatus) => {
      if (stop.signal.aborted || status === "connected" || status === "closed") return;
      this.#setStatus(status);
      if (status === "disconnected") this.#markAllStale();
    };
    const post = {
      body: () => {
        [sent, current, lag] = [[...this.#wanted], undefined, new Lag()];
        [this.#carried, this.#unanswered] = [new Set(sent), new Set(sent)];
        this.#isListChanged = false;
        return JSON.stringify({ subscriptions: sent.map(wishOf) });
      },
      canResume: () => this.#unanswered.size === 0 && !this.#isListChanged,
    };
    // The stream aborts its own signal when it fails, and that is no restart.
    const reading = new AbortController();
    stop.signal.onabort = () => reading.abort();
    try {
      for await (
        const block of readStream(this.#url, { ...this.#options, onStatus }, reading, post)
      ) {
        if (stop.signal.aborted) return;
        if (block.event === "lane") current = sent[Number(block.data)];
        else if (this.#carried.has(current!)) this.#take(current!, block, lag!);
      }
      throw new RefusedError(204);
    } catch (error) {
      if (stop.signal.aborted) return;
      // What is too large, in the answer or in the request, is one subscription's fault.
      const culprit = error instanceof RangeError
        ? current
        : (error as RefusedError)?.status === 413 && sent.reduce(larger);
      this.#drop(culprit ? [culprit] : [...this.#wanted], "refused", error as Error);
    }
  }

  #take(one: Subscription, block: Block, lag: Lag): void {
    const { event, data, isStale } = block;
    // Only a result can be stale while it is connected, and only a hint changes that.
    let status: HubStatus = isStale ?? (event === "delta" && one.status === "stale")
      ? "stale"
      : "live";
    let error: Error | undefined;
    let isFarBehind = false;
    if (block.hasId) one.after = block.id;
    if (event === "delta") {
      const [madeAt, delta]: Change = JSON.parse(data!);
      const text = applyDelta(one.text ?? "", delta);
      block = { ...block, event: "message", data: text === one.text ? undefined : text };
      one.text = text;
      isFarBehind = lag.isWorthRestart(madeAt, data!.length, this.#wanted);
    } else if (event === "end") {
      error = errorOf(block.ending = JSON.parse(data!).status);
      if (error) status = "refused";
    } else if (event === "failed" || event === "refused") {
      const failure: Failure = JSON.parse(data!);
      error = new RefusedError(failure.status, `Cannot follow "${one.name}": ${failure.message}`);
      [status, block.data] = [event === "failed" ? "stale" : event, undefined];
    }

    if (event === "end" || event === "refused") this.#forget(one);
    else this.#unanswered.delete(one);
    update(one, status, error, block);
    if (!isFarBehind) return this.#proceed();
    this.#restart();
    this.#markAllStale();
  }

  #markAllStale(): void {
    for (const one of this.#wanted) update(one, "stale", one.error);
  }

  #setStatus(status: ListenStatus): void {
    if (status !== this.#status) this.#options.onStatus?.(this.#status = status);
  }
}

function wishOf({ name, args, after, isMarkup, text }: Subscription): Wish {
  return { name, args, after, isMarkup, hasText: text !== undefined };
}

function larger(a: Subscription, b: Subscription): Subscription {
  return JSON.stringify(wishOf(a)).length > JSON.stringify(wishOf(b)).length ? a : b;
}

function update(one: Subscription, status: HubStatus, error?: Error, block?: Block): void {
  one.status = status;
  one.error = error;
  one.hear(block);
}

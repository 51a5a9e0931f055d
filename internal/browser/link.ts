/**
 * A page's one connection to a hub. Its request lists every subscription with its cursor, so a change
 * of the list is a reconnect, and any instance can take it.
 */

import { RefusedError } from "./errors.ts";
import { applyDelta, type Failure, type Wish } from "./hub_protocol.ts";
import type { Block } from "./parser.ts";
import { type ListenStatus, readStream, type StreamOptions } from "./stream.ts";

/** `live` is as of the last commit or message, and `stale` may be behind. `refused` is final. */
export type HubStatus = "connecting" | "live" | "stale" | "refused";

/** One subscription. The link keeps its fields up to date. */
export interface Lane extends Omit<Wish, "hasText"> {
  status: HubStatus;
  error?: Error;
  /** The text of a result. */
  text?: string;
  /** Hears of each change. A result comes as a `delta` whose data is the whole text, or none if that is the same. */
  hear(block?: Block): void;
}

/** For how long a reconnect that the page itself has caused may pass unseen. */
const CHANGE_TIME = 2000;

export class Link {
  isClosed = false;

  readonly #url: URL;
  readonly #options: StreamOptions;
  readonly #lanes = new Set<Lane>();
  /** Those of which the present connection has said nothing yet. */
  #unanswered = new Set<Lane>();
  #stop: AbortController | undefined;
  #status: ListenStatus = "closed";
  #connectTimer: ReturnType<typeof setTimeout> | undefined;
  #changeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(url: URL, options: StreamOptions) {
    this.#url = url;
    this.#options = options;
  }

  /** Asks for it anew, even if it is there already. */
  add(lane: Lane): void {
    if (this.isClosed) return update(lane, "stale");
    this.#lanes.add(lane);
    this.#reconnect();
    if (lane.status === "refused") update(lane, "connecting");
  }

  remove(lane: Lane): void {
    if (!this.#lanes.delete(lane)) return;
    this.#reconnect();
    if (lane.status === "live") update(lane, "stale");
  }

  close(): void {
    this.isClosed = true;
    this.#dropAll("stale");
  }

  #dropAll(status: HubStatus, error?: Error): void {
    const lanes = [...this.#lanes];
    this.#lanes.clear();
    this.#reconnect();
    for (const lane of lanes) update(lane, status, error);
  }

  /** Changes in one turn share one request. */
  #reconnect(): void {
    this.#stop?.abort();
    clearTimeout(this.#connectTimer);
    this.#unanswered = new Set(this.#lanes);
    if (this.#lanes.size === 0) return this.#setStatus("closed");
    this.#connectTimer = setTimeout(() => this.#read(this.#stop = new AbortController()));
    this.#changeTimer ??= setTimeout(() => {
      this.#changeTimer = undefined;
      for (const lane of this.#unanswered) if (lane.status === "live") update(lane, "stale");
    }, CHANGE_TIME);
  }

  async #read(stop: AbortController): Promise<void> {
    let sent: Lane[] = [];
    let current: Lane | undefined;
    const onStatus = (status: ListenStatus) => {
      if (stop.signal.aborted || status === "connected") return;
      this.#setStatus(status);
      if (status !== "disconnected") return;
      for (const lane of [...this.#lanes]) update(lane, "stale", lane.error);
    };
    const post = {
      body: () => {
        this.#unanswered = new Set(sent = [...this.#lanes]);
        return JSON.stringify({ subscriptions: sent.map(wishOf) });
      },
      canResume: () => this.#unanswered.size === 0,
    };
    // The stream aborts its own signal at its end, which is no change of the list.
    const reading = new AbortController();
    stop.signal.onabort = () => reading.abort();
    try {
      for await (
        const block of readStream(this.#url, { ...this.#options, onStatus }, reading, post)
      ) {
        if (stop.signal.aborted) return;
        if (block.event === "lane") current = sent[Number(block.data)];
        else if (current && this.#lanes.has(current)) this.#take(current, block);
      }
      throw new RefusedError(204);
    } catch (error) {
      if (!stop.signal.aborted) this.#dropAll("refused", error as Error);
    }
  }

  #take(lane: Lane, block: Block): void {
    const { event, data, isStale } = block;
    const isFirst = this.#unanswered.delete(lane);
    if (block.hasId) lane.after = block.id;
    if (event === "end" || event === "refused") this.#lanes.delete(lane);
    if (this.#lanes.size === 0) this.#reconnect();
    else if (isFirst && this.#unanswered.size === 0) this.#setStatus("connected");

    if (event === "failed" || event === "refused") {
      const { status, message }: Failure = JSON.parse(data!);
      const error = new RefusedError(status, `Cannot follow "${lane.name}": ${message}`);
      return update(lane, event === "failed" ? "stale" : event, error);
    }
    if (event === "end") block.ending = JSON.parse(data!).status;
    if (event === "delta") {
      const text = applyDelta(lane.text ?? "", JSON.parse(data!));
      block.data = text === lane.text ? undefined : text;
      lane.text = text;
    }
    // Only a result can be stale while it is connected, and only a hint changes that.
    const isBehind = isStale ?? (event === "delta" && lane.status === "stale");
    update(lane, isBehind ? "stale" : "live", undefined, block);
  }

  #setStatus(status: ListenStatus): void {
    if (status === "connected" || status === "closed") {
      clearTimeout(this.#changeTimer);
      this.#changeTimer = undefined;
    }
    if (status !== this.#status) this.#options.onStatus?.(this.#status = status);
  }
}

function wishOf({ name, args, after, isMarkup, text }: Lane): Wish {
  return { name, args, after, isMarkup, hasText: text !== undefined };
}

function update(lane: Lane, status: HubStatus, error?: Error, block?: Block): void {
  lane.status = status;
  lane.error = error;
  lane.hear(block);
}

/**
 * Reads an event stream through any number of connections. It reads only when it is asked for the
 * next event, so a slow reader holds the server back.
 */

import { RefusedError } from "./errors.ts";
import { watchPage } from "./page.ts";
import { type Block, createParser, type Timing } from "./parser.ts";

/** `closed` is final. The others take turns. A query's stream is also `disconnected` while it is stale. */
export type ListenStatus = "connecting" | "connected" | "disconnected" | "closed";

/** How to connect. */
export interface StreamOptions {
  /** Start after this cursor or event id, instead of now. */
  after?: string | null;
  /** More request headers, or a function that is asked for them before each connect. */
  headers?: HeadersInit | (() => HeadersInit | Promise<HeadersInit>);
  /** `include` sends cookies to another origin. */
  credentials?: "omit" | "same-origin" | "include";
  /** Hears each change of the connection. */
  onStatus?: (status: ListenStatus) => unknown;
  /** Keeps a hidden tab connected on HTTP/1.1 too, where all tabs share six connections. */
  background?: boolean;
  /** The most characters in one event. A larger one throws a `RangeError`. Default 16 Mi. */
  maxEventSize?: number;
}

/** A stream whose cursors travel in the body of its request. */
export interface Post {
  body(): string;
  canResume(): boolean;
}

/** Gives the blocks that say anything, until the server ends the stream or `stop` is aborted. */
export async function* readStream(
  url: URL,
  options: StreamOptions,
  stop: AbortController,
  post?: Post,
): AsyncGenerator<Block, void> {
  const { headers, credentials, onStatus, background, maxEventSize = 2 ** 24 } = options;
  const timing: Timing = {};
  let id = options.after ?? "";
  let status: ListenStatus | undefined;
  /** Stands for one connection and the rest after it. Aborting it leads straight to the next. */
  let attempt = new AbortController();
  let [failures, timeouts, wasUnauthorized] = [0, 0, false];

  const setStatus = (next: ListenStatus) => next !== status && onStatus?.(status = next);
  // A stream that has no cursor yet, or never will, cannot let go without missing something.
  const canResume = post?.canResume ?? (() => id !== "" && id !== "0");
  const isAway = () => page.isLeft || (page.isInTheWay && !background && canResume());
  const page = watchPage(url, stop.signal, (isLinkInDoubt) => {
    if (isLinkInDoubt || isAway() || status === "disconnected") attempt.abort();
  });
  stop.signal.addEventListener("abort", () => attempt.abort());

  /** The result of `work`, or nothing if the attempt is aborted. It is, after `time`. */
  function within<T>(time: number, work?: Promise<T>): Promise<T | void> {
    const timer = setTimeout(() => attempt.abort(), Math.min(time, 2 ** 31 - 1));
    return new Promise<T | void>((resolve, reject) => {
      if (attempt.signal.aborted) resolve();
      attempt.signal.onabort = () => resolve();
      work?.then(resolve, reject);
    }).finally(() => clearTimeout(timer));
  }
  const silenceLimit = () => timing.heartbeat ? 2 * timing.heartbeat + 500 : Infinity;

  async function request(): Promise<Response | void> {
    const [{ signal }, body] = [attempt, post?.body()];
    let given;
    try {
      given = typeof headers === "function" ? await headers() : headers;
    } catch (error) {
      // This is how `fetch` reports a network error, as when it renews a token while offline.
      if (error instanceof TypeError) return console.error(error);
      throw error;
    }
    const all = new Headers(given);
    all.set("accept", "text/event-stream");
    if (post) all.set("content-type", "application/json");
    else if (id) all.set("last-event-id", String.fromCharCode(...new TextEncoder().encode(id)));
    return fetch(url, { method: post && "POST", body, headers: all, credentials, signal }).catch(
      (error) => {
        // Any other error, such as a permission that Deno lacks, would not pass.
        if (!(error instanceof TypeError) && !signal.aborted) throw error;
      },
    );
  }

  /** Reads one connection, and says whether the server has ended the stream for good. */
  async function* read({ headers, body }: Response): AsyncGenerator<Block, boolean> {
    // An answer of a known length is over already. A proxy gives one while the server is down.
    if (!headers.has("content-length")) setStatus("connected");
    const parse = createParser(id, timing, maxEventSize);
    const reader = body!.getReader();
    const openedAt = Date.now();
    try {
      while (!isAway()) {
        const chunk = await within(silenceLimit(), reader.read().catch(() => {}));
        if (!chunk || chunk.done) break;
        for (const block of parse(chunk.value)) {
          const { hasId, data, ending, isStale } = block;
          if (hasId || data !== undefined) failures = 0;
          id = block.id;
          if (isStale !== undefined && !post) setStatus(isStale ? "disconnected" : "connected");
          if (hasId || data !== undefined || ending || isStale !== undefined) yield block;
          if (ending) return true;
        }
      }
      if (Date.now() - openedAt > 3000) failures = 0;
      return false;
    } finally {
      reader.cancel().catch(() => {});
    }
  }

  /** Milliseconds for which an answer that is no stream asks to be left alone. It may throw. */
  function restAfter({ status, headers, body }: Response): number {
    body?.cancel().catch(() => {});
    const mayRetry = status >= 500 || status === 408 || status === 429 ||
      (status === 401 && !wasUnauthorized);
    if (!mayRetry) throw new RefusedError(status);
    wasUnauthorized ||= status === 401;
    const asked = headers.get("retry-after") ?? "";
    return (Number(asked) * 1000 || Date.parse(asked) - Date.now()) || 0;
  }

  try {
    while (!stop.signal.aborted) {
      attempt = new AbortController();
      let rest = 0;
      if (!isAway()) {
        setStatus("connecting");
        // The request may be given an idle connection that is dead too, or the server may be slow.
        const patience = Math.min(Math.max(silenceLimit(), 2000), 30_000) * 2 ** timeouts;
        const response = await within(patience, request());
        timeouts = response ? 0 : Math.min(timeouts + Number(attempt.signal.aborted), 2);
        if (response?.status === 204) return;
        if (
          response?.ok && /^text\/event-stream/i.test(response.headers.get("content-type") ?? "")
        ) {
          wasUnauthorized = false;
          if (yield* read(response)) return;
        } else if (response) rest = restAfter(response);
      }
      if (stop.signal.aborted) return;
      setStatus("disconnected");
      const { retry = 250 } = timing;
      const backoff = Math.max(retry, Math.min((retry || 50) * 2 ** failures++, 4000), rest);
      await within(isAway() ? Infinity : backoff + Math.min(backoff, 4000) * Math.random() / 2);
    }
  } finally {
    stop.abort();
    setStatus("closed");
  }
}

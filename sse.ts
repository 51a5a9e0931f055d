/**
 * Server-sent events that resume: a browser sees every message once and in order, or is told that
 * it missed some.
 *
 * Each event carries its message's id. A browser sends the last one back when it reconnects, and
 * gets what it missed. Where the signal's history cannot supply that, it gets one `gap` event, or
 * your `snapshot`.
 *
 * @example
 * ```ts
 * import { Router, Signal, sse } from "@aldis/aldis";
 *
 * const said = new Signal<string>();
 * const app = new Router().get("/listen", (request) => sse(request, said, { event: "say" }));
 * ```
 *
 * @module
 */

import { MAX_DELAY, show, wholeNumber } from "./internal/base/check.ts";
import { checkMaxAge, checkUntil } from "./internal/http/access.ts";
import { withDefaults } from "./internal/http/headers.ts";
import { arrivalOf, Connections } from "./internal/http/shutdown.ts";
import { type Feed, feeds } from "./internal/signal/feed.ts";
import { endingAt, finites, type ReadFinite } from "./internal/signal/finite.ts";
import { type Result, results } from "./internal/signal/result.ts";
import { cleanUp, Connection } from "./internal/sse/connection.ts";
import { FiniteProducer } from "./internal/sse/finite.ts";
import { checkEventName, heartbeatHint, STREAM_HEADERS } from "./internal/sse/format.ts";
import { IterableProducer } from "./internal/sse/iterable.ts";
import type { Settings } from "./internal/sse/opening.ts";
import { ResultProducer } from "./internal/sse/result.ts";
import { SignalProducer } from "./internal/sse/signal.ts";
import type { Message } from "./signal.ts";

/** Options for {@linkcode sse}. */
export interface SseOptions<T> {
  /** The name of the events, or a function that names each. By default they have none. */
  event?: string | ((value: T, message: Message<T>) => string | undefined);
  /** What to send for a value. Strings and `Html` go as text, anything else as JSON. It cannot be async. */
  data?: (value: T, message: Message<T>) => unknown;
  /** Says which messages this client gets. The others are passed over, and are no gap. */
  filter?: (value: T, message: Message<T>) => boolean;
  /**
   * The whole state as of `cursor`, sent on a first connect and in place of a `gap` event. It may
   * be async: messages after `cursor` wait for it. It does not pass through `data`.
   */
  snapshot?: (cursor: string) => unknown;
  /** The name of the snapshot's event. Default: `event`, or `snapshot` if that is a function. */
  snapshotEvent?: string;
  /**
   * The event to send when a run or an iterable is over, so that the page can stop reconnecting.
   * Default: `end` for a run, and none for an iterable. `false` sends none.
   */
  closeEvent?: string | false;
  /** Milliseconds between heartbeats. Default 15,000; 0 sends none. */
  heartbeat?: number;
  /** Milliseconds that the browser should wait before it reconnects. */
  retry?: number;
  /** Bytes of backlog past which a client is cut off, to reconnect and resume. Default 1 MiB. */
  maxBuffer?: number;
  /** More headers for the response. */
  headers?: HeadersInit;
  /** Ends the stream from the server's side. */
  signal?: AbortSignal;
  /** Ends it after 80 to 100% of this many milliseconds, so that the client meets the route's checks again. */
  maxAge?: number;
  /** Ends it in the same way when this source yields, has a gap or is out of reach. */
  until?: AsyncIterable<unknown>;
  /** Runs exactly once when the stream ends, whoever ends it. */
  onClose?: () => unknown;
}

/**
 * `Promised` is inferred only from a `data` that gives a promise, so any other passes, a generic one too.
 * @internal
 */
type SynchronousData<T, Promised> =
  & { data?: ((value: T, message: Message<T>) => PromiseLike<Promised>) | SseOptions<T>["data"] }
  & ([Promised] extends [never] ? unknown : { data: "cannot be async" });

/**
 * Answers with a stream of events from a signal, a topic, a merge, a run, a query's result or any
 * async iterable. The stream starts after the request's `Last-Event-ID` header or `lastEventId` query
 * parameter, or else now.
 *
 * @example
 * ```ts
 * import { html, Signal, sse } from "@aldis/aldis";
 * import { assertStringIncludes } from "@std/assert";
 *
 * const chat = new Signal<string>();
 * const request = new Request(`http://localhost/listen?lastEventId=${await chat.cursor()}`);
 * await chat.send("1 < 2");
 *
 * const response = sse(request, chat, { data: (text) => html`<li>${text}</li>` });
 * for await (const bytes of response.body!) {
 *   assertStringIncludes(new TextDecoder().decode(bytes), "data: <li>1 &lt; 2</li>");
 *   break;
 * }
 * ```
 */
export function sse<T, Promised = never>(
  request: Request,
  source: AsyncIterable<T>,
  options: SseOptions<T> & SynchronousData<T, Promised> = {} as never,
): Response {
  const { heartbeat = 15_000, maxBuffer = 1024 * 1024, signal, onClose } = options;
  if (typeof source?.[Symbol.asyncIterator] !== "function") {
    throw new TypeError(
      `Cannot ${ACTION}: the source must be a signal or an async iterable, but is ${show(source)}`,
    );
  }
  wholeNumber(ACTION, "heartbeat", heartbeat, { max: MAX_DELAY });
  const settings = readSettings(request, options, heartbeat);
  const [maxAge, until] = [checkMaxAge(ACTION, options.maxAge), checkUntil(ACTION, options.until)];
  const headers = options.headers ? withDefaults(options.headers, STREAM_HEADERS) : STREAM_HEADERS;
  const connection = new Connection({
    heartbeat,
    maxBuffer: wholeNumber(ACTION, "maxBuffer", maxBuffer, { min: 1 }),
    signal,
    onClose,
    connections: Connections.of(request),
    access: maxAge || until ? { maxAge, until, since: arrivalOf(request) } : undefined,
  });
  const feed = feeds.get(source) as Feed<T> | undefined;
  const run = finites.get(source) as ReadFinite<T> | undefined;
  const result = results.get(source) as Result<T> | undefined;
  if ((run || result) && options.snapshot) {
    throw new TypeError(
      `Cannot ${ACTION}: a ${run ? "run" : "query"} takes no snapshot, since it has no gaps`,
    );
  }
  if (run && endingAt(settings.after)) {
    cleanUp(onClose);
    return new Response(null, { status: 204, headers });
  }
  const producer = feed
    ? new SignalProducer(feed, connection, settings)
    : run
    ? new FiniteProducer(run, connection, settings)
    : result
    ? new ResultProducer(result.watch, connection, settings, (next, encoder) =>
      encoder.encode([next], settings))
    : new IterableProducer(source, connection, settings);
  return new Response(connection.open(producer), { headers });
}

const ACTION = "open an event stream";

function readSettings<T>(request: Request, options: SseOptions<T>, heartbeat: number): Settings<T> {
  const { event, data, filter, snapshot, retry, closeEvent } = options;
  const usualName = typeof event === "function" ? "snapshot" : checkEventName(event);
  const takesHints = request.headers.get("accept")?.includes("text/event-stream") ?? false;
  // htmx 4 heeds `retry` only beside an event name. Without data, browsers dispatch nothing.
  const retryBlock = retry === undefined
    ? ""
    : `event: retry\nretry: ${wholeNumber(ACTION, "retry", retry)}\n\n`;
  return {
    event,
    data,
    filter,
    snapshot,
    snapshotEvent: checkEventName(options.snapshotEvent) ?? usualName,
    after: readCursor(request),
    takesHints,
    isBrowser: request.headers.get("user-agent")?.startsWith("Mozilla/") ?? false,
    closeEvent: closeEvent === false ? closeEvent : checkEventName(closeEvent),
    preamble: (takesHints ? heartbeatHint(heartbeat) : "") + retryBlock,
  };
}

/** The header wins: on a reconnect, the URL still holds the cursor of the first connect. */
function readCursor(request: Request): string | undefined {
  const header = request.headers.get("last-event-id");
  if (header) return header;
  const query = /\?([^#]*)/.exec(request.url)?.[1];
  return query && new URLSearchParams(query).get("lastEventId") || undefined;
}

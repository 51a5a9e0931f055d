/** Turns a stream's blocks into events. */

import type { Schema } from "../decode/types.ts";
import { GapError, type GapReason } from "../signal/types.ts";
import { errorOf } from "./errors.ts";
import type { Block } from "./parser.ts";
import { readStream, type StreamOptions } from "./stream.ts";

/** One event of a stream. */
export interface StreamEvent<T> {
  /** A cursor: listen after it to get what followed. */
  readonly id: string;
  /** The event's name, which is `message` if it has none. */
  readonly event: string;
  /** Its text, or with `decode` its checked JSON. */
  readonly value: T;
}

/** Options for {@linkcode listen}. */
export interface ListenOptions<T = string> extends StreamOptions {
  /** Parses each event as JSON and checks it, with a decoder or any Standard Schema. */
  decode?: Schema<T>;
  /** Ends the loop without an error. */
  signal?: AbortSignal;
  /** Hears that events were missed, and the loop then goes on. Without it, the gap is thrown. */
  onGap?: (gap: Omit<GapError, "reason"> & { reason: GapReason | "unrenderable" }) => unknown;
  /** Hears how a run has ended. Any other ending throws a `RunError`. */
  onEnd?: (status: "done" | "stopped") => unknown;
  /** The event with which another server ends its stream. Aldis's own needs no naming. */
  closeEvent?: string;
}

/** Events in order. Leaving a `for await` loop or a `using` block ends it, as does `return()`. */
export interface Listening<T> extends AsyncIterableIterator<StreamEvent<T>, undefined>, Disposable {
  /** Closes the connection. */
  return(): Promise<IteratorResult<StreamEvent<T>, undefined>>;
}

/**
 * Every event of a stream from its first connect on, or from `after`, across any number of reconnects. The
 * loop ends when the server ends the stream. It throws a `GapError` if events were missed and there
 * is no `onGap`, and a `RefusedError` if the server refuses.
 *
 * @example
 * ```ts
 * import { decode as d, Router, serve, Signal, sse } from "@aldis/aldis";
 * import { listen } from "@aldis/aldis/client";
 * import { assertEquals } from "@std/assert";
 *
 * const prices = new Signal<number>();
 * const app = new Router().get("/", (request) => sse(request, prices));
 * await using server = serve(app, { hostname: "127.0.0.1", port: 0 });
 * const after = await prices.cursor();
 * await prices.send(42);
 *
 * const url = `http://127.0.0.1:${server.addr.port}`;
 * for await (const { value } of listen(url, { after, decode: d.number() })) {
 *   assertEquals(value, 42);
 *   break;
 * }
 * ```
 */
export function listen<T>(
  url: string | URL,
  options: ListenOptions<T> & { decode: Schema<T> },
): Listening<T>;
/** Without `decode`, each value is the event's text. */
export function listen<T extends string = string>(
  url: string | URL,
  options?: ListenOptions<T>,
): Listening<T>;
/** For options that are made elsewhere, and whose type says that they may have `decode`. */
export function listen<T>(
  url: string | URL,
  options: Pick<ListenOptions<T>, "decode">,
): Listening<T>;
/** For such options with more beside them. The second type keeps `listen<T>(…)` from claiming what nothing checks. */
export function listen<T, _Inferred>(url: string | URL, options: ListenOptions<T>): Listening<T>;
export function listen<T>(url: string | URL, options: ListenOptions<T> = {}): Listening<T> {
  const [address, { decode }] = [addressOf(url), options];

  async function checked(text: string, id: string): Promise<T> {
    let result;
    try {
      result = await decode!["~standard"].validate(JSON.parse(text));
      if (!result.issues) return result.value;
    } catch (error) {
      result = { issues: [error as Error] };
    }
    const { issues } = result;
    throw new TypeError(`Cannot decode the event ${id}: ${issues[0].message}`, { cause: issues });
  }

  const toValue = decode ? checked : (text: string) => text as T;
  return toEvents((stop) => readStream(address, options, stop), toValue, options);
}

export function addressOf(url: string | URL): URL {
  const { document, location } = globalThis as {
    document?: { baseURI: string };
    location?: { href: string };
  };
  const address = new URL(url, document?.baseURI ?? location?.href);
  // `fetch` would refuse these as it reports a network error, which is tried again for ever.
  if (/^https?:$/.test(address.protocol) && !address.username && !address.password) return address;
  throw new TypeError("Cannot listen: the URL must be http or https, without a user or password");
}

export function toEvents<T>(
  readBlocks: (stop: AbortController) => AsyncIterable<Block>,
  toValue: (text: string, id: string) => T | Promise<T>,
  { signal, onGap, onEnd, closeEvent }: ListenOptions<T>,
): Listening<T> {
  const stop = new AbortController();

  async function* read(): AsyncGenerator<StreamEvent<T>, undefined> {
    if (signal?.aborted) return;
    for await (const { id, event, data, ending } of readBlocks(stop)) {
      const error = ending && errorOf(ending);
      if (error) throw error;
      if (ending) return void await onEnd?.(ending as "done" | "stopped");
      if (data === undefined) continue;
      if (event === closeEvent) return;
      if (event !== "gap") {
        yield { id, event, value: await toValue(data, id) };
        continue;
      }
      const reason = /"reason":"(\w+)"/.exec(data)?.[1] ?? "unknown";
      const gap = new GapError(reason as GapReason, id);
      if (!onGap) throw gap;
      await onGap(gap);
    }
  }

  // It connects at once, as a subscription listens from the moment it is made.
  const events = read();
  let first: ReturnType<typeof events.next> | undefined = events.next();
  first.catch(() => {});
  function end(): Promise<IteratorResult<StreamEvent<T>, undefined>> {
    first = undefined;
    stop.abort();
    return events.return(undefined);
  }
  signal?.addEventListener("abort", end, { signal: stop.signal });
  return {
    next() {
      const next = first ?? events.next();
      first = undefined;
      return next;
    },
    return: end,
    [Symbol.dispose]: end,
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

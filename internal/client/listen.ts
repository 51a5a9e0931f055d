/** Turns a stream's blocks into events. The function is sent as text, so it uses nothing outside. */

import type { Schema } from "../decode/types.ts";
import type { RunError } from "../runs/errors.ts";
import type { GapError, GapReason } from "../signal/types.ts";
import type { readStream, StreamOptions, StreamParts } from "./stream.ts";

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

export interface ListenParts extends StreamParts {
  readonly readStream: typeof readStream;
  readonly GapError: typeof GapError;
  readonly RunError: typeof RunError;
}

export function startListening<T>(
  parts: ListenParts,
  address: string | URL,
  options: ListenOptions<T> = {},
): Listening<T> {
  const { decode, signal, onGap, onEnd, closeEvent } = options;
  const { document, location } = globalThis as {
    document?: { baseURI: string };
    location?: { href: string };
  };
  const url = new URL(address, document?.baseURI ?? location?.href);
  // `fetch` would refuse these as it reports a network error, which is tried again for ever.
  if (!/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new TypeError("Cannot listen: the URL must be http or https, without a user or password");
  }
  const stop = new AbortController();

  async function checked(id: string, text: string): Promise<T> {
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

  async function* read(): AsyncGenerator<StreamEvent<T>, undefined> {
    if (signal?.aborted) return;
    for await (const { id, event, data, ending } of parts.readStream(parts, url, options, stop)) {
      if (ending === "done" || ending === "stopped") return void await onEnd?.(ending);
      if (ending) throw new parts.RunError(ending as RunError["status"]);
      if (event === closeEvent) return;
      if (event !== "gap") {
        yield { id, event, value: decode ? await checked(id, data!) : data as T };
        continue;
      }
      const reason = /"reason":"(\w+)"/.exec(data!)?.[1] ?? "unknown";
      const gap = new parts.GapError(reason as GapReason, id);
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

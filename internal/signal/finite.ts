/** A source that has an end and can be read from any point, as event streams and views see it. */

import type { Message } from "./types.ts";

/** How a finite source ended. `unknown` says that there is no such source, or no longer. */
export type EndStatus = "done" | "stopped" | "failed" | "lost" | "unknown";

export interface Ending {
  /** Nothing follows this cursor. */
  readonly id: string;
  readonly status: EndStatus;
}

/** Gives the messages after a cursor, or from the start, and then the ending, unless it is stopped. */
export type ReadFinite<T> = (
  after: string | undefined,
  stop: AbortSignal,
) => AsyncGenerator<readonly Message<T>[], Ending | undefined>;

/** The way to read each public finite source. */
export const finites: WeakMap<object, ReadFinite<unknown>> = new WeakMap();

/** The cursor itself says that it is at the end, so that can be answered without asking a store. */
export const END_MARK = "-end-";

export function endingAt(cursor: string | undefined): Ending | undefined {
  const status = cursor?.split(END_MARK)[1];
  return /^(done|stopped|failed|lost|unknown)$/.test(status ?? "")
    ? { id: cursor!, status: status as EndStatus }
    : undefined;
}

/** What a signal hands to its listeners: messages, and word of the ones that they missed. */

/** A value with its place in the signal. */
export interface Message<T> {
  /** A cursor: resume after it to get what followed. Opaque ASCII that is safe in a URL. */
  readonly id: string;
  /** The topic that it arrived on, or `undefined` for the default topic. */
  readonly topic: string | undefined;
  /** What was sent. */
  readonly value: T;
}

/**
 * Why a cursor cannot be resumed: messages after it have left the history (`expired`), it belongs
 * to another signal or to one from before a restart (`unknown`), or it is no cursor (`malformed`).
 */
export type GapReason = "expired" | "unknown" | "malformed";

const EXPLANATIONS = {
  expired: "messages after the cursor have left the history",
  unknown: "the cursor is from another signal, or from before a restart or a loss of data",
  malformed: "the cursor is not a message id",
};

/**
 * Ends a subscription, or fails a `recent({ after })`, whose messages the history cannot supply.
 *
 * @example
 * ```ts
 * import { GapError, Signal } from "@aldis/aldis/signal";
 * import { assertRejects } from "@std/assert";
 *
 * const prices = new Signal<number>({ history: 0 });
 * const cursor = await prices.cursor();
 * await prices.send(42);
 * await assertRejects(() => prices.subscribe({ after: cursor }).next(), GapError);
 * ```
 */
export class GapError extends Error {
  /** Why the messages cannot be supplied. */
  readonly reason: GapReason;
  /** Where messages go on. Subscribe after it once you have dealt with the gap. */
  readonly cursor: string;

  /** Explains `reason` in the message. */
  constructor(reason: GapReason, cursor: string) {
    super(`Cannot resume the subscription: ${EXPLANATIONS[reason] ?? `a message is ${reason}`}`);
    this.name = "GapError";
    this.reason = reason;
    this.cursor = cursor;
  }
}

/**
 * Ends a subscription that fell more than `maxLag` messages behind, once it has handed out the
 * messages that it holds.
 *
 * @example
 * ```ts
 * import { LagError, Signal } from "@aldis/aldis/signal";
 * import { assertRejects } from "@std/assert";
 *
 * const prices = new Signal<number>();
 * const slow = prices.subscribe({ maxLag: 1 });
 * await prices.send(1);
 * await prices.send(2);
 * await slow.next();
 * await assertRejects(() => slow.next(), LagError);
 * ```
 */
export class LagError extends Error {
  /** The id of the last message that the subscriber got. Subscribe after it to go on. */
  readonly cursor: string;

  /** Names the bound in the message. */
  constructor(maxLag: number, cursor: string) {
    super(`Cannot keep the subscription: it fell more than ${maxLag} messages behind (maxLag)`);
    this.name = "LagError";
    this.cursor = cursor;
  }
}

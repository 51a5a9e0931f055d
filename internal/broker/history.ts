/** What a store keeps of a log, by the same rule as a signal in memory. */

import { MIB } from "../base/text.ts";
import { newest, type Retention, UNLIMITED, withSlack } from "../signal/history.ts";

export { keeps, newest, type Retention } from "../signal/history.ts";

/** A store keeps this many beyond the history, for instances that are a burst or an outage behind. */
export const SLACK = 10_000;

export const EVERYTHING: Retention = newest(UNLIMITED);

export function inStore(history: Retention): Retention {
  return withSlack(history, SLACK);
}

/** What a store keeps of the messages that SQL sends, until an instance has told it the history. */
export const UNTIL_TOLD: Retention = { ...EVERYTHING, bytes: 256 * MIB };

export const writeHistory = ({ messages, age, bytes }: Retention): string =>
  `${messages},${age},${bytes}`;

/**
 * For each signal that has told its store the history, the epoch of that log. It tells once, so that
 * two versions of a program do not take turns for ever.
 */
export const told: WeakMap<Retention, string> = new WeakMap();

/** What a store keeps of a log, by the same rule as a signal in memory. */

import { newest, type Retention, UNLIMITED, withSlack } from "../signal/history.ts";

export { keeps, newest, type Retention } from "../signal/history.ts";

/** A store keeps this many beyond the history, for instances that are a burst or an outage behind. */
export const SLACK = 10_000;

export const EVERYTHING: Retention = newest(UNLIMITED);

export function inStore(history: Retention): Retention {
  return withSlack(history, SLACK);
}

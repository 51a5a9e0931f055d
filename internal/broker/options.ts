/** The options with which signals, runs and presence reach their store. */

import { MAX_DELAY, show, wholeNumber } from "../base/check.ts";
import { reporter } from "../base/deadline.ts";
import type { LogOptions } from "./adapter.ts";
import type { Broker } from "./contract.ts";

/** Where something keeps its data. */
export interface StoreOptions {
  /** Keeps it in a store that several instances share. Default: in this process. */
  broker?: Broker;
  /** What it is called in the store. A broker needs it. */
  name?: string;
  /** Milliseconds that the store gets to answer. Default 3,000. */
  timeout?: number;
  /** Hears of outages, and of failures that nobody awaits. By default they are logged. */
  onError?: (error: Error) => unknown;
}

export function readStoreOptions(
  action: string,
  broker: Broker,
  { name, timeout = 3000, onError }: StoreOptions,
  maxNameLength = 200,
): LogOptions {
  if (
    typeof name !== "string" ||
    !new RegExp(`^[^\\p{Cc}\\p{Cs}]{1,${maxNameLength}}$`, "u").test(name)
  ) {
    throw new TypeError(
      `Cannot ${action}: with a broker it needs a name of 1 to ${maxNameLength} characters, but has ${
        show(name)
      }`,
    );
  }
  wholeNumber(action, "timeout", timeout, { min: 1, max: MAX_DELAY });
  return { broker, name, timeout, report: reporter(onError) };
}

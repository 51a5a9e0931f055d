/** What a signal needs from a store that several instances share. */

import { MIB } from "../base/text.ts";

/** A part of a stored log. */
export interface LogPage {
  /** The name of this life of the log. It changes when the log is made anew. */
  readonly epoch: string;
  /** The sequence number of the newest record. */
  readonly head: number;
  /** The records that were asked for and are still kept, oldest first. */
  readonly records: readonly (readonly [sequence: number, text: string])[];
}

/** What every call to a broker says. */
export interface LogCall {
  /** The name of the log. */
  readonly name: string;
  /** The epoch to give the log if it does not exist: up to 14 digits. */
  readonly epoch: string;
  /** Aborts when the caller has stopped waiting. */
  readonly signal: AbortSignal;
}

/**
 * Named logs of text records, which count from 1 without holes. `redisBroker`, `postgresBroker` and
 * `kvBroker` make one.
 */
export interface Broker {
  /** The most bytes in one record, and the most records and bytes in one `append`. */
  limits(name: string): {
    readonly recordBytes: number;
    readonly batch: number;
    readonly batchBytes: number;
  };
  /** Stores all of the one-line `records` or none, and drops about all but the newest `keep`. */
  append(call: LogCall, records: readonly string[], keep: number): Promise<void>;
  /** Reads up to `limit` records after the number `after`. Past two, it stops at about 8 MiB. */
  read(call: LogCall, after: number, limit: number): Promise<LogPage>;
  /** Calls `wake` when the log may have grown, until the returned function is called. */
  watch(name: string, wake: () => void): () => void;
}

/** About the most that one read brings, so that it ends in time and holds up no other command. */
export const PAGE_BYTES = 8 * MIB;

/** The limits on Redis and Postgres, which could themselves take more. */
export const SERVER_LIMITS = { recordBytes: MIB, batch: 5000, batchBytes: PAGE_BYTES };

/** The public form of a store that several instances share. The core sees it as a `Store`. */

import { MIB } from "../base/text.ts";
import type { History } from "../signal/history.ts";

export { REMEMBERED_TOPICS } from "../signal/dropped.ts";
export { KEY_TIME } from "../signal/keys.ts";

/**
 * A stretch of a log's time. A new one begins wherever the store may have gone back to older data,
 * so that a cursor can be judged long after its record was dropped.
 */
export interface LogLife {
  /** Up to 14 digits or small letters. */
  readonly name: string;
  /** The log's head when this life began. */
  readonly after: number;
  /** Whether records are known to have been lost before it began. */
  readonly lost: boolean;
}

/** Where a stored log stands. */
export interface LogState {
  /** The name of this making of the log. It changes when the log is made anew. */
  readonly epoch: string;
  /** The sequence number of the newest record. */
  readonly head: number;
  /**
   * The lives after the first, which has no name, oldest first. The first `append` after a restart
   * or a failover begins one. A store keeps 100, and marks the oldest as `lost` when it drops one.
   */
  readonly lives?: readonly LogLife[];
}

/** A part of a stored log. */
export interface LogPage extends LogState {
  /** The records that were asked for and are still kept, oldest first. */
  readonly records: readonly (readonly [sequence: number, text: string])[];
  /** For each record, the milliseconds since it was stored, if the store's own clock timed that. */
  readonly ages?: readonly (number | undefined)[];
  /** Says that committed messages still wait for their numbers, and that the next read goes on. */
  readonly isBehind?: boolean;
}

/** Asks for the records of some topics. */
export interface LogQuery {
  /** Each is a name as JSON, `null` for the default topic, or `*` for records that are damaged. */
  readonly topics: readonly string[];
  /** The range begins after this number. */
  readonly after: number;
  /** The range ends with this number. */
  readonly until: number;
  /** The most records to give. */
  readonly limit: number;
  /** Whether to begin at the range's end, and give the newest first. */
  readonly backwards: boolean;
}

/** The answer to a {@linkcode LogQuery}. */
export interface LogSelection extends LogState {
  /** Each has its age in milliseconds, and the bytes of the log from its start to the head. */
  readonly records:
    readonly (readonly [sequence: number, text: string, age: number, bytes: number])[];
  /**
   * How far the answer goes, to be passed as the next `after`, or as the next `until` when going
   * backwards. Of what the store keeps on these topics, no record before that is left out.
   */
  readonly reached: number;
  /**
   * The newest record on these topics that the store has dropped, or 0. It remembers that for
   * 100,000 topics, and where it cannot know, it gives the newest that may have been on them.
   */
  readonly dropped: number;
}

/** What every call to a broker says. */
export interface LogCall {
  /** The name of the log. */
  readonly name: string;
  /** The epoch to give the log if it does not exist, or the name of a new life: up to 14 digits. */
  readonly epoch: string;
  /** Aborts when the caller has stopped waiting. */
  readonly signal: AbortSignal;
  /** About the most bytes of records to answer with. Default and most: 3 MiB. */
  readonly maxBytes?: number;
  /**
   * What `append` should keep, in place of `keep`, if the store can tell ages and sizes. A signal's
   * reads have it too, for a store that SQL can send to.
   */
  readonly retain?: Required<History>;
  /**
   * `append` may say here where the log stood just after its records. A `conditional` broker must,
   * if the call has `ifHead` or `ttl`, and gives the indexes of the records that it did not store.
   */
  readonly onStored?: (state: LogState, skipped?: readonly number[]) => void;
  /** For each record of an `append`, a key. One that the log took in the last five minutes is skipped. */
  readonly keys?: readonly (string | undefined)[];
  /** `append` skips all records, and changes nothing, unless the head is this. A missing log's is 0. */
  readonly ifHead?: number;
  /** Milliseconds after this `append` at which the log, and all that belongs to it, is gone. An
   * append without one takes the expiry away, and one that `ifHead` refuses leaves it. */
  readonly ttl?: number;
  /** `read` gives a missing log as empty, with the call's epoch, and does not make it. */
  readonly peek?: boolean;
}

/**
 * Named logs of text records, which count from 1 without holes. `redisBroker`, `postgresBroker` and
 * `kvBroker` make one. A broker of your own needs only the first four members.
 */
export interface Broker {
  /** The most bytes in one record, and the most records and bytes in one `append`. */
  limits(name: string): {
    readonly recordBytes: number;
    readonly batch: number;
    readonly batchBytes: number;
  };
  /** Stores all of the one-line `records` once, or none, and drops about all but the newest `keep`. */
  append(call: LogCall, records: readonly string[], keep: number): Promise<void>;
  /** Reads up to `limit` records after the number `after`. Past two, it stops at `maxBytes`. */
  read(call: LogCall, after: number, limit: number): Promise<LogPage>;
  /**
   * Calls `wake` when the log may have changed, until the returned function is called. It may pass
   * the records that were just appended, which spares the readers of a run a read.
   */
  watch(name: string, wake: (appended?: LogPage) => void): () => void;
  /** Says that `watch` makes up for lost wake-ups. Otherwise each signal polls every 2 seconds. */
  readonly polls?: boolean;
  /** Reads by topic. Past one record, it stops at `maxBytes`. Without this, the log is scanned. */
  select?(call: LogCall, query: LogQuery): Promise<LogSelection>;
  /** Begins a `lost` life at the head, unless the log has one of that name, and wakes its watchers. */
  markLoss?(call: LogCall, life: string): Promise<void>;
  /** Says that it heeds a call's `keys`, `ifHead`, `ttl` and `peek`. Keys, runs and presence need that. */
  readonly conditional?: boolean;
  /**
   * Stores a record if and only if the application's `transaction` commits, and uses no other
   * connection for that. It refuses a transaction that is not on its own database.
   */
  appendIn?(call: LogCall, transaction: object, record: string): Promise<void>;
  /**
   * Makes what SQL needs to send, and gives the schema that it is in. It refuses a `database` that is
   * not its own. `announceChanges` needs it.
   */
  prepareSql?(call: LogCall, database: object): Promise<string>;
  /** Removes the log and all that belongs to it, and wakes its watchers. */
  delete?(call: LogCall): Promise<void>;
}

/** The most bytes of records in one reply, which then stays under 4 MiB with its framing. */
export const PAGE_BYTES = 3 * MIB;

export function pageBytes({ maxBytes = PAGE_BYTES }: LogCall): number {
  return Math.ceil(Math.min(maxBytes, PAGE_BYTES));
}

/** The limits on Redis and Postgres. They could take more, but a slow link could not in time. */
export const SERVER_LIMITS = { recordBytes: MIB, batch: 5000, batchBytes: MIB };

export const MAX_LIVES = 100;

/** How often a watched log is polled while wake-ups may be lost, and while they are known to arrive. */
export const QUICK_POLL = 2000;
export const IDLE_POLL = 30_000;
export const POLL_TIMEOUT = 5000;

/**
 * A log that was only ever read is removed this long after it was made or renewed. A read renews it
 * once less than `EMPTY_LOG_RENEWAL` is left, so its cursors last more than a day.
 */
export const EMPTY_LOG_TTL = 48 * 3_600_000;
export const EMPTY_LOG_RENEWAL = 36 * 3_600_000;

/**
 * One stored log, as signals, runs and presence know it. Every store can do all of this: `adapter.ts`
 * makes up for what a `Broker` lacks, or refuses with an error that names it.
 */

import type { Claim } from "../signal/position.ts";
import type { GapReason } from "../signal/types.ts";
import type { Broker, LogLife, LogPage, LogQuery, LogSelection } from "./contract.ts";
import type { Retention } from "./history.ts";

export type Page = Required<LogPage>;

export type Limits = ReturnType<Broker["limits"]>;

/** Where a record is. */
export interface Place {
  readonly epoch: string;
  readonly sequence: number;
}

/** Finds the record at `index` of a batch, unless its key was a repeat. It may ask the store. */
export type Locate = (index: number) => Promise<Place | undefined>;

export interface Terms {
  readonly retain: Retention;
  /** Nothing is stored unless the head is this. A missing log's is 0. */
  readonly ifHead?: number;
  /** Milliseconds after which the log is gone, unless it is written again. */
  readonly ttl?: number;
}

/** Where the log stood after a write. */
export interface Written {
  readonly epoch: string;
  readonly head: number;
  readonly isStored: boolean;
}

export interface Store {
  readonly name: string;
  readonly limits: Limits;
  /** About how many records the link carries in time. */
  readonly pageRecords: number;
  /** What an error says could not be done. */
  action(verb: string): string;
  report(error: unknown): void;

  /** Throws unless sends may have keys. */
  checkKeys(): void;
  /** Stores a signal's messages, but for those whose key is a repeat. `keys` has holes. */
  send(records: readonly string[], keys: readonly string[], history: Retention): Promise<Locate>;
  /** Stores a message if and only if `transaction` commits. */
  sendIn(
    transaction: object,
    record: string,
    key: string | undefined,
    history: Retention,
  ): Promise<void>;
  /** Makes what the triggers of `database` need to send, and gives the schema that it is in. */
  prepareSql(database: object): Promise<string>;
  /** Stores all of the records of a run or a presence, or none. */
  write(records: readonly string[], terms: Terms): Promise<Written>;
  delete(): Promise<void>;

  /** Reads a page after `after`, of at most `limit` records. */
  read(after: number, limit?: number): Promise<Page>;
  /** The same, but it begins with the record at `sequence`, to show whether that is still the same. */
  readFrom(sequence: number, limit?: number): Promise<Page>;
  select(query: LogQuery): Promise<LogSelection>;
  /** These topics and all others that cost no more to select, so that more readers share an answer. */
  widen(topics: readonly string[]): readonly string[];
  /** Calls `wake` soon after every change, until the returned function is called. */
  watch(wake: (appended?: LogPage) => void): () => void;

  /** Begins a new life, because what was stored in `life` has been lost. */
  markLoss(life: string | undefined): Promise<void>;
  /**
   * Why the holder of `claim` cannot go on from there, if it cannot. `stored` is the stamp that the
   * log now has at that number, if it still has the record.
   */
  judge(
    claim: Omit<Claim, "epoch">,
    stored: number | undefined,
    lives: readonly LogLife[],
  ): GapReason | undefined;
}

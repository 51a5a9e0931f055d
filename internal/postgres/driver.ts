/** What Aldis needs of a client, whichever library it is from. */

import type { Ear } from "../broker/watchers.ts";
import type { Query } from "../migrate/database.ts";

/** Text in, text out and no column names, so that a client's own conversions do not matter. */
export type Row = readonly (string | null)[];

export interface Driver {
  /** Runs a statement of the application's, with the client's conversions. */
  readonly query: Query;
  /** Runs `work` in a transaction. `mode` is what follows `BEGIN`. */
  transaction<T>(mode: string, work: (query: Query) => Promise<T>): Promise<T>;
  /**
   * Runs a statement of the broker's. When `signal` aborts it is cancelled: left alone, it would hold
   * a connection, and might be stored long after. A connection that then stays silent is closed.
   */
  run(text: string, values: string[], signal: AbortSignal): Promise<Row[]>;
  /** How many connections wait in the pool. */
  idleConnections(): number;
  /** Listens outside the pool, until `stop` aborts or the connection ends. */
  listen(channel: string, ear: Ear, stop: AbortSignal): Promise<void>;
  end(): Promise<void>;
}

/** A connection that owes an answer, and passes nothing for this long, has gone silent. */
export const SILENCE = 5000;

export function ignore(): void {}

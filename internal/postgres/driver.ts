/** What Aldis needs of a client, whichever library it is from. */

import type { Ear } from "../broker/watchers.ts";
import type { Query } from "../database/types.ts";

/** Text in, text out and no column names, so that a client's own conversions do not matter. */
export type Row = readonly (string | null)[];

/** One connection. It takes its statements in the order of the calls. */
export interface Session {
  /** Runs a statement of the application's, with the client's conversions. */
  readonly query: Query;
  /** Runs SQL of Aldis's, and gives the last statement's one value, if it has one. */
  value(text: string, values?: string[]): Promise<string | undefined>;
  /** Runs `BEGIN` or the like, and gives the server's word for what the last statement did. */
  command(text: string): Promise<string>;
  /** In a transaction of Aldis's own: sends a statement along with the next one, such as `COMMIT`. */
  queue?(text: string, onCommit: () => void): void;
}

export interface Driver {
  /** Whether it has just one connection. */
  readonly isSingle: boolean;
  /** Aborts when the application ends the client. */
  readonly ended: AbortSignal;
  /** Runs a statement of the application's, with the client's conversions. */
  readonly query: Query;
  /** Runs `work` in a transaction. `mode` is what follows `BEGIN`. */
  transaction<T>(mode: string, work: (session: Session) => Promise<T>): Promise<T>;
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

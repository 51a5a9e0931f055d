/** The clients that users pass in, typed by their shape. */

/** Runs SQL: a client of `npm:postgres`, or one of its transactions. */
export interface PostgresQueries {
  /** Runs SQL text with `$1` parameters. */
  unsafe(
    text: string,
    values?: string[],
    options?: { prepare?: boolean },
  ): PromiseLike<unknown> & { values(): PromiseLike<unknown>; cancel(): unknown };
}

/** A client of `npm:postgres`. You make it, and you end it. */
export interface PostgresClient extends PostgresQueries {
  /** Runs `work` in a transaction. */
  begin(
    mode: string,
    work: (transaction: PostgresQueries) => Promise<unknown>,
  ): PromiseLike<unknown>;
  /** Closes the connections. */
  end(): Promise<void>;
  /** Listens to a channel, again after each reconnect. */
  listen(
    channel: string,
    onNotify: (payload: string) => void,
    onListen: () => void,
    onError?: () => void,
  ): PromiseLike<{ unlisten(): Promise<void> }>;
}

/** A `Pool` or a connected `Client` of `npm:pg`. You make it, and you end it. */
export interface PgClient {
  /** Connects, or takes a connection from the pool. */
  connect(): PromiseLike<unknown>;
  /** Runs SQL text. */
  query(text: string): PromiseLike<unknown>;
  /** Listens for the errors of idle connections. */
  on(event: "error", listener: (error: Error) => void): unknown;
  /** Closes the connections. */
  end(): Promise<void>;
}

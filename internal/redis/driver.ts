/** What Aldis needs from a Redis library. */

/** A command, with whole keys: the driver adds no prefix. */
export interface Command {
  readonly args: string[];
  /** The key that picks the node of a cluster. */
  readonly key?: string;
  /** Once this aborts, the command is no longer written to any connection. */
  readonly signal: AbortSignal;
}

export interface Driver {
  /** The client's `keyPrefix`. */
  readonly prefix: string;
  /** Whether the first release ran on this kind of client. It ignored the prefix. */
  readonly hasPast?: boolean;
  /** Sends to a primary. It settles only when Redis answers, or the client gives the command up. */
  send(command: Command): Promise<unknown>;
  /** The primaries of a cluster, by address. */
  primaries?(): Promise<Map<string, () => Promise<Driver>>>;
  /** Connects a client like this one, until `stop` aborts. A user's wrapper may lack the means. */
  duplicate?(stop: AbortSignal): Promise<Duplicate>;
}

/** A client that Aldis has opened for itself. */
export interface Duplicate extends Driver {
  /** Resolves when it loses a connection. */
  readonly dropped: Promise<void>;
  subscribe(channel: string, hear: (message: string) => void): Promise<unknown>;
}

export interface Emitter {
  on(event: string, listener: (...args: string[]) => void): unknown;
}

/** Resolves at the first of the events. It stays a listener, so that no `error` goes unhandled. */
export function firstOf(emitter: Emitter, ...events: string[]): Promise<void> {
  return new Promise((resolve) => events.forEach((event) => emitter.on(event, () => resolve())));
}

/** Whether Redis has answered with an error of this code. */
export function hasCode(error: unknown, code: string): boolean {
  return error instanceof Error && error.message.startsWith(code);
}

/** Lets a stopping server end the streams and sockets that would otherwise keep it open. */

/** A connection that stays open until somebody ends it. */
export interface LongLived {
  /** Ends it in a way that makes the client reconnect. */
  end(): void | Promise<void>;
}

// A property, because a WeakMap entry for each request costs measurable throughput.
const OWNER = Symbol("server");
const ARRIVAL = Symbol("arrival");

type Owned = Request & { [OWNER]?: Connections; [ARRIVAL]?: number };

const RECEIVED = Symbol("request");

type Received = { [RECEIVED]?: Owned };

/** Gives a request that a middleware has made the server and the arrival of the one that it replaces. */
export function inherit(request: Owned, info: object | undefined): Request {
  const received = (info as Received | undefined)?.[RECEIVED];
  if (received && received !== request) {
    request[OWNER] = received[OWNER];
    request[ARRIVAL] = received[ARRIVAL];
  }
  return request;
}

/** When `serve` received the request. */
export function arrivalOf(request: Request): number | undefined {
  return (request as Owned)[ARRIVAL];
}

/** The long-lived connections of one server. */
export class Connections {
  readonly #open = new Set<LongLived>();
  #stopping = false;

  /** The connections of the server that received `request`. */
  static of(request: Request): Connections {
    return (request as Owned)[OWNER] ?? unowned;
  }

  own(request: Request, info: object): void {
    (info as Received)[RECEIVED] = request;
    (request as Owned)[OWNER] = this;
    (request as Owned)[ARRIVAL] = Date.now();
  }

  add(connection: LongLived): void {
    if (this.#stopping) queueMicrotask(() => connection.end());
    else this.#open.add(connection);
  }

  delete(connection: LongLived): void {
    this.#open.delete(connection);
  }

  /** Ends the open connections, and any that a request in flight opens later. */
  async stop(): Promise<void> {
    this.#stopping = true;
    // A handler may have replaced its request, which hides its server. Ending too many is harmless.
    await Promise.all([...this.#open, ...unowned.#open].map((connection) => connection.end()));
  }
}

const unowned = new Connections();

/** What goes on after its request has been answered. It gets the grace of the last server to stop. */
export interface Work {
  readonly finished: Promise<void>;
  /** Brings it to an end at once. */
  end(): void;
}

export const background: Set<Work> = new Set();

/** Makes a stopping server wait for a short task, whose caller may have left by then. */
export function inBackground<T>(task: Promise<T>): Promise<T> {
  const forget = () => void background.delete(work);
  const work: Work = { finished: task.then(forget, forget), end() {} };
  background.add(work);
  return task;
}

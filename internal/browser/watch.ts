/** One subscription's newest value, as a store and as a loop. */

import { stoppable } from "../base/iterate.ts";
import { deserialize } from "../broker/serial.ts";
import type { HubStatus, Link, Subscription } from "./link.ts";
import type { Block } from "./parser.ts";

/** How a watched source stands. */
export interface Snapshot<T> {
  /** Whether `value` is right, may be behind, or will not come. */
  readonly status: HubStatus;
  /** The newest value, once there has been one. It is kept while the status is not `live`. */
  readonly value: T | undefined;
  /** Why the server has refused, or has failed. */
  readonly error: Error | undefined;
}

/** A source's newest value. A loop gets it as it is now, and then the newest after each change. */
export interface Watched<T> extends AsyncIterable<T> {
  /** Calls `listener` after each change, until the returned function is called. */
  readonly subscribe: (listener: (snapshot: Snapshot<T>) => unknown) => () => void;
  /** The same object, until something changes. */
  readonly snapshot: () => Snapshot<T>;
}

export function createWatch<T>(link: Link, subscription: Subscription): Watched<T> {
  type User = (isChanged: boolean, block: Block | undefined) => void;
  const users = new Set<User>();
  let now: Snapshot<T> = { status: subscription.status, value: undefined, error: undefined };
  let [values, hasMissed] = [0, false];

  subscription.hear = (block) => {
    const { event, data } = block ?? {};
    const hasValue = event === "message" && data !== undefined;
    // The newest message of a signal may be among those that were missed.
    hasMissed = event === "gap" || (hasMissed && !hasValue);
    const status = hasMissed && subscription.status === "live" ? "stale" : subscription.status;
    const { error } = subscription;
    const isChanged = hasValue || status !== now.status || error !== now.error;
    if (isChanged) now = { status, value: hasValue ? deserialize(data) as T : now.value, error };
    if (hasValue) values++;
    for (const user of [...users]) user(isChanged, block);
  };

  function use(user: User, isAskedAnew: boolean): () => void {
    users.add(user);
    if (isAskedAnew || users.size === 1) link.add(subscription);
    return () => void (users.delete(user) && users.size === 0 && link.remove(subscription));
  }

  async function* loop(left: AbortSignal): AsyncGenerator<T, void> {
    let [given, answered, hasEnded] = [0, 0, false];
    let error: Error | undefined;
    let wake = () => {};
    // What the store holds may be older than this loop, so the server is asked again.
    const leave = use((_, block) => {
      if (block?.hasId) answered = values;
      hasEnded = block?.ending !== undefined;
      error = now.error;
      wake();
    }, true);
    left.addEventListener("abort", () => (leave(), wake()));
    try {
      while (!left.aborted && !link.isClosed) {
        if (given < answered) {
          given = answered;
          yield now.value as T;
        } else if (error) throw error;
        else if (hasEnded) return;
        else await new Promise<void>((resolve) => wake = resolve);
      }
    } finally {
      leave();
    }
  }

  return {
    subscribe: (listener) =>
      use((isChanged) => {
        try {
          if (isChanged) listener(now);
        } catch (error) {
          // It would otherwise end the connection, for all.
          console.error(error);
        }
      }, false),
    snapshot: () => now,
    [Symbol.asyncIterator]: () => stoppable(loop),
  };
}

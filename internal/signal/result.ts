/** A value that is replaced as a whole, such as a query's, as event streams and views see it. */

import type { Message } from "./types.ts";

/** One version of it. Its id is a cursor: whoever brings that back gets no older version. */
export interface Version<T> extends Message<T> {
  /** The value as the codec writes it, if it can. */
  readonly text: string | undefined;
  /** The fingerprint of that text, with which its id ends. */
  readonly print: string;
  /** Counts bytes that are kept for as long as it is, such as its markup. */
  grow(bytes: number): void;
}

/** Hears how things stand, also when they have not changed. It must not throw. */
export type Watcher<V> = (newest: V | undefined, isStale: boolean) => void;

/** Gives the function that ends the watch. One that `mayReturn` is a connection, which reconnects. */
export type Watch<V> = (
  after: string | undefined,
  watcher: Watcher<V>,
) => (mayReturn?: boolean) => void;

export interface Result<T> {
  get(): Promise<Version<T>>;
  /** A cursor for a reader that may have had anything which has been loaded so far. */
  cursor(): string;
  readonly watch: Watch<Version<T>>;
}

/** What is behind each public result. */
export const results: WeakMap<object, Result<unknown>> = new WeakMap();

/** Gives how things stand whenever it is asked and they have changed, until `stop`. */
export async function* readResult<T>(
  { watch }: Result<T>,
  after: string | undefined,
  stop: AbortSignal,
): AsyncGenerator<{ fresh: Version<T> | undefined; isStale: boolean }, undefined> {
  if (stop.aborted) return;
  let now: Parameters<Watcher<Version<T>>> = [undefined, false];
  let wake = () => {};
  const unwatch = watch(after, (...standing) => (now = standing, wake()));
  // At once, since its reader may be busy, or may never ask again.
  stop.addEventListener("abort", () => (unwatch(), wake()));
  for (let [given, wasStale] = now; !stop.aborted;) {
    const [newest, isStale] = now;
    if (newest === given && isStale === wasStale) await new Promise<void>((go) => wake = go);
    else {
      yield { fresh: newest === given ? undefined : newest, isStale };
      [given, wasStale] = [newest, isStale];
    }
  }
}

/**
 * Finds a moment at which the application's `for await` loops have taken in all that their logs
 * hold. State that they keep then matches the logs' cursor exactly, as a snapshot needs it to.
 */

export interface Loop {
  /** Whether it has dealt with every message so far. */
  readonly isIdle: boolean;
  /** A call to the store that it is waiting for. It never rejects. */
  readonly loading: Promise<unknown> | undefined;
}

const { setImmediate = setTimeout } = globalThis as { setImmediate?: (run: () => void) => unknown };

/**
 * Calls `then` at once if the loops are idle, and else at the start of a later turn, when they have
 * run as far as they can. A loop that waits for something of its own is not waited for.
 */
export function whenSettled(logs: readonly { loops: Set<Loop> }[], then: () => void): void {
  const isIdle = logs.every(({ loops }) => loops.values().every((loop) => loop.isIdle));
  if (isIdle) return then();
  const loops = logs.flatMap(({ loops }) => [...loops]);
  setImmediate(function check() {
    const loading = loops.flatMap((loop) => loop.loading ?? []);
    if (loading.length === 0) then();
    else Promise.all(loading).then(() => setImmediate(check));
  });
}

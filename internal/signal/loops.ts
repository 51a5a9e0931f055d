/**
 * Finds a moment at which the application's `for await` loops have taken in all that their logs
 * hold. State that they keep then matches the logs' cursor exactly, as a snapshot needs it to.
 */

export interface Loop {
  /** Whether it has dealt with every message so far. */
  readonly isIdle: boolean;
  /** Its next try at the store, while it waits for one. It rejects if that fails. */
  readonly loading: Promise<unknown> | undefined;
}

type Logs = readonly { readonly loops: Set<Loop> }[];

/** Deno loads its timers when one is first named, which would double the time to import Aldis. */
function nextTurn(run: () => void): void {
  ((globalThis as { setImmediate?: (run: () => void) => unknown }).setImmediate ?? setTimeout)(run);
}

/**
 * Calls `then` at once if the loops are idle, and else at the start of a later turn, when they have
 * run as far as they can. A loop that waits for the store is waited for, through an outage too unless
 * there is `onOutage`. One that waits for something of its own is not.
 */
export function whenSettled(
  logs: Logs,
  then: () => void,
  onOutage?: (error: unknown) => void,
): void {
  if (logs.every(({ loops }) => loops.values().every((loop) => loop.isIdle))) return then();
  let loops: Loop[] | undefined;
  nextTurn(function check() {
    // Taken only now, because a loop that had a gap has by now subscribed again.
    loops ??= logs.flatMap(({ loops }) => [...loops]);
    const loading = loops.flatMap((loop) => loop.loading ?? []);
    const again = () => nextTurn(check);
    if (loading.length === 0) then();
    else Promise.all(loading).then(again, onOutage ?? again);
  });
}

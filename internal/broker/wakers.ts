/** One wake-up connection for many watchers, open only while there are some. */

/**
 * Listens until `stop` aborts. It calls `wake` with the name of a log that grew, or with none after
 * a connect, when any may have. If it ends early, it is called again.
 */
export type Listen = (wake: (name?: string) => void, stop: AbortSignal) => Promise<void>;

const RETRY_TIME = 1000;

export function untilAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())
  );
}

/** Makes a broker's `watch`. Failures pass in silence: reading the log reports an outage. */
export function sharedWatch(listen: Listen): (name: string, wake: () => void) => () => void {
  const watchers = new Set<{ name: string; wake(): void }>();
  const wake = (name?: string) =>
    watchers.forEach((w) => (name === undefined || w.name === name) && w.wake());
  let stop: AbortController;
  let retry: ReturnType<typeof setTimeout> | undefined;

  async function keepListening(signal: AbortSignal): Promise<void> {
    await listen(wake, signal).catch(() => {});
    if (!signal.aborted) retry = setTimeout(() => keepListening(signal), RETRY_TIME);
  }

  return (name, wake) => {
    const watcher = { name, wake };
    if (watchers.add(watcher).size === 1) keepListening((stop = new AbortController()).signal);
    return () => {
      if (!watchers.delete(watcher) || watchers.size > 0) return;
      stop.abort();
      clearTimeout(retry);
    };
  };
}

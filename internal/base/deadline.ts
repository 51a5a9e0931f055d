/** Calls to a store, whose clients would rather wait than fail while it is down. */

import { setAlarm } from "./alarm.ts";
import { messageOf } from "./check.ts";

/** Gives `call` `timeout` milliseconds. `action` completes "Cannot …" in an error. */
export function withDeadline<T>(
  action: string,
  timeout: number,
  call: (signal: AbortSignal) => T | Promise<T>,
): Promise<T> {
  const abort = new AbortController();
  return new Promise((resolve, reject) => {
    const fail = (cause: unknown) => {
      cancel();
      reject(new Error(`Cannot ${action}: ${messageOf(cause)}`, { cause }));
    };
    const cancel = setAlarm(timeout, () => {
      fail(new DOMException(`the store did not answer within ${timeout} ms`, "TimeoutError"));
      abort.abort();
    });
    (async () => {
      resolve(await call(abort.signal));
      cancel();
    })().catch(fail);
  });
}

/** Hands an error to the application, whose handler may itself fail. */
export function reporter(
  onError: (error: Error) => unknown = (error) => console.error(error),
): (error: unknown) => void {
  return (error) => void (async () => await onError(error as Error))().catch(console.error);
}

/** Waits for the time to pass, or for `stop`. */
export function pause(milliseconds: number, stop?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (stop?.aborted) return resolve();
    const end = () => {
      clearTimeout(timer);
      stop?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, milliseconds);
    stop?.addEventListener("abort", end);
  });
}

export function untilAborted(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) =>
    signal.aborted ? resolve() : signal.addEventListener("abort", () => resolve())
  );
}

/** Waits for `work`, but no longer than `time`. */
export function within(time: number, work: Promise<unknown>): Promise<unknown> {
  const { promise, resolve } = Promise.withResolvers();
  const timer = setTimeout(resolve, time);
  return Promise.race([work, promise]).finally(() => clearTimeout(timer));
}

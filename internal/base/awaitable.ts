/** Working with values that may be promises, without making the others wait. */

/** A value, or a promise of it. */
export type Awaitable<T> = T | Promise<T>;

/** Whether `value` is a promise, or acts as one. */
export function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === "function";
}

/** Calls `next` with the value, at once unless it is a promise. */
export function andThen<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value as T);
}

/** Calls `recover` with what `run` throws, or with what its promise rejects with. */
export function attempt<T>(
  run: () => Awaitable<T>,
  recover: (error: unknown) => Awaitable<T>,
): Awaitable<T> {
  try {
    const result = run();
    return isThenable(result) ? Promise.resolve(result).catch(recover) : result;
  } catch (error) {
    return recover(error);
  }
}

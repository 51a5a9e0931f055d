/** An iterator that can be stopped while it waits, wherever its source allows that. */
export function iterate<T>(source: AsyncIterable<T>): AsyncIterator<T> {
  if (!(source instanceof ReadableStream)) return source[Symbol.asyncIterator]();
  // A stream's own iterator cannot be stopped while it waits for a chunk. Its reader can.
  const reader = source.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<T>>,
    return: () => reader.cancel().then(() => ({ done: true, value: undefined })),
  };
}

export interface Stoppable<T> extends AsyncIterableIterator<T, undefined>, Disposable {
  return(): Promise<IteratorResult<T, undefined>>;
}

/** A generator hears of `return` only at its next `yield`. This one is also told by a signal. */
export function stoppable<T>(
  generate: (left: AbortSignal) => AsyncGenerator<T, void>,
): Stoppable<T> {
  const abort = new AbortController();
  const items = generate(abort.signal) as AsyncGenerator<T, undefined>;
  const close = items.return.bind(items);
  const end = () => (abort.abort(), close(undefined));
  return Object.assign(items, { return: end, [Symbol.dispose]: () => void end() });
}

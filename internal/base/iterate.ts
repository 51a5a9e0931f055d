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

/** Reads a query's result, or any other source, in the background. */

/** The result has `values`, and `error` once the loop has thrown. */
export function watch(source) {
  const iterator = source[Symbol.asyncIterator]();
  const stop = () => void iterator.return();
  const watcher = { values: [], stop, [Symbol.dispose]: stop };
  (async () => {
    for (let next; !(next = await iterator.next()).done;) watcher.values.push(next.value);
    watcher.isDone = true;
  })().catch((error) => watcher.error = error);
  return watcher;
}

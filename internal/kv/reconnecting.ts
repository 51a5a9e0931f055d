/**
 * A database that is opened anew when it stops answering. Deno's client has one connection, and
 * keeps it however long it is silent: only another `Deno.openKv` makes a new one.
 */

import { checkKv, type ClosableKv, getAll } from "./client.ts";

const SILENT_TIME = 10_000;

export async function reconnecting(open: () => Promise<ClosableKv>): Promise<ClosableKv> {
  let kv = await open();
  checkKv("open a database", kv);
  /** Fails each call that waits for an answer. */
  const waiting = new Set<(error: Error) => void>();
  let timer: ReturnType<typeof setTimeout> | undefined;
  let isClosed = false;

  /** Times the silence since the last answer, or since the first call if that is later. */
  function restartTimer(): void {
    clearTimeout(timer);
    timer = waiting.size > 0 ? setTimeout(reopen, SILENT_TIME) : undefined;
  }

  function failWaiting(reason: string): void {
    for (const fail of waiting) fail(new Error(reason));
    waiting.clear();
    restartTimer();
  }

  async function reopen(): Promise<void> {
    try {
      const fresh = await open();
      // Closing the old one ends its watches, which are then opened on the new one.
      (isClosed ? fresh : kv).close();
      if (!isClosed) kv = fresh;
    } catch {
      // The next call that goes unanswered tries again.
    }
    failWaiting(`the store was silent for ${SILENT_TIME} ms`);
  }

  function timed<T>(call: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (waiting.add(reject).size === 1) restartTimer();
      call.then(resolve, reject).then(() => waiting.delete(reject) && restartTimer());
    });
  }

  return {
    get: (key) => timed(kv.get(key)),
    getMany: (keys) => timed(getAll(kv, keys)),
    async *list(selector, options) {
      const entries = kv.list(selector, options)[Symbol.asyncIterator]();
      for (let next; !(next = await timed(entries.next())).done;) yield next.value;
    },
    atomic() {
      const write = kv.atomic();
      const commit = write.commit.bind(write);
      return Object.assign(write, { commit: () => timed(commit()) });
    },
    watch: (keys, options) => kv.watch(keys, options),
    close() {
      isClosed = true;
      kv.close();
      failWaiting("the database was closed");
    },
  };
}

/** Hands out the pages of a finite source one item at a time, and can be stopped while it waits. */

import { type Stoppable, stoppable } from "../base/iterate.ts";
import { errorOf } from "../browser/errors.ts";
import type { ReadFinite } from "../signal/finite.ts";
import type { Message } from "../signal/types.ts";

export function iterateRun<T, Item>(
  read: ReadFinite<T>,
  select: (message: Message<T>) => Item,
  { after, signal }: { after?: string | null; signal?: AbortSignal },
): Stoppable<Item> {
  return stoppable(async function* (left) {
    const stop = signal ? AbortSignal.any([signal, left]) : left;
    const pages = read(after ?? undefined, stop);
    try {
      let next;
      while (!(next = await pages.next()).done) {
        for (const message of next.value) if (!stop.aborted) yield select(message);
      }
      const error = next.value && errorOf(next.value.status);
      if (error) throw error;
    } finally {
      await pages.return(undefined);
    }
  });
}

/** One subscription's messages, for a loop. A loop that falls behind must not hold up the others. */

import { Queue } from "../base/queue.ts";
import type { Link, Subscription } from "./link.ts";
import type { Block } from "./parser.ts";

/** Past this many waiting characters it lets go, and resumes once its loop has caught up. */
const MAX_WAITING = 2 ** 20;

const sizeOf = ({ data }: Block) => 100 + (data?.length ?? 0);

export async function* readMessages(
  link: Link,
  subscription: Subscription,
  stop: AbortController,
): AsyncGenerator<Block, void> {
  const blocks = new Queue<Block>();
  let [waiting, isPaused] = [0, false];
  let error: Error | undefined;
  let wake = () => {};
  const leave = () => (link.remove(subscription), wake());

  subscription.hear = (block) => {
    if (block?.data !== undefined) {
      blocks.push(block);
      isPaused = waiting > MAX_WAITING && !block.ending;
      waiting += sizeOf(block);
    }
    error ??= subscription.error;
    if (isPaused || error) link.remove(subscription);
    wake();
  };
  stop.signal.addEventListener("abort", leave);
  link.add(subscription);
  try {
    while (!stop.signal.aborted && !link.isClosed) {
      const block = blocks.shift();
      if (block) {
        waiting -= sizeOf(block);
        yield block;
      } else if (error) throw error;
      else if (!isPaused) await new Promise<void>((resolve) => wake = resolve);
      else {
        isPaused = false;
        link.add(subscription);
      }
    }
  } finally {
    stop.abort();
  }
}

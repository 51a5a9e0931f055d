/** The keys that a log in memory has taken in the last five minutes. */

import { Queue } from "../base/queue.ts";

/** For how long a log knows a key again. */
export const KEY_TIME = 300_000;
const MAX_KEYS = 1_000_000;

export class RecentKeys {
  readonly #keys = new Set<string>();
  readonly #byAge = new Queue<{ readonly key: string; readonly time: number }>();

  /** Says whether the key is new. */
  add(key: string): boolean {
    const time = Date.now();
    while (time - (this.#byAge.at(0)?.time ?? time) >= KEY_TIME) {
      this.#keys.delete(this.#byAge.shift()!.key);
    }
    if (this.#keys.has(key)) return false;
    // Forgetting one early would let its repeat through.
    if (this.#keys.size >= MAX_KEYS) {
      throw new RangeError(
        `Cannot send with a key: ${MAX_KEYS} were used in the last five minutes`,
      );
    }
    this.#keys.add(key);
    this.#byAge.push({ key, time });
    return true;
  }
}

/**
 * Notices that old results are queuing on the way, where the server cannot see them: in its socket, a
 * proxy or a slow link. A new connection skips them, but gets each changed result whole.
 */

/** Milliseconds by which a change may be later than the quickest one was. */
const MAX_LAG = 2000;

export class Lag {
  /** The least difference of the two clocks, which need not agree. */
  #quickest = Infinity;
  #lateSize = 0;

  /** Takes each change, and says whether the late ones have cost more than the results would. */
  isWorthRestart(madeAt: number, size: number, results: Iterable<{ text?: string }>): boolean {
    if (madeAt === 0) return false;
    const delay = Date.now() - madeAt;
    this.#quickest = Math.min(this.#quickest, delay);
    this.#lateSize = delay - this.#quickest > MAX_LAG ? this.#lateSize + size : 0;
    return this.#lateSize > 0 &&
      this.#lateSize > [...results].reduce((sum, { text = "" }) => sum + text.length, 0);
  }
}

/**
 * How an instance shows that it is alive, for runs and presence alike: it writes a beat to the store
 * every `waits.beat`, and counts as dead after a silence. Where the beats lie is part of each stored
 * format: a runner's have a log to themselves that expires, and a presence's are notes in its log.
 */

/** How soon a beat that failed is tried again. */
export const BEAT_RETRY = 1000;
/** Three missed beats. */
export const SILENCE = 22_000;
/** Long enough for everyone's next beat, and one retry. */
export const BENEFIT_OF_DOUBT = 8000;

/** Tells the dead from the living. A silence that may have been its own fault counts against nobody. */
export class Judge {
  #doubtUntil = -Infinity;

  /** Notes that it has lost sight of the store, and says whether that is news. */
  doubt(): boolean {
    const isNews = Date.now() > this.#doubtUntil + BENEFIT_OF_DOUBT / 2;
    this.#doubtUntil = Date.now() + BENEFIT_OF_DOUBT;
    return isNews;
  }

  /** When an instance counts as dead whose last beat was at `beatAt`, or is gone. */
  deathOf(beatAt = -Infinity): number {
    return Math.max(beatAt + SILENCE, this.#doubtUntil);
  }

  isAlive(beatAt?: number): boolean {
    return Date.now() < this.deathOf(beatAt);
  }
}

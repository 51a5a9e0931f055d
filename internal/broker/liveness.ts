/**
 * How an instance shows that it is alive, for runs and presence alike: it writes a beat to the store,
 * and counts as dead after a silence. Where the beats lie is part of each stored format. A runner's
 * has a log to itself that expires, and a presence's are notes in the log that it shares.
 */

export const BEAT = 7000;
/** How soon a beat that failed is tried again. */
export const BEAT_RETRY = 1000;
/** Three missed beats. Instances of earlier releases judge by this too, so `BEAT` must not grow. */
export const SILENCE = 22_000;
/** Long enough for everyone's next beat. */
export const BENEFIT_OF_DOUBT = BEAT + BEAT_RETRY;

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

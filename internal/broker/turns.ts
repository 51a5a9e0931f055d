/**
 * Keeps the calls that are under way within a total weight. Calls that all began at once would run
 * out of time together, in the queue of a store that is merely busy.
 */

import { Queue } from "../base/queue.ts";

export class Turns {
  readonly #waiting = new Queue<PromiseWithResolvers<void> & { readonly weight: number }>();
  #room: number;

  constructor(capacity: number) {
    this.#room = capacity;
  }

  async take<T>(weight: number, call: () => Promise<T>): Promise<T> {
    if (this.#room > 0 && this.#waiting.length === 0) this.#room -= weight;
    else {
      const turn = { ...Promise.withResolvers<void>(), weight };
      this.#waiting.push(turn);
      await turn.promise;
    }
    try {
      return await call();
    } catch (error) {
      // Each of those behind it would wait out a timeout of its own.
      while (this.#waiting.length > 0) this.#waiting.shift()!.reject(error);
      throw error;
    } finally {
      this.#room += weight;
      for (let next; this.#room > 0 && (next = this.#waiting.shift()); next.resolve()) {
        this.#room -= next.weight;
      }
    }
  }
}

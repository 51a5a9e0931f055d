/**
 * Ids that let Redis apply a write once. A writer has one write under way at a time, and numbers
 * them upwards. So Redis keeps one receipt for each writer, however much it writes.
 */

/** How long Redis keeps a writer's last receipt. */
export const RECEIPT_TTL = 300_000;

export class Writers {
  readonly #name = crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
  /** For each place with writes under way: how many writers it has, and those that are free. */
  readonly #places = new Map<string, { count: number; free: number[] }>();
  #writes = 0;

  /** `place` is where the receipt is kept. */
  async write<T>(place: string, send: (writer: string, number: number) => Promise<T>): Promise<T> {
    const writers = this.#places.get(place) ?? { count: 0, free: [] };
    this.#places.set(place, writers);
    const writer = writers.free.pop() ?? writers.count++;
    try {
      return await send(`${this.#name}.${writer}`, ++this.#writes);
    } finally {
      if (writers.free.push(writer) === writers.count) this.#places.delete(place);
    }
  }
}

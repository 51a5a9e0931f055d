/** Lets a few of a query's loads run at once. A key has one place in the line, so none can hog it. */

/** Runs a load, and resolves when its slot is free again. */
export type Job = () => Promise<void>;

export class Slots {
  readonly #line = new Set<Job>();
  #free: number;
  #wake!: () => void;

  constructor(count: number) {
    this.#free = count;
    this.#hand();
  }

  add(job: Job): void {
    this.#line.add(job);
    this.#wake();
  }

  delete(job: Job): void {
    this.#line.delete(job);
  }

  /**
   * All loads begin in this loop, and so in the async context in which the query was made: neither in
   * that of a viewer's request, nor in that of a sender's transaction.
   */
  async #hand(): Promise<void> {
    while (true) {
      await new Promise<void>((resolve) => this.#wake = resolve);
      this.#fill();
    }
  }

  /** Apart from the loop, which would hold its last job, and so a result, for good. */
  #fill(): void {
    for (const job of this.#line) {
      if (this.#free === 0) break;
      this.#line.delete(job);
      this.#free--;
      job().catch(console.error).then(() => (this.#free++, this.#wake()));
    }
  }
}

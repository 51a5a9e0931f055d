/** Aims at pages that take an eighth to a quarter of the timeout, so that sends get through too. */

import { type LogPage, type LogSelection, PAGE_BYTES } from "./contract.ts";

const MIN_BYTES = 4096;
const MAX_RECORDS = 5000;

export class PageSize {
  bytes = 256 * 1024;
  #recordBytes = 1024;

  /** The same in records, for a broker that does not heed `maxBytes`. */
  get records(): number {
    if (this.bytes === MIN_BYTES) return 1;
    return Math.min(Math.ceil(this.bytes / this.#recordBytes), MAX_RECORDS);
  }

  /** Learns from a read that has just begun. */
  async measure<T extends LogPage | LogSelection>(read: Promise<T>, timeout: number): Promise<T> {
    const [asked, start] = [this.bytes, performance.now()];
    const resize = (factor: number) =>
      this.bytes = Math.min(Math.max(Math.floor(asked * factor), MIN_BYTES), PAGE_BYTES);
    const page = await read.catch((error) => {
      if (error.cause?.name === "TimeoutError") resize(1 / 4);
      throw error;
    });
    const share = (performance.now() - start) / timeout;
    let bytes = 0;
    for (const [, text] of page.records) bytes += text.length;
    if (bytes > 0) this.#recordBytes = bytes / page.records.length;
    const isFull = bytes > asked / 4 || asked === MIN_BYTES;
    if (isFull && (share < 1 / 8 || share > 1 / 4)) resize(share < 1 / 8 ? 2 : 1 / 2);
    return page;
  }
}

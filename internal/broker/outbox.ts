/** A signal's sends on their way to the store: in order, in batches, and never left hanging. */

import { byteLength } from "../base/text.ts";
import type { Topic } from "../signal/entry.ts";
import { newStamp } from "../signal/position.ts";
import { readSendOptions } from "../signal/send.ts";
import type { Retention } from "./history.ts";
import { sendNoter } from "./join.ts";
import { writeRecord } from "./record.ts";
import type { Limits, Locate, Store } from "./store.ts";

const MAX_WAITING = 100_000;
const MAX_WAITING_BYTES = 256 * 1024 * 1024;

/** A promise that knows whether anybody waits for it. */
class Receipt extends Promise<void> {
  isAwaited = false;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A, B>(
    onStored?: ((value: void) => A | PromiseLike<A>) | null,
    onFailed?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return super.then(onStored, onFailed);
  }

  /** The outcome, for Aldis's own use: it does not count as waiting. */
  isStored(): Promise<boolean> {
    return super.then(() => true, () => false);
  }
}

type Send = PromiseWithResolvers<void> & { readonly promise: Receipt };

interface Batch {
  readonly records: string[];
  readonly sends: Send[];
  /** Has holes, for the records without one. */
  readonly keys: string[];
  bytes: number;
  /** Set once it is stored. */
  locate?: Locate;
}

export class Outbox {
  readonly #store: Store;
  readonly #limits: Limits;
  readonly #history: Retention;
  readonly #onStored: () => void;
  readonly #noteSend: ReturnType<typeof sendNoter>;
  readonly #action: string;
  readonly #batches: Batch[] = [];
  #waiting = 0;
  #waitingBytes = 0;
  #isDraining = false;
  #last: Receipt | undefined;

  constructor(store: Store, history: Retention, onStored: () => void) {
    this.#store = store;
    this.#limits = store.limits;
    this.#history = history;
    this.#onStored = onStored;
    this.#noteSend = sendNoter(store.name);
    this.#action = store.action("send to");
  }

  /** Resolves when the sends so far have been stored, or have failed. */
  async settled(): Promise<void> {
    await this.#last?.isStored();
  }

  send(topics: readonly Topic[], value: unknown, options: unknown): Promise<void> {
    const send = Receipt.withResolvers<void>() as Send;
    try {
      const { key, transaction } = readSendOptions(this.#action, options);
      if (key !== undefined) this.#store.checkKeys();
      const record = writeRecord({ stamp: newStamp(), topics, value }, this.#action);
      const bytes = this.#sizeOf(record);
      if (transaction === undefined) this.#add(record, bytes, key, send);
      else {
        this.#store.sendIn(transaction, record, key, this.#history)
          .then(send.resolve, (error) => this.#fail(send, error));
      }
    } catch (error) {
      this.#fail(send, error);
    }
    return send.promise;
  }

  #sizeOf(record: string): number {
    const [bytes, limit] = [byteLength(record), this.#limits.recordBytes];
    if (bytes <= limit) return bytes;
    throw new RangeError(
      `Cannot ${this.#action}: the message has ${bytes} bytes, and the limit is ${limit}`,
    );
  }

  #add(record: string, bytes: number, key: string | undefined, send: Send): void {
    const limits = this.#limits;
    if (this.#waiting >= MAX_WAITING || this.#waitingBytes + bytes > MAX_WAITING_BYTES) {
      throw new RangeError(
        `Cannot ${this.#action}: ${this.#waiting} messages already wait for the store`,
      );
    }
    let batch = this.#batches.at(-1);
    if (!batch || batch.records.length >= limits.batch || batch.bytes + bytes > limits.batchBytes) {
      this.#batches.push(batch = { records: [], sends: [], keys: [], bytes: 0 });
    }
    const index = batch.records.push(record) - 1;
    if (key !== undefined) batch.keys[index] = key;
    batch.sends.push(send);
    batch.bytes += bytes;
    this.#waiting++;
    this.#waitingBytes += bytes;
    this.#last = send.promise;
    this.#noteSend(async () => await send.promise.isStored() ? batch.locate!(index) : undefined);
    if (this.#isDraining) return;
    this.#isDraining = true;
    queueMicrotask(() => this.#drain());
  }

  /** One batch is under way at a time, which keeps the order on a pool of connections too. */
  async #drain(): Promise<void> {
    for (let batch; (batch = this.#batches.shift());) {
      const { records, sends } = batch;
      this.#waiting -= records.length;
      this.#waitingBytes -= batch.bytes;
      try {
        batch.locate = await this.#store.send(records, batch.keys, this.#history);
        for (const { resolve } of sends) resolve();
        this.#onStored();
      } catch (error) {
        // Those behind it fail too: each would wait out its own timeout, or overtake a lost one.
        const behind = this.#batches.splice(0).flatMap((batch) => batch.sends);
        this.#waiting = this.#waitingBytes = 0;
        for (const send of [...sends, ...behind]) this.#fail(send, error);
      }
    }
    this.#isDraining = false;
  }

  #fail({ promise: receipt, reject }: Send, error: unknown): void {
    reject(error);
    // `await` calls `then` one microtask late, so the check waits for one more.
    receipt.isStored().then(() => {
      if (!receipt.isAwaited) this.#store.report(error);
    });
  }
}

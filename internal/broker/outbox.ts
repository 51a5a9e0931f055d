/** A signal's sends on their way to the store: in order, in batches, and never left hanging. */

import { withDeadline } from "../base/deadline.ts";
import { byteLength } from "../base/text.ts";
import { newEpoch, newStamp, type Topic } from "../signal/log.ts";
import type { Broker } from "./contract.ts";
import { writeRecord } from "./record.ts";

/** How a signal reaches its stored log. */
export interface Link {
  readonly broker: Broker;
  readonly name: string;
  readonly timeout: number;
  readonly report: (error: unknown) => void;
}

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
}

interface Send {
  receipt: Receipt;
  resolve(): void;
  reject(error: unknown): void;
}

interface Batch {
  readonly records: string[];
  readonly sends: Send[];
  bytes: number;
}

export class Outbox {
  readonly #link: Link;
  readonly #limits: ReturnType<Broker["limits"]>;
  readonly #keep: number;
  readonly #onStored: () => void;
  readonly #action: string;
  readonly #batches: Batch[] = [];
  #waiting = 0;
  #waitingBytes = 0;
  #isDraining = false;

  constructor(link: Link, keep: number, onStored: () => void) {
    this.#link = link;
    this.#limits = link.broker.limits(link.name);
    this.#keep = keep;
    this.#onStored = onStored;
    this.#action = `send to the signal "${link.name}"`;
  }

  send(topics: readonly Topic[], value: unknown): Promise<void> {
    const send = {} as Send;
    send.receipt = new Receipt((resolve, reject) => Object.assign(send, { resolve, reject }));
    try {
      this.#add(writeRecord({ stamp: newStamp(), topics, value }, this.#action), send);
    } catch (error) {
      this.#fail(send, error);
    }
    return send.receipt;
  }

  #add(record: string, send: Send): void {
    const limits = this.#limits;
    const bytes = byteLength(record);
    if (bytes > limits.recordBytes) {
      throw new RangeError(
        `Cannot ${this.#action}: the message has ${bytes} bytes, and the limit is ${limits.recordBytes}`,
      );
    }
    if (this.#waiting >= MAX_WAITING || this.#waitingBytes + bytes > MAX_WAITING_BYTES) {
      throw new RangeError(
        `Cannot ${this.#action}: ${this.#waiting} messages already wait for the store`,
      );
    }
    let batch = this.#batches.at(-1);
    if (!batch || batch.records.length >= limits.batch || batch.bytes + bytes > limits.batchBytes) {
      this.#batches.push(batch = { records: [], sends: [], bytes: 0 });
    }
    batch.records.push(record);
    batch.sends.push(send);
    batch.bytes += bytes;
    this.#waiting++;
    this.#waitingBytes += bytes;
    if (this.#isDraining) return;
    this.#isDraining = true;
    queueMicrotask(() => this.#drain());
  }

  /** One batch is under way at a time, which keeps the order on a pool of connections too. */
  async #drain(): Promise<void> {
    const { broker, name, timeout } = this.#link;
    for (let batch; (batch = this.#batches.shift());) {
      const { records, sends } = batch;
      this.#waiting -= records.length;
      this.#waitingBytes -= batch.bytes;
      try {
        await withDeadline(
          this.#action,
          timeout,
          (signal) => broker.append({ name, epoch: newEpoch(), signal }, records, this.#keep),
        );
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

  #fail({ receipt, reject }: Send, error: unknown): void {
    reject(error);
    // `await` calls `then` one microtask late, so the check waits for one more.
    Promise.prototype.then.call(receipt, undefined, () => {}).then(() => {
      if (!receipt.isAwaited) this.#link.report(error);
    });
  }
}

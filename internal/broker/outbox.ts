/** A signal's sends on their way to the store: in order, in batches, and never left hanging. */

import { byteLength } from "../base/text.ts";
import type { Topic } from "../signal/entry.ts";
import { newStamp } from "../signal/position.ts";
import { readSendOptions } from "../signal/send.ts";
import type { Broker } from "./contract.ts";
import { type Retention, withSlack } from "./history.ts";
import { sendNoter, type Stored } from "./join.ts";
import type { Appended, Link } from "./link.ts";
import { demandConditional } from "./options.ts";
import { writeRecord } from "./record.ts";

/** The store keeps this many beyond the history, for instances that are a burst or an outage behind. */
const SLACK = 10_000;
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

interface Send {
  receipt: Receipt;
  resolve(): void;
  reject(error: unknown): void;
}

interface Batch {
  readonly records: string[];
  readonly sends: Send[];
  /** Has holes, for the records without one. */
  keys?: (string | undefined)[];
  bytes: number;
  /** Set once it is stored, if the broker says where. */
  outcome?: Appended;
}

export class Outbox {
  readonly #link: Link;
  readonly #limits: ReturnType<Broker["limits"]>;
  readonly #history: Retention;
  readonly #retain: Retention;
  readonly #onStored: () => void;
  readonly #noteSend: ReturnType<typeof sendNoter>;
  readonly #action: string;
  readonly #batches: Batch[] = [];
  #waiting = 0;
  #waitingBytes = 0;
  #usualBytes = 0;
  #isDraining = false;
  #last: Receipt | undefined;

  constructor(link: Link, history: Retention, onStored: () => void) {
    this.#link = link;
    this.#limits = link.broker.limits(link.name);
    this.#history = history;
    this.#retain = withSlack(history, SLACK);
    this.#onStored = onStored;
    this.#noteSend = sendNoter(link.name);
    this.#action = link.action("send to");
  }

  /** Resolves when the sends so far have been stored, or have failed. */
  async settled(): Promise<void> {
    await this.#last?.isStored();
  }

  send(topics: readonly Topic[], value: unknown, options: unknown): Promise<void> {
    const send = {} as Send;
    send.receipt = new Receipt((resolve, reject) => Object.assign(send, { resolve, reject }));
    try {
      const { key, transaction } = readSendOptions(this.#action, options);
      if (key !== undefined) demandConditional(`${this.#action} with a key`, this.#link.broker);
      const record = writeRecord({ stamp: newStamp(), topics, value }, this.#action);
      const bytes = this.#sizeOf(record);
      if (transaction === undefined) this.#add(record, bytes, key, send);
      else {
        this.#link.appendIn(transaction, record, { retain: this.#retain, keys: [key] })
          .then(send.resolve, (error) => this.#fail(send, error));
      }
    } catch (error) {
      this.#fail(send, error);
    }
    return send.receipt;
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
      this.#batches.push(batch = { records: [], sends: [], bytes: 0 });
    }
    const count = batch.records.push(record);
    if (key !== undefined) (batch.keys ??= [])[count - 1] = key;
    batch.sends.push(send);
    batch.bytes += bytes;
    this.#waiting++;
    this.#waitingBytes += bytes;
    this.#last = send.receipt;
    this.#noteSend(() => whereStored(batch, count));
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
        const keys = batch.keys && records.map((_, i) => batch.keys![i]);
        const terms = { retain: this.#retain, keys };
        batch.outcome = await this.#link.append(records, terms, this.#countToKeep(batch));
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

  /** A broker without `select` knows no ages, so it keeps as many as the history's bytes would. */
  #countToKeep({ bytes, records }: Batch): number {
    const { age, bytes: room } = this.#history;
    if (age === 0 || this.#link.broker.select) return this.#retain.messages;
    // One large message must not make the store drop many small ones.
    this.#usualBytes += (bytes / records.length - this.#usualBytes) * records.length /
      (records.length + SLACK);
    return Math.max(this.#retain.messages, Math.floor(room / (this.#usualBytes + 256)));
  }

  #fail({ receipt, reject }: Send, error: unknown): void {
    reject(error);
    // `await` calls `then` one microtask late, so the check waits for one more.
    receipt.isStored().then(() => {
      if (!receipt.isAwaited) this.#link.report(error);
    });
  }
}

/** Where the send numbered `count` in its batch came to be. */
async function whereStored(batch: Batch, count: number): Promise<Stored | undefined> {
  if (!await batch.sends[count - 1].receipt.isStored()) return undefined;
  const { records, outcome } = batch;
  const record = records[count - 1];
  if (!outcome) return { record, at: undefined };
  if (outcome.skipped.includes(count - 1)) return undefined;
  const later = records.length - count - outcome.skipped.filter((i) => i >= count).length;
  return { record, at: { epoch: outcome.epoch, head: outcome.head - later } };
}

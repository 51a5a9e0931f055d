/**
 * One run that this process produces. It holds the newest records, written or not. After any surprise
 * it looks at the store's last record: if that is its own it goes on from there, whether a write had
 * been stored unnoticed or some were lost. If not, somebody else has ended the run.
 */

import { messageOf, show } from "../base/check.ts";
import { iterate } from "../base/iterate.ts";
import { Queue } from "../base/queue.ts";
import { byteLength } from "../base/text.ts";
import type { LogPage } from "../broker/contract.ts";
import type { Store } from "../broker/store.ts";
import { append, type Note, type RunLogs, writeNote, writeToken } from "./logs.ts";

/** Makes the output of a run. */
export type Produce<T> = (run: {
  /** Aborts when the run is stopped, or has ended for any other reason. */
  readonly signal: AbortSignal;
}) => AsyncIterable<T> | Promise<AsyncIterable<T>>;

export interface ProducerHost {
  readonly maxBytes: number;
  readonly logs: RunLogs;
  /** The time to live of a log whose run is going on. */
  readonly ttlWhileRunning: number;
  /** Asks for a call of `write`. */
  flushSoon(producer: Producer): void;
}

/** How much may wait for the store before the producer is held back, and is kept once it is written. */
const WINDOW_BYTES = 256 * 1024;

export class Producer {
  readonly store: Store;
  /** When the log's time to live was last set. */
  renewedAt: number = Date.now();

  readonly #host: ProducerHost;
  readonly #abort = new AbortController();
  /** The records after the number `#base`. The store has them up to `#head`. */
  readonly #records = new Queue<string>();
  #base = 0;
  #head = 0;
  #epoch = "";
  #bytes = 0;
  #unwrittenLength = 0;
  #keptLength = 0;
  /** `ending` has its last record, and `over` has nothing more to write. */
  #state: "running" | "ending" | "over" = "running";
  #isComplete = false;
  #onRoom: (() => void) | undefined;

  constructor(store: Store, runner: string, host: ProducerHost) {
    this.store = store;
    this.#host = host;
    this.#push(writeNote("start", runner));
  }

  get isOver(): boolean {
    return this.#state === "over";
  }

  get hasStarted(): boolean {
    return this.#head > 0;
  }

  /** Whether the store has its whole run, the end included. */
  get isComplete(): boolean {
    return this.#isComplete;
  }

  /** Whether its producer or its readers are only waiting for the next write. */
  get isPressing(): boolean {
    return this.#state === "ending" || this.#unwrittenLength >= WINDOW_BYTES;
  }

  /** How many records wait for the store. */
  get unwritten(): number {
    return this.isOver ? 0 : this.#base + this.#records.length - this.#head;
  }

  /** Takes tokens from `produce` no faster than the store does, until the run ends. */
  async pump(produce: Produce<unknown>): Promise<void> {
    const { signal } = this.#abort;
    if (signal.aborted) return;
    try {
      const output = await produce({ signal });
      if (typeof output?.[Symbol.asyncIterator] !== "function") {
        throw new TypeError(`its function must give an async iterable, but gave ${show(output)}`);
      }
      const tokens = iterate(output);
      const close = () => (async () => await tokens.return?.())().catch(() => {});
      if (signal.aborted) return void close();
      signal.addEventListener("abort", close);
      for (let next; !signal.aborted && !(next = await tokens.next()).done && !signal.aborted;) {
        this.#add(next.value);
        this.#host.flushSoon(this);
        if (this.isPressing) await new Promise<void>((resolve) => this.#onRoom = resolve);
      }
      this.end("done");
    } catch (cause) {
      if (signal.aborted) return;
      this.store.report(
        new Error(`Cannot ${this.store.action("finish")}: ${messageOf(cause)}`, { cause }),
      );
      this.end("failed");
    }
  }

  /** Ends the run after the tokens so far, without waiting for `produce`, and says whether it was running. */
  end(status: Extract<Note, { 0: "end" }>[1]): boolean {
    if (this.#state !== "running") return false;
    this.#state = "ending";
    this.#push(writeNote("end", status));
    this.#host.flushSoon(this);
    this.#release();
    return true;
  }

  /** Writes nothing more. */
  giveUp(): void {
    this.#state = "over";
    this.#release();
  }

  /** Keeps the log of a quiet run from expiring. */
  renew(): void {
    if (this.#state !== "running" || this.unwritten > 0) return;
    this.#push(writeNote("beat"));
    this.#host.flushSoon(this);
  }

  /** Writes one batch. After a failure it is safe to call again. */
  write(): Promise<void> {
    return this.#host.logs.inTurn(
      Math.min(this.unwritten, this.store.limits.batch),
      () => this.#write(),
    );
  }

  async #write(): Promise<void> {
    const batch: string[] = [];
    const { batch: most, batchBytes } = this.store.limits;
    for (let text, bytes = 0; (text = this.#records.at(this.#head - this.#base + batch.length));) {
      // Text takes up to three bytes for each of its units.
      if (batch.length === most || ((bytes += 3 * text.length) > batchBytes && batch.length > 0)) {
        break;
      }
      batch.push(text);
    }
    const isLast = this.#state === "ending" &&
      this.#head + batch.length === this.#base + this.#records.length;
    const ttl = isLast ? this.#host.logs.ttl : this.#host.ttlWhileRunning;
    const { epoch, head, isStored } = await append(this.store, batch, ttl, this.#head);
    if (!isStored) return await this.recover(head);
    this.renewedAt = Date.now();
    this.#moveTo(head, epoch);
  }

  /** Goes on after the store's record at `head` if that is its own, and else gives up. */
  async recover(head: number): Promise<void> {
    const { epoch, records: [last] } = await this.store.read(head - 1, 1);
    const isOwn = last?.[0] === head && last[1] === this.#records.at(head - this.#base - 1);
    if (isOwn) this.#moveTo(head, epoch);
    else this.giveUp();
  }

  /** What the store would give from `sequence` on, if it is still at hand. */
  pageFrom(sequence: number): LogPage | undefined {
    const first = Math.max(sequence, 1);
    if (first <= this.#base || first > this.#head) return undefined;
    const records = Array.from(
      { length: this.#head - first + 1 },
      (_, i) => [first + i, this.#records.at(first + i - this.#base - 1)!] as const,
    );
    return { epoch: this.#epoch, head: this.#head, records };
  }

  #add(token: unknown): void {
    const record = writeToken(token, "store a token");
    const bytes = byteLength(record);
    if (bytes > this.store.limits.recordBytes) {
      throw new RangeError(
        `a token has ${bytes} bytes, and the limit is ${this.store.limits.recordBytes}`,
      );
    }
    if ((this.#bytes += bytes) > this.#host.maxBytes) {
      throw new RangeError(`it has produced more than ${this.#host.maxBytes} bytes (maxBytes)`);
    }
    this.#push(record);
  }

  #push(record: string): void {
    this.#records.push(record);
    this.#unwrittenLength += record.length;
  }

  #moveTo(head: number, epoch: string): void {
    const records = this.#records;
    for (let at = Math.min(head, this.#head); at < Math.max(head, this.#head); at++) {
      const length = records.at(at - this.#base)!.length * Math.sign(head - this.#head);
      this.#unwrittenLength -= length;
      this.#keptLength += length;
    }
    [this.#head, this.#epoch] = [head, epoch];
    for (; this.#keptLength > WINDOW_BYTES && this.#base < head - 1; this.#base++) {
      this.#keptLength -= records.shift()!.length;
    }
    if (this.#state === "ending" && this.unwritten === 0) {
      [this.#state, this.#isComplete] = ["over", true];
    }
    if (this.#unwrittenLength < WINDOW_BYTES) this.#onRoom?.();
  }

  #release(): void {
    this.#abort.abort();
    this.#onRoom?.();
  }
}

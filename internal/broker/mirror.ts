/** Keeps a log in step with its stored copy, so that every listener is served from memory. */

import { withDeadline } from "../base/deadline.ts";
import { type Log, newEpoch, type Remote, type Topic } from "../signal/log.ts";
import type { GapReason } from "../signal/types.ts";
import type { LogPage } from "./contract.ts";
import { type Link, Outbox } from "./outbox.ts";
import { readRecord } from "./record.ts";

/** The store keeps this many beyond the history, for instances that are a burst or an outage behind. */
const SLACK = 10_000;
const MAX_PAGE = 5001;
/** A wake-up can be lost, so a log with listeners is also read this often. */
const POLL_TIME = 2000;
const RETRY_TIME = 250;

interface Waiter {
  onFresh(): void;
  /** Without this, it waits through a failure. */
  onFailure?(error: unknown): void;
}

export class Mirror implements Remote {
  readonly #log: Log;
  readonly #link: Link;
  readonly #outbox: Outbox;
  readonly #action: string;
  readonly #waiters = new Set<Waiter>();
  #unwatch: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isLoaded = false;
  #isReading = false;
  #isStale = false;
  #isDown = false;

  constructor(log: Log, link: Link) {
    this.#log = log;
    this.#link = link;
    this.#outbox = new Outbox(link, log.capacity + SLACK, () => this.#unwatch && this.#wake());
    this.#action = `read the signal "${link.name}"`;
  }

  send(topics: readonly Topic[], value: unknown): Promise<void> {
    return this.#outbox.send(topics, value);
  }

  refresh(): Promise<void> {
    return new Promise((onFresh, onFailure) => this.#wait({ onFresh, onFailure }));
  }

  whenFresh(onFresh: () => void): () => void {
    const waiter = { onFresh };
    this.#wait(waiter);
    return () => this.#waiters.delete(waiter);
  }

  setListening(listening: boolean): void {
    if (listening) this.#unwatch ??= this.#link.broker.watch(this.#link.name, () => this.#wake());
    else {
      this.#unwatch?.();
      this.#unwatch = undefined;
      clearTimeout(this.#timer);
    }
  }

  #wait(waiter: Waiter): void {
    this.#waiters.add(waiter);
    this.#wake();
  }

  #wake(): void {
    this.#isStale = true;
    if (this.#isReading) return;
    this.#isReading = true;
    queueMicrotask(() => this.#readWhileStale());
  }

  async #readWhileStale(): Promise<void> {
    clearTimeout(this.#timer);
    while (this.#isStale && (this.#unwatch || this.#waiters.size > 0)) {
      this.#isStale = false;
      // A read that began before a waiter came may not have all that the waiter must see.
      const served = [...this.#waiters];
      try {
        await this.#catchUp();
      } catch (error) {
        this.#fail(error);
        break;
      }
      this.#isDown = false;
      for (const waiter of served) if (this.#waiters.delete(waiter)) waiter.onFresh();
    }
    this.#isReading = false;
    if (this.#unwatch) {
      this.#timer = setTimeout(() => this.#wake(), this.#isDown ? RETRY_TIME : POLL_TIME);
    }
  }

  #fail(error: unknown): void {
    if (this.#unwatch && !this.#isDown) this.#link.report(error);
    this.#isDown = true;
    for (const waiter of this.#waiters) {
      if (waiter.onFailure && this.#waiters.delete(waiter)) waiter.onFailure(error);
    }
  }

  #read(after: number, limit: number = MAX_PAGE): Promise<LogPage> {
    const { broker, name, timeout } = this.#link;
    const call = (signal: AbortSignal) =>
      broker.read({ name, epoch: newEpoch(), signal }, Math.max(0, after), limit);
    return withDeadline(this.#action, timeout, call);
  }

  async #catchUp(): Promise<void> {
    const log = this.#log;
    if (!this.#isLoaded) await this.#load();
    let target = Infinity;
    while (log.head < target) {
      const { head } = log;
      // The newest known record is read again, to see that the store still has the same one.
      const page = await this.#read(head - 1);
      if (page.epoch !== log.epoch || this.#wentBack(page)) {
        await this.#startOver(page.epoch === log.epoch ? log.stampAt(head) ?? Infinity : 0);
        target = Infinity;
        continue;
      }
      target = Math.min(target, page.head);
      this.#ingest(page);
      // The store is ahead but brings nothing new, so the rest is gone.
      if (log.head === head && head < page.head) this.#skipTo(page.head, "expired");
    }
  }

  /** Starts at the history, or earlier if a joining listener needs what is before it. */
  async #load(): Promise<void> {
    const log = this.#log;
    const { head } = await this.#read(0, 1);
    let page = await this.#read(head - log.capacity - 1, 1);
    if (log.isSincePin(readRecord(page.records[0]?.[1])?.stamp ?? 0)) page = await this.#read(0, 1);
    log.reset(page.epoch, before(page));
    this.#isLoaded = true;
  }

  #wentBack({ head, records: [first] }: LogPage): boolean {
    const log = this.#log;
    const stamp = log.stampAt(log.head);
    return head < log.head ||
      (stamp !== undefined && first?.[0] === log.head && readRecord(first[1])?.stamp !== stamp);
  }

  /** The store lost data. Listeners get a gap, and then what was sent after the stamp `seen`. */
  async #startOver(seen: number): Promise<void> {
    let page = await this.#read(0);
    let resume = before(page);
    while (page.records.length > 0) {
      const old = page.records.findLast(([, text]) =>
        (readRecord(text)?.stamp ?? Infinity) <= seen
      );
      resume = old?.[0] ?? resume;
      if (old !== page.records.at(-1)) break;
      page = await this.#read(resume);
    }
    this.#log.reset(page.epoch, resume);
    this.#log.announceLoss("unknown");
  }

  #ingest({ records }: LogPage): void {
    const log = this.#log;
    for (const [sequence, text] of records) {
      if (sequence <= log.head) continue;
      if (sequence > log.head + 1) this.#skipTo(sequence - 1, "expired");
      const message = readRecord(text);
      if (message) log.append(message.topics, message.value, message.stamp);
      else {
        this.#link.report(
          new Error(`Cannot ${this.#action}: message ${sequence} is damaged, or in a later format`),
        );
        this.#skipTo(sequence, "unknown");
      }
    }
  }

  #skipTo(sequence: number, reason: GapReason): void {
    this.#log.reset(this.#log.epoch, sequence);
    this.#log.announceLoss(reason);
  }
}

/** The sequence number just before a page's first record. */
function before({ head, records }: LogPage): number {
  return records.length > 0 ? records[0][0] - 1 : head;
}

/**
 * Keeps the end of a log in step with its store. Each read begins with the newest record that is
 * already known, so it shows whether the store still continues what the listeners have had.
 */

import type { Stretch, Topic } from "../signal/entry.ts";
import type { Join, Log, Remote } from "../signal/log.ts";
import { type Position, survives } from "../signal/position.ts";
import { Archive } from "./archive.ts";
import { type LogPage, MAX_LIVES } from "./contract.ts";
import { Joining } from "./join.ts";
import { hasMarkedLoss, lifeAfter, Link, type LinkOptions, newLives } from "./link.ts";
import { Outbox } from "./outbox.ts";
import { readRecord, stampIn } from "./record.ts";

/** A wake-up can be lost, so unless the broker polls, a log with listeners is read this often. */
const POLL_TIME = 2000;
const RETRY_TIME = 250;
/** A log without listeners reads no more than this many of the newest records, and skips the rest. */
const TAIL = 32;
const LARGE_RECORD = 64 * 1024;

/** Hears when a log gains its first listener or loses its last, and when it may have grown. */
export interface Observer {
  setListening(listening: boolean): void;
  wake(): void;
}

interface Waiter {
  readonly stop: AbortSignal | undefined;
  resolve(): void;
  reject(error: unknown): void;
}

export class Mirror implements Remote {
  readonly log: Log;
  readonly link: Link;
  readonly archive: Archive;
  sharesLives = false;
  /** Whether it has listeners, and has caught up since they came. */
  isFollowed = false;

  readonly #outbox: Outbox;
  readonly #observer: Observer | undefined;
  #waiters: Waiter[] = [];
  #unwatch: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #isLoaded = false;
  #isReading = false;
  #isStale = false;
  #failures = 0;
  /** The size of the newest record that was read. */
  #endBytes = 0;

  constructor(log: Log, options: LinkOptions, observer?: Observer) {
    this.#observer = observer;
    this.log = log;
    this.link = new Link(options);
    this.archive = new Archive(log, this.link, () => this.refresh());
    this.#outbox = new Outbox(this.link, log.history, () => this.#unwatch && this.#wake());
  }

  send(topics: readonly Topic[], value: unknown, options: unknown): Promise<void> {
    return this.#outbox.send(topics, value, options);
  }

  refresh(stop?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#waiters.push({ stop, resolve, reject });
      this.#wake();
    });
  }

  join(isResume: boolean): Join {
    return new Joining(this, isResume);
  }

  async stampAt(sequence: number): Promise<number | undefined> {
    return stampIn(await this.archive.probe(sequence), sequence);
  }

  read(topics: readonly Topic[], after: number): Promise<Stretch> {
    return this.archive.read(topics, after);
  }

  readBack(
    topics: readonly Topic[],
    after: number,
    until: number,
    limit: number,
  ): Promise<Stretch> {
    return this.archive.readBack(topics, after, until, limit);
  }

  async delete(): Promise<void> {
    await this.#outbox.settled();
    await this.link.delete();
    if (this.#unwatch) await this.refresh();
  }

  setListening(listening: boolean): void {
    if (listening === (this.#unwatch !== undefined)) return;
    this.#observer?.setListening(listening);
    if (listening) {
      this.#unwatch = this.link.broker.watch(this.link.name, () => {
        this.#wake();
        this.#observer?.wake();
      });
    } else {
      this.#unwatch?.();
      this.#unwatch = undefined;
      this.isFollowed = false;
      this.archive.prune(0);
      clearTimeout(this.#timer);
    }
  }

  #wake(): void {
    this.#isStale = true;
    if (this.#isReading) return;
    this.#isReading = true;
    queueMicrotask(() => this.#readWhileStale());
  }

  async #readWhileStale(): Promise<void> {
    clearTimeout(this.#timer);
    while (this.#isStale) {
      this.#isStale = false;
      // A read that began before a waiter came may not have all that the waiter must see.
      const served = this.#waiters.splice(0).filter(({ stop }) => !stop?.aborted);
      if (served.length === 0 && !this.#unwatch) break;
      try {
        await this.#catchUp();
      } catch (error) {
        if (this.#failures++ === 0 && this.#unwatch) this.link.report(error);
        for (const { reject } of [...served, ...this.#waiters.splice(0)]) reject(error);
        this.log.interrupt();
        break;
      }
      this.#failures = 0;
      this.isFollowed = this.#unwatch !== undefined;
      this.archive.prune();
      for (const { resolve } of served) resolve();
    }
    this.#isReading = false;
    if (!this.#unwatch || (this.link.broker.polls && this.#failures === 0)) return;
    const delay = Math.min(RETRY_TIME * this.#failures || POLL_TIME, POLL_TIME);
    this.#timer = setTimeout(() => this.#wake(), delay);
  }

  async #catchUp(): Promise<void> {
    const { log, link } = this;
    for (let target = Infinity; log.head < target;) {
      const { head } = log;
      const limit = !this.#isLoaded ? 1 : this.isFollowed ? Infinity : TAIL;
      // Where the store keeps lives, they tell of a loss too, and spare a large record the trip.
      const isKnownLarge = this.#endBytes > LARGE_RECORD && this.sharesLives;
      const page = await (isKnownLarge ? link.read(head, limit) : link.readFrom(head, limit));
      this.sharesLives = page.lives !== undefined;
      if (!this.#isLoaded) {
        // Nothing was known, so nothing is lost.
        [log.epoch, log.lives, this.#isLoaded] = [page.epoch, page.lives ?? [], true];
      } else if (page.epoch !== log.epoch || !this.#continues(page)) {
        await (page.epoch === log.epoch ? this.#goBack(page) : this.#startOver());
        target = Infinity;
        continue;
      }
      log.lives = page.lives ?? log.lives;
      target = Math.min(target, page.head);
      const tailStart = page.head - Math.min(TAIL, link.pageRecords);
      if (!this.isFollowed && head < tailStart) await this.#skipTo(tailStart, page);
      else {
        this.#ingest(page);
        // The store is ahead but brings nothing new, so the rest has been dropped.
        if (log.head === head && head < page.head) {
          log.skipTo({ sequence: page.head, stamp: undefined });
        }
      }
    }
  }

  #continues(page: LogPage): boolean {
    const { end: { sequence, stamp }, life, lives } = this.log;
    return sequence <= page.head &&
      survives({ sequence, stamp, life }, stampIn(page, sequence), page.lives ?? lives);
  }

  #ingest({ records, ages }: LogPage): void {
    const { log, link } = this;
    this.#endBytes = records.at(-1)?.[1].length ?? this.#endBytes;
    records.forEach(([sequence, text], i) => {
      if (sequence <= log.head) return;
      const previous = { sequence: sequence - 1, stamp: undefined };
      // Without lives, only the known record could show that the store has not gone back.
      if (i === 0 && log.end.stamp && !this.sharesLives) log.lose("expired", previous);
      else if (sequence > log.head + 1) log.skipTo(previous);
      const message = readRecord(text);
      if (message) {
        // What is read as it comes is new, whatever its sender's clock says.
        const age = ages?.[i] ?? (this.isFollowed ? 0 : Date.now() - message.stamp / 1000);
        return log.append(log.entry(sequence, message, text.length, age));
      }
      const cause = `message ${sequence} is damaged, or in a later format`;
      link.report(new Error(`Cannot ${link.action("read")}: ${cause}`));
      log.lose("unknown", { sequence, stamp: undefined });
    });
  }

  async #skipTo(sequence: number, { epoch }: LogPage): Promise<void> {
    const page = await this.link.read(sequence - 1, TAIL + 1);
    if (page.epoch !== epoch || page.head < sequence) return;
    this.archive.prune(0);
    this.log.lives = page.lives ?? this.log.lives;
    this.log.skipTo({ sequence, stamp: stampIn(page, sequence) || undefined });
    this.#ingest(page);
  }

  /** The log was made anew, so all that it holds is news. */
  async #startOver(): Promise<void> {
    const { epoch, head, lives = [], records: [first] } = await this.link.read(0, 1);
    Object.assign(this.log, { epoch, lives });
    this.log.lose("unknown", { sequence: first ? first[0] - 1 : head, stamp: undefined });
  }

  /** The store has lost records. Listeners get a gap, and then what it has stored since. */
  async #goBack(page: LogPage): Promise<void> {
    const { log, link } = this;
    if (!hasMarkedLoss(log, page)) await link.markLoss(log.life);
    const { epoch, head, lives } = await link.read(0, 1);
    if (epoch !== log.epoch) return;
    const begun = newLives(log, { lives }).map(({ after }) => after);
    const shared = await this.#lastShared(Math.min(head, log.head, ...begun));
    const own = { name: lifeAfter(log.life), after: head, lost: true };
    log.lives = lives ?? [...log.lives, own].slice(-MAX_LIVES);
    log.lose("unknown", shared);
  }

  /** The newest position up to `high` on which cache and store agree, or else the cache's start. */
  async #lastShared(high: number): Promise<Position> {
    const { log, link } = this;
    const stored = async (sequence: number) => stampIn(await link.read(sequence - 1, 1), sequence);
    let low = Math.min(log.base.sequence, high);
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      const [theirs, ours] = [await stored(middle), log.at(middle).stamp];
      // What either has dropped counts as shared: going on too early would repeat messages.
      if (theirs === undefined || ours === undefined || theirs === ours) low = middle;
      else high = middle - 1;
    }
    return { sequence: low, stamp: await stored(low) || undefined };
  }
}

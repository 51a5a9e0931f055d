/**
 * Keeps the end of a log in step with its store. Each read begins with the newest record that is
 * already known, so it shows whether the store still continues what the listeners have had.
 */

import { andThen, type Awaitable } from "../base/awaitable.ts";
import type { Topic } from "../signal/entry.ts";
import type { Join, Log, Remote } from "../signal/log.ts";
import type { Claim, Position } from "../signal/position.ts";
import type { GapReason } from "../signal/types.ts";
import { Archive } from "./archive.ts";
import type { LogLife } from "./contract.ts";
import { Joining } from "./join.ts";
import { hasMarkedLoss, newLives } from "./lives.ts";
import { Outbox } from "./outbox.ts";
import { readRecord, stampIn } from "./record.ts";
import type { Page, Store } from "./store.ts";

const RETRY_TIME = 250;
const MAX_RETRY_TIME = 2000;
/** A log without listeners reads no more than this many of the newest records, and skips the rest. */
const TAIL = 32;
const LARGE_RECORD = 64 * 1024;

/** Hears when a log gains its first listener or loses its last, and when it may have grown. */
export interface Observer {
  setListening(listening: boolean): void;
  wake(): void;
}

/**
 * A `blank` log knows nothing of its store. A `loaded` one has been read. A `followed` one also has
 * listeners and has caught up since they came, so it reads every record.
 */
type Standing = "blank" | "loaded" | "followed";

/** A read is `due` from a wake-up until it begins, even while an earlier one is under way. */
type Reading = "idle" | "due" | "under way";

export class Mirror implements Remote {
  readonly log: Log;
  readonly store: Store;
  readonly archive: Archive;

  readonly #outbox: Outbox;
  readonly #observer: Observer | undefined;
  readonly #waiters: (PromiseWithResolvers<void> & { stop?: AbortSignal })[] = [];
  #unwatch: (() => void) | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #standing: Standing = "blank";
  #reading: Reading = "idle";
  #lives: readonly LogLife[] = [];
  #failures = 0;
  /** The size of the newest record that was read. */
  #endBytes = 0;

  constructor(log: Log, store: Store, observer?: Observer) {
    this.#observer = observer;
    this.log = log;
    this.store = store;
    this.archive = new Archive(log, store, () => this.refresh());
    this.#outbox = new Outbox(store, log.history, () => this.#unwatch && this.#wake());
  }

  get isFollowed(): boolean {
    return this.#standing === "followed";
  }

  get isInterrupted(): boolean {
    return this.#failures > 0;
  }

  send(topics: readonly Topic[], value: unknown, options: unknown): Promise<void> {
    return this.#outbox.send(topics, value, options);
  }

  refresh(stop?: AbortSignal): Promise<void> {
    const waiter = { ...Promise.withResolvers<void>(), stop };
    this.#waiters.push(waiter);
    this.#wake();
    return waiter.promise;
  }

  join(isResume: boolean): Join {
    return new Joining(this, isResume);
  }

  judge(claim: Claim): Awaitable<GapReason | undefined> {
    const { sequence, stamp } = claim;
    const asked = stamp && this.log.needsStore(sequence)
      ? this.archive.probe(sequence).then((page) => stampIn(page, sequence))
      : this.log.at(sequence).stamp;
    return andThen(asked, (stored) => this.store.judge(claim, stored, this.#lives));
  }

  async delete(): Promise<void> {
    await this.#outbox.settled();
    await this.store.delete();
    if (this.#unwatch) await this.refresh();
  }

  setListening(listening: boolean): void {
    if (listening === (this.#unwatch !== undefined)) return;
    this.#observer?.setListening(listening);
    if (listening) {
      this.#unwatch = this.store.watch(() => {
        this.#wake();
        this.#observer?.wake();
      });
    } else {
      this.#unwatch?.();
      this.#unwatch = undefined;
      if (this.isFollowed) this.#standing = "loaded";
      this.archive.prune(0);
      clearTimeout(this.#timer);
    }
  }

  #wake(): void {
    if (this.#reading === "idle") queueMicrotask(() => this.#readWhileDue());
    this.#reading = "due";
  }

  async #readWhileDue(): Promise<void> {
    clearTimeout(this.#timer);
    while (this.#reading === "due") {
      this.#reading = "under way";
      // A read that began before a waiter came may not have all that the waiter must see.
      const served = this.#waiters.splice(0).filter(({ stop }) => !stop?.aborted);
      if (served.length === 0 && !this.#unwatch) break;
      try {
        await this.#catchUp();
      } catch (error) {
        if (this.#failures++ === 0 && this.#unwatch) this.store.report(error);
        for (const { reject } of [...served, ...this.#waiters.splice(0)]) reject(error);
        this.log.interrupt();
        break;
      }
      if (this.isInterrupted) this.log.doubt();
      this.#failures = 0;
      if (this.#unwatch) this.#standing = "followed";
      this.archive.prune();
      for (const { resolve } of served) resolve();
    }
    this.#reading = "idle";
    if (!this.#unwatch || this.#failures === 0) return;
    const delay = Math.min(RETRY_TIME * this.#failures, MAX_RETRY_TIME);
    this.#timer = setTimeout(() => this.#wake(), delay);
  }

  async #catchUp(): Promise<void> {
    const { log, store } = this;
    for (let target = Infinity; log.head < target;) {
      const { head } = log;
      const limit = { blank: 1, loaded: TAIL, followed: Infinity }[this.#standing];
      // Where the lives tell of a loss too, they spare a large record the trip.
      const isSpared = this.#endBytes > LARGE_RECORD && !this.#judgeEnd(undefined);
      const page = await (isSpared ? store.read(head, limit) : store.readFrom(head, limit));
      // Where nothing was known, nothing is lost.
      if (this.#standing === "blank") this.#standing = "loaded";
      else if (page.epoch !== log.epoch || !this.#continues(page)) {
        await (page.epoch === log.epoch ? this.#goBack(page) : this.#startOver());
        target = Infinity;
        continue;
      }
      this.#enter(page);
      if (!page.isBehind) target = Math.min(target, page.head);
      const tailStart = page.head - Math.min(TAIL, store.pageRecords);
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

  #enter({ epoch, lives }: Page): void {
    this.#lives = lives;
    this.log.enter(epoch, this.#life);
  }

  get #life(): string | undefined {
    return this.#lives.at(-1)?.name;
  }

  /** Judges the log's end as the cursor of its listeners. */
  #judgeEnd(stored: number | undefined, lives = this.#lives): GapReason | undefined {
    const { sequence, stamp } = this.log.end;
    return this.store.judge({ sequence, stamp, life: this.#life }, stored, lives);
  }

  #continues(page: Page): boolean {
    const { head } = this.log;
    return head <= page.head && this.#judgeEnd(stampIn(page, head), page.lives) !== "unknown";
  }

  #ingest({ records, ages }: Page): void {
    const { log, store } = this;
    this.#endBytes = records.at(-1)?.[1].length ?? this.#endBytes;
    records.forEach(([sequence, text], i) => {
      if (sequence <= log.head) return;
      const previous = { sequence: sequence - 1, stamp: undefined };
      // A page that begins with news lacks the known record.
      if (i === 0 && this.#judgeEnd(undefined) === "expired") log.lose("expired", previous);
      else if (sequence > log.head + 1) log.skipTo(previous);
      const message = readRecord(text);
      if (message) {
        // What is read as it comes is new, whatever its sender's clock says.
        const age = ages[i] ?? (this.isFollowed ? 0 : Date.now() - message.stamp / 1000);
        return log.append(log.entry(sequence, message, text.length, age));
      }
      const cause = `message ${sequence} is damaged, or in a later format`;
      store.report(new Error(`Cannot ${store.action("read")}: ${cause}`));
      log.lose("unknown", { sequence, stamp: undefined });
    });
  }

  async #skipTo(sequence: number, { epoch }: Page): Promise<void> {
    const page = await this.store.read(sequence - 1, TAIL + 1);
    if (page.epoch !== epoch || page.head < sequence) return;
    this.archive.prune(0);
    this.#enter(page);
    this.log.skipTo({ sequence, stamp: stampIn(page, sequence) || undefined });
    this.#ingest(page);
  }

  /** The log was made anew, so all that it holds is news. */
  async #startOver(): Promise<void> {
    const page = await this.store.read(0, 1);
    const [first] = page.records;
    this.#enter(page);
    this.log.lose("unknown", { sequence: first ? first[0] - 1 : page.head, stamp: undefined });
  }

  /** The store has lost records. Listeners get a gap, and then what it has stored since. */
  async #goBack({ lives }: Page): Promise<void> {
    const { log, store } = this;
    if (!hasMarkedLoss(this.#lives, lives)) await store.markLoss(this.#life);
    const page = await store.read(0, 1);
    if (page.epoch !== log.epoch) return;
    const begun = newLives(this.#lives, page.lives).map(({ after }) => after);
    const shared = await this.#lastShared(Math.min(page.head, log.head, ...begun));
    this.#enter(page);
    log.lose("unknown", shared);
  }

  /** The newest position up to `high` on which cache and store agree, or else the cache's start. */
  async #lastShared(high: number): Promise<Position> {
    const { log, store } = this;
    const stored = async (sequence: number) => stampIn(await store.read(sequence - 1, 1), sequence);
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

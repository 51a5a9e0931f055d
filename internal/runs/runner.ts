/**
 * Produces runs, from the first that a process starts until none is left. However many there are, it
 * has one timer that flushes their tokens, one that shows it alive, and one watch for stop requests.
 */

import { pause, within } from "../base/deadline.ts";
import { waits } from "../base/waits.ts";
import { BEAT_RETRY, BENEFIT_OF_DOUBT, SILENCE } from "../broker/liveness.ts";
import type { Store } from "../broker/store.ts";
import { background, type Work } from "../http/shutdown.ts";
import { newEpoch } from "../signal/position.ts";
import { append, readLine, type RunLogs, writeNote } from "./logs.ts";
import { type Produce, Producer, type ProducerHost } from "./producer.ts";
import { Tail } from "./tail.ts";

/** For how long a token waits for more of its run, to be written with them. */
const GATHER_TIME = 22;
/** Writes are put off to a multiple of this, so that those of several runs share packets. */
const TICK = 4;
/** A write seems further off than this only if the clock has been set back. */
const MAX_WAIT = GATHER_TIME + TICK;
const RETRY_TIME = 250;
const MIN_RENEWAL = 10_000;
const INBOX_TTL = 10_000;
/** A run that the store has refused to take for this long is given up. */
const MAX_OUTAGE = 60_000;

export interface RunnerHooks {
  /** More of the run is stored, or it is over. */
  onProgress(id: string): void;
  /** It has no runs left, and takes no more. */
  onIdle(): void;
}

interface OwnRun {
  readonly producer: Producer;
  readonly started: Promise<boolean>;
  /** Resolves once it is known whether the start was stored, also after `started` has rejected. */
  readonly settled: Promise<void>;
}

export class Runner implements ProducerHost, Work {
  readonly maxBytes: number;
  readonly logs: RunLogs;
  readonly ttlWhileRunning: number;
  readonly finished: Promise<void>;

  readonly #name = newEpoch();
  readonly #hooks: RunnerHooks;
  readonly #life: Store;
  readonly #inbox: Tail;
  readonly #renewal: number;
  readonly #runs = new Map<string, OwnRun>();
  readonly #ids = new Map<Producer, string>();
  /** Runs that were given up and may look as if they ran, each with the time until which they may. */
  readonly #abandoned = new Map<string, number>();
  /** Since when each has had records that no write has taken. */
  readonly #unflushed = new Map<Producer, number>();
  readonly #writing = new Set<Producer>();
  readonly #idle = new AbortController();
  readonly #finish: () => void;
  #firstBeat: Promise<unknown> | undefined;
  #flush: { timer: ReturnType<typeof setTimeout>; time: number } | undefined;
  #isFailing = false;

  constructor(logs: RunLogs, maxBytes: number, hooks: RunnerHooks) {
    this.logs = logs;
    this.#hooks = hooks;
    this.#life = logs.lifeOf(this.#name);
    this.#inbox = new Tail(logs.inboxOf(this.#name), logs);
    this.maxBytes = maxBytes;
    // If the runner dies, its runs must last until that is noticed, and then for their whole ttl.
    this.#renewal = Math.max(MIN_RENEWAL, Math.floor(logs.ttl / 10));
    this.ttlWhileRunning = logs.ttl + this.#renewal + SILENCE + BENEFIT_OF_DOUBT;
    ({ promise: this.finished, resolve: this.#finish } = Promise.withResolvers<void>());
    background.add(this);
    this.#keepBeating();
    this.#heedStops();
  }

  producerOf(id: string): Producer | undefined {
    return this.#runs.get(id)?.producer;
  }

  /** Gives `undefined` if an earlier start has turned out not to be stored, and the id is free. */
  start(id: string, produce: Produce<unknown>): Promise<boolean | undefined> {
    const earlier = this.#runs.get(id);
    if (earlier) return this.#startAgain(earlier);
    const producer = new Producer(this.logs.ofRun(id), this.#name, this);
    const started = this.#record(producer);
    this.#ids.set(producer, id);
    this.#writing.add(producer);
    // A start that failed may have been stored all the same, and then readers are waiting for it.
    const settled = started.catch(async () => {
      await this.#persist(producer, () => producer.recover(1));
      // Or it is still on its way there.
      if (!producer.hasStarted) this.#abandoned.set(id, Date.now() + MAX_OUTAGE);
    }).then(() => {
      if (!producer.isOver) producer.pump(produce);
      this.#afterWrite(producer);
    });
    this.#runs.set(id, { producer, started, settled });
    return started;
  }

  /** The server has stopped, and its grace is over. */
  end(): void {
    for (const { producer } of this.#runs.values()) producer.end("lost");
  }

  flushSoon(producer: Producer): void {
    if (!this.#unflushed.has(producer)) this.#unflushed.set(producer, Date.now());
    if (!this.#writing.has(producer)) this.#flushAt(this.#dueTime(producer));
  }

  #dueTime(producer: Producer): number {
    if (producer.isPressing) return 0;
    return Math.ceil((this.#unflushed.get(producer)! + GATHER_TIME) / TICK) * TICK;
  }

  #flushAt(time: number): void {
    if (this.#flush && this.#flush.time <= time) return;
    clearTimeout(this.#flush?.timer);
    const delay = Math.min(Math.max(0, time - Date.now()), MAX_WAIT);
    this.#flush = { timer: setTimeout(() => this.#flushDue(time), delay), time };
  }

  async #startAgain({ producer, started, settled }: OwnRun): Promise<false | undefined> {
    try {
      await started;
      return false;
    } catch (error) {
      await within(this.logs.options.timeout, settled);
      if (producer.hasStarted) return false;
      if (!producer.isOver) throw error;
    }
  }

  async #record(producer: Producer): Promise<boolean> {
    await (this.#firstBeat ??= this.#beat().catch((error) => {
      this.#firstBeat = undefined;
      throw error;
    }));
    await producer.write();
    return producer.hasStarted;
  }

  #flushDue(time: number): void {
    this.#flush = undefined;
    const now = Math.max(time, Date.now());
    for (const producer of this.#unflushed.keys()) {
      if (this.#writing.has(producer)) continue;
      const due = this.#dueTime(producer);
      if (due > now && due <= now + MAX_WAIT) {
        this.#flushAt(due);
        continue;
      }
      this.#unflushed.delete(producer);
      if (producer.unwritten === 0) continue;
      this.#writing.add(producer);
      this.#persist(producer, () => producer.write()).then(() => this.#afterWrite(producer));
    }
  }

  /** Tries `step` through an outage, and gives the run up if that lasts. */
  async #persist(producer: Producer, step: () => Promise<void>): Promise<void> {
    for (const start = Date.now(); !producer.isOver;) {
      try {
        await step();
        return void (this.#isFailing = false);
      } catch (error) {
        const isHopeless = Date.now() - start > MAX_OUTAGE;
        if (isHopeless || !this.#isFailing) producer.store.report(error);
        this.#isFailing = true;
        if (isHopeless) producer.giveUp();
        else await pause(RETRY_TIME, this.#idle.signal);
      }
    }
  }

  async #afterWrite(producer: Producer): Promise<void> {
    const id = this.#ids.get(producer)!;
    this.#writing.delete(producer);
    if (producer.unwritten > 0) this.flushSoon(producer);
    else this.#unflushed.delete(producer);
    if (!producer.isOver) return this.#hooks.onProgress(id);
    if (producer.hasStarted && !producer.isComplete) this.#abandoned.set(id, Date.now());
    this.#runs.delete(id);
    this.#ids.delete(producer);
    this.#hooks.onProgress(id);
    if (this.#runs.size === 0) await this.#retire();
  }

  /** Nobody else would take a run for lost while its runner is alive. */
  async #endAbandoned(): Promise<void> {
    await Promise.allSettled([...this.#abandoned].map(async ([id, until]) => {
      const store = this.logs.ofRun(id);
      const standing = await this.logs.inTurn(1, () => this.logs.standingOf(store));
      if (standing?.status === "running" && standing.runner === this.#name) {
        if (!this.#runs.has(id)) await this.logs.end(store, standing, "lost");
      } else if (Date.now() > until) this.#abandoned.delete(id);
    }));
  }

  async #retire(): Promise<void> {
    this.#hooks.onIdle();
    this.#idle.abort();
    this.#inbox.close();
    clearTimeout(this.#flush?.timer);
    // Both would expire soon anyway.
    await Promise.allSettled([this.#life.delete(), this.#inbox.store.delete()]);
    background.delete(this);
    this.#finish();
  }

  #beat(): Promise<unknown> {
    return this.#life.write([writeNote("beat")], {
      retain: { messages: 1, age: 0, bytes: 1000 },
      ttl: SILENCE,
    });
  }

  async #keepBeating(): Promise<void> {
    const { signal } = this.#idle;
    for (
      let delay = waits.beat, beatAt = Date.now();
      await pause(delay, signal), !signal.aborted;
    ) {
      const isStored = await this.#beat().then(() => true, () => false);
      delay = isStored ? waits.beat : BEAT_RETRY;
      // Only a write shows a quiet run that it has been ended in its runner's absence.
      const wasAway = isStored && Date.now() - beatAt > SILENCE - waits.beat;
      if (isStored) beatAt = Date.now();
      for (const { producer } of this.#runs.values()) {
        if (wasAway || Date.now() - producer.renewedAt >= this.#renewal) producer.renew();
      }
      if (isStored) this.#endAbandoned();
    }
  }

  async #heedStops(): Promise<void> {
    const [inbox, { signal }] = [this.#inbox, this.#idle];
    inbox.watch();
    for (let [epoch, position] = ["", 0]; !signal.aborted;) {
      const { version } = inbox;
      const page = await inbox.read(position).catch(() => pause(4 * RETRY_TIME, signal));
      if (!page) continue;
      // The inbox expires when it is not used, and then counts from the start again.
      const isAnew = page.epoch !== epoch && position > 0;
      const unread = isAnew ? [] : page.records.filter(([sequence]) => sequence > position);
      [epoch, position] = [page.epoch, isAnew ? 0 : unread.at(-1)?.[0] ?? position];
      for (const [, text] of unread) {
        const note = readLine(text);
        if (Array.isArray(note) && note[0] === "stop") this.producerOf(note[1])?.end("stopped");
      }
      if (position >= page.head) await inbox.changed(version, signal);
    }
  }
}

/** Asks a runner, wherever it is, to stop a run. */
export async function askToStop(logs: RunLogs, runner: string, id: string): Promise<void> {
  await append(logs.inboxOf(runner), [writeNote("stop", id)], INBOX_TTL);
}

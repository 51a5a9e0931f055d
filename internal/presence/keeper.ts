/**
 * One instance's part in a presence. It works in rounds: read the log, then write whatever makes the
 * roster agree with this instance's seats and with the time. A call, or one timer, starts a round.
 */

import { waits } from "../base/waits.ts";
import { BEAT_RETRY, Judge } from "../broker/liveness.ts";
import type { Observer } from "../broker/mirror.ts";
import type { Store } from "../broker/store.ts";
import type { Topic } from "../signal/entry.ts";
import { newEpoch } from "../signal/position.ts";
import { idOf, type Member, Roster } from "./roster.ts";
import { isOld, recordsFor, type Seats, type Situation } from "./rules.ts";
import { Writer } from "./writer.ts";

/** Graces that end within this long of each other are dealt with together. */
const REVIEW_STEP = 200;
const MAX_SEATS = 100_000;

export class Keeper implements Situation, Observer {
  readonly roster: Roster;
  readonly instance: string = Number(newEpoch()).toString(36);

  readonly #store: Store;
  readonly #writer: Writer;
  readonly #judge = new Judge();
  readonly #isShared: boolean;
  readonly #seats = new Map<string, Seats>();
  /** The members to look at in the next round, each with a new meta if it is to have one. */
  #changes = new Map<string, string | undefined>();
  #next: PromiseWithResolvers<void> | undefined;
  #isInRound = false;
  #hasListeners = false;
  #isFailing = false;
  /** The log has grown since the last round began, so that round may have missed a member. */
  #hasNews = false;
  #timer: ReturnType<typeof setTimeout> | undefined;
  /** When to look at all members again. */
  #reviewAt = 0;
  /** Until when to wait for its own graces. */
  #owedUntil = 0;

  /** If it is not shared, no other instance needs beats or is waiting for a leave. */
  constructor(store: Store, isShared: boolean) {
    this.#store = store;
    this.#isShared = isShared;
    this.roster = new Roster(store, (id) => this.#onChange(id));
    this.#writer = new Writer(store, this.roster, this.instance);
  }

  /** Gives the function that leaves the seat. */
  async join(topic: Topic, key: string, meta: string): Promise<() => Promise<void>> {
    const id = idOf(topic, key);
    if (this.#seats.size >= MAX_SEATS && !this.#seats.has(id)) {
      throw new RangeError(`Cannot join: this instance already has seats for ${MAX_SEATS} members`);
    }
    const seats = this.#seats.get(id) ?? { topic, key, meta, count: 0 };
    this.#seats.set(id, seats);
    seats.count++;
    let left: Promise<void> | undefined;
    const leave = () => left ??= --seats.count === 0 ? this.#vacate(id, seats) : Promise.resolve();
    await this.#change(id, meta).catch((error) => {
      leave();
      throw error;
    });
    return leave;
  }

  update(topic: Topic, key: string, meta: string): Promise<void> {
    return this.#change(idOf(topic, key), meta);
  }

  async list(topic: Topic): Promise<Member[]> {
    await this.#round();
    return this.roster.on(topic);
  }

  /** Leaves every seat, and leaves the end of their grace to other instances. */
  async close(): Promise<void> {
    const leaving = [...this.#seats].map(([id, seats]) => this.#vacate(id, seats));
    if (leaving.length > 0 || this.#isInRound) await this.#round().catch(() => {});
    this.#owedUntil = 0;
    this.#schedule();
  }

  /** With listeners, it sees to it that the members of dead instances leave. */
  setListening(hasListeners: boolean): void {
    this.#hasListeners = hasListeners;
    this.#schedule();
  }

  /** The log has grown, so there may be somebody to watch over again. */
  wake(): void {
    this.#hasNews = true;
    if (this.#timer !== undefined || !this.#isShared) return;
    this.#reviewAt = Math.min(this.#reviewAt, Date.now() + waits.beat);
    this.#schedule();
  }

  readonly isAlive = (instance: string): boolean =>
    this.#judge.isAlive(this.roster.beats.get(instance)?.time);

  /** A failure is reported and tried again, since whoever leaves cannot do anything about it. */
  async #vacate(id: string, seats: Seats): Promise<void> {
    if (this.#seats.get(id) !== seats) return;
    this.#seats.delete(id);
    this.#owedUntil = Date.now() + waits.grace + 2 * BEAT_RETRY;
    await this.#change(id, undefined).catch(() => {});
  }

  #change(id: string, meta: string | undefined): Promise<void> {
    this.#changes.set(id, meta ?? this.#changes.get(id));
    return this.#round();
  }

  #onChange(id: string | undefined): void {
    if (id === undefined) return void (this.#reviewAt = 0);
    const [member, seats] = [this.roster.members.get(id), this.#seats.get(id)];
    if (member && seats) seats.meta = member.meta;
    // Even the first member needs a review, or nobody would notice that its instance has died.
    if (member && this.#isShared) {
      this.#reviewAt = Math.min(this.#reviewAt, member.time + waits.beat);
    }
    if (member?.holders.length === 0) {
      this.#reviewAt = Math.min(this.#reviewAt, member.time + waits.grace + REVIEW_STEP);
    }
    // Another instance took this one for dead.
    if (seats && !member?.holders.includes(this.instance) && !this.#changes.has(id)) {
      this.#reviewAt = 0;
    }
  }

  /** Resolves after a round that begins after the call. */
  #round(): Promise<void> {
    this.#next ??= Promise.withResolvers();
    if (!this.#isInRound) queueMicrotask(() => this.#runRounds());
    this.#isInRound = true;
    return this.#next.promise;
  }

  async #runRounds(): Promise<void> {
    for (let round; (round = this.#next);) {
      const changes = this.#changes;
      [this.#next, this.#changes] = [undefined, new Map()];
      try {
        await this.#settle(changes);
        this.#isFailing = false;
        round.resolve();
      } catch (error) {
        if (!this.#isFailing) this.#store.report(error);
        this.#isFailing = true;
        this.#judge.doubt();
        this.#reviewAt = 0;
        round.reject(error);
      }
    }
    this.#isInRound = false;
    this.#schedule();
  }

  async #settle(changes: Map<string, string | undefined>): Promise<void> {
    const { roster } = this;
    this.#hasNews = false;
    await roster.catchUp();
    const ids = new Set(changes.keys());
    const isReview = Date.now() >= this.#reviewAt;
    for (const [id, member] of roster.members) {
      if (!isReview && !isOld(roster, member)) break;
      ids.add(id);
    }
    if (isReview) {
      for (const id of this.#seats.keys()) ids.add(id);
      this.#reviewAt = Infinity;
    }
    await this.#writer.write(
      ids,
      (id, rank) =>
        recordsFor(this, roster.members.get(id), this.#seats.get(id), changes.get(id), rank),
    );
    if (Date.now() >= this.#beatAt) {
      await this.#writer.note("beat");
      await roster.catchUp();
    }
    if (isReview) this.#planReview();
  }

  get #beatAt(): number {
    const isDue = this.#isShared && this.#seats.size > 0;
    return isDue ? (this.roster.beats.get(this.instance)?.time ?? 0) + waits.beat : Infinity;
  }

  /** Forgets the instances that hold nothing, and finds the next grace or silence to run out. */
  #planReview(): void {
    const { members, beats } = this.roster;
    const holding = new Set<string>();
    let next = this.#reviewAt;
    for (const { holders, time } of members.values()) {
      if (holders.length === 0) next = Math.min(next, time + waits.grace + REVIEW_STEP);
      for (const holder of holders) holding.add(holder);
    }
    for (const instance of beats.keys()) if (!holding.has(instance)) beats.delete(instance);
    holding.delete(this.instance);
    for (const instance of holding) {
      next = Math.min(next, this.#judge.deathOf(beats.get(instance)?.time));
    }
    const isWatching = this.#isShared && (members.size > 0 || this.#hasNews);
    this.#reviewAt = isWatching ? Math.min(next, Date.now() + waits.beat) : next;
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const now = Date.now();
    const isNeeded = this.#hasListeners ||
      (this.#isShared && (this.#seats.size > 0 || now < this.#owedUntil));
    const due = this.#isFailing
      ? now + BEAT_RETRY
      : Math.max(now, Math.min(this.#reviewAt, this.#beatAt));
    if (!isNeeded || this.#isInRound || due === Infinity) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      if (Date.now() - due > waits.beat) this.#judge.doubt();
      this.#round().catch(() => {});
    }, due - now);
  }
}

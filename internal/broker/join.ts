/**
 * Where a listener begins. The store is asked only after the call, and more may be stored meanwhile.
 * So the start is the head that the store gives, moved back past what is known to have come since:
 * this process's own sends, and, if the answer was slow, what the store says is younger than the wait.
 */

import type { Join, Log } from "../signal/log.ts";
import type { Position } from "../signal/position.ts";
import type { Archive } from "./archive.ts";
import { stampIn } from "./record.ts";
import type { Place, Store } from "./store.ts";

/** Finds where a send of this process was stored, if it was. */
type Send = () => Promise<Place | undefined>;

export interface JoinContext {
  readonly log: Log;
  readonly store: Store;
  readonly archive: Archive;
  /** Whether the log has been keeping up with the store. */
  readonly isFollowed: boolean;
  refresh(stop: AbortSignal): Promise<void>;
}

/** Milliseconds in which nobody can have heard of the listener, and sent in reply. */
const PROMPT = 5;

/** By the name of their log, on whichever broker. */
const waiting = new Map<string, Set<Joining>>();
let joinsMade = 0;

/** Makes a function for an outbox to call at each send. Only its first since a join is of interest. */
export function sendNoter(name: string): (send: Send) => void {
  let joinsSeen = 0;
  return (send) => {
    if (joinsSeen === joinsMade) return;
    for (const join of waiting.get(name) ?? []) {
      if (join.serial > joinsSeen) join.sends.push(send);
    }
    joinsSeen = joinsMade;
  };
}

export class Joining implements Join {
  readonly serial: number = ++joinsMade;
  readonly sends: Send[] = [];

  readonly #context: JoinContext;
  readonly #calledAt = performance.now();
  readonly #known: { readonly generation: number; readonly head: number };
  readonly #isKnownRecent: boolean;
  #attempts = 0;

  /** A listener that `isResume` may already have had what this instance has not seen. */
  constructor(context: JoinContext, isResume: boolean) {
    const { log, store: { name }, isFollowed } = this.#context = context;
    this.#known = { generation: log.generation, head: log.head };
    this.#isKnownRecent = isFollowed && !isResume;
    waiting.set(name, (waiting.get(name) ?? new Set()).add(this));
  }

  close(): void {
    const { name } = this.#context.store;
    const others = waiting.get(name);
    if (others?.delete(this) && others.size === 0) waiting.delete(name);
  }

  async start(stop: AbortSignal): Promise<Position> {
    const { log, archive } = this.#context;
    this.#attempts++;
    await this.#context.refresh(stop);
    const { end, generation } = log;
    const known = this.#known.generation === generation ? this.#known.head : 0;
    if (known === end.sequence) return end;

    const isSlow = performance.now() - this.#calledAt > PROMPT;
    const starts = await Promise.all([
      isSlow ? this.#beforeYounger(known, end.sequence) : end.sequence,
      ...this.sends.map(async (send) => {
        const place = await send();
        return place?.epoch === log.epoch ? place.sequence - 1 : Infinity;
      }),
    ]);
    const sequence = Math.min(...starts);
    const start = sequence > 0 && log.needsStore(sequence)
      ? { sequence, stamp: stampIn(await archive.probe(sequence), sequence) || undefined }
      : log.at(sequence);
    if (log.generation !== generation) throw new Error("The log has lost messages meanwhile");
    return start;
  }

  /** The last record from `low` to `high` that may be older than the call. */
  async #beforeYounger(low: number, high: number): Promise<number> {
    // Mostly the newest is, so that is tried first.
    for (let middle = high; low < high; middle = Math.ceil((low + high) / 2)) {
      if (await this.#isYounger(middle)) high = middle - 1;
      else low = middle;
    }
    return low;
  }

  /** Only two lengths of time are compared, each by its own clock, so no two clocks need agree. */
  async #isYounger(sequence: number): Promise<boolean> {
    const { log, archive } = this.#context;
    const { records, ages, askedAt } = await archive.probe(sequence);
    if (records[0]?.[0] !== sequence) return false;
    if (ages[0] !== undefined) return ages[0] + 2 < askedAt - this.#calledAt;
    // A store without a clock. After an outage, all counts that this instance had not seen before it.
    return this.#attempts > 1 && this.#isKnownRecent && this.#known.generation === log.generation;
  }
}

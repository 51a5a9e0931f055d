/** The two clocks that all streams share: the flush after a burst, and the heartbeat. */

import { BurstEncoder, sizeOf } from "./format.ts";

export interface Flushable {
  flush(encoder: BurstEncoder): void;
}

export interface Beating {
  beat(): void;
}

// Deno declares these only beside Node's types, and loads them on first use, which takes a while.
const timers = globalThis as unknown as {
  setImmediate(run: () => void): unknown;
  clearImmediate(handle: unknown): void;
};

/** About how many messages all replays together may write between two flushes. */
const REPLAY_BUDGET = 20_000;

/** A flush of fewer streams is too cheap to rest after. */
const CROWD = 64;
/** In milliseconds. A write to a socket takes about half of that. */
const REST_FOR_EACH = 0.025;
const MAX_REST = 30;

let replayBudget = REPLAY_BUDGET;
let waiting: Flushable[] = [];
let hasLiveMessages = false;
/** Cancels the next step, if one is planned. */
let cancel: (() => void) | undefined;

/** Flushes after the microtasks have run, so that a loop of awaited sends is still one write. */
export function flushSoon(stream: Flushable, isLive = false): void {
  waiting.push(stream);
  hasLiveMessages ||= isLive;
  if (!cancel) nextTurn(flushAndWatch);
}

/** Flushes now what is waiting, and leaves no timer behind. */
export function flushAll(): void {
  cancel?.();
  cancel = undefined;
  if (waiting.length === 0) return;
  const streams = waiting;
  waiting = [];
  hasLiveMessages = false;
  replayBudget = REPLAY_BUDGET;
  const encoder = new BurstEncoder();
  for (const stream of streams) stream.flush(encoder);
}

/**
 * If live messages come between a flush and the next turn, they come faster than they can be written
 * one by one. The next flush then waits until the sockets have had their time, and all that comes
 * meanwhile shares a write. A flush cannot be timed, because the runtime may write turns later.
 */
function flushAndWatch(): void {
  if (waiting.length < CROWD) return flushAll();
  const rest = Math.min(waiting.length * REST_FOR_EACH, MAX_REST);
  flushAll();
  cancel?.();
  nextTurn(() => {
    // Replays and iterables go at their reader's pace, so a rest would gather nothing for them.
    if (!hasLiveMessages) return flushAndWatch();
    const timer = setTimeout(flushAndWatch, rest);
    cancel = () => clearTimeout(timer);
  });
}

function nextTurn(step: () => void): void {
  const handle = timers.setImmediate(step);
  cancel = () => timers.clearImmediate(handle);
}

/** If not, a replay waits for the next flush, so that many at once do not stall the server. */
export function mayReplay(): boolean {
  return replayBudget > 0;
}

export function spendOnReplay(messages: number, chunks: readonly Uint8Array[]): void {
  replayBudget -= 16 + messages + sizeOf(chunks) / 1024;
}

const hearts = new Map<number, { timer: ReturnType<typeof setInterval>; streams: Set<Beating> }>();

export function startBeating(stream: Beating, interval: number): void {
  let heart = hearts.get(interval);
  if (!heart) {
    const streams = new Set<Beating>();
    const timer = setInterval(() => streams.forEach((stream) => stream.beat()), interval);
    hearts.set(interval, heart = { timer, streams });
  }
  heart.streams.add(stream);
}

export function stopBeating(stream: Beating, interval: number): void {
  const heart = hearts.get(interval);
  if (!heart?.streams.delete(stream) || heart.streams.size > 0) return;
  clearInterval(heart.timer);
  hearts.delete(interval);
}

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

let replayBudget = REPLAY_BUDGET;
let waiting: Flushable[] = [];
let nextFlush: unknown;

/** Flushes after the microtasks have run, so that a loop of awaited sends is still one write. */
export function flushSoon(stream: Flushable): void {
  if (waiting.push(stream) === 1) nextFlush = timers.setImmediate(flushAll);
}

/** Flushes now what is waiting, and leaves no timer behind. */
export function flushAll(): void {
  if (waiting.length === 0) return;
  timers.clearImmediate(nextFlush);
  const streams = waiting;
  waiting = [];
  replayBudget = REPLAY_BUDGET;
  const encoder = new BurstEncoder();
  for (const stream of streams) stream.flush(encoder);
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

/** The two clocks that all streams share: the flush after a burst, and the heartbeat. */

import { BurstEncoder } from "./format.ts";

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
  const encoder = new BurstEncoder();
  for (const stream of streams) stream.flush(encoder);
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

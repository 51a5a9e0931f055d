/** The results of all queries that nobody reads, oldest first, until they are freed. */

import { tidyAfter } from "../base/alarm.ts";
import { MIB } from "../base/text.ts";
import { waits } from "../base/waits.ts";

const MAX_COUNT = 10_000;
const MAX_BYTES = 32 * MIB;

/** By the function that frees each. */
const idle = new Map<() => void, { bytes: number; since: number }>();
let total = 0;
let isSweepPlanned = false;

export function keepIdle(free: () => void, bytes: number): void {
  takeBack(free);
  if (bytes > MAX_BYTES) return free();
  idle.set(free, { bytes, since: performance.now() });
  total += bytes;
  sweep();
}

export function takeBack(free: () => void): void {
  total -= idle.get(free)?.bytes ?? 0;
  idle.delete(free);
}

function sweep(): void {
  for (const [free, { since }] of idle) {
    const left = since + waits.linger - performance.now();
    if (left > 0 && idle.size <= MAX_COUNT && total <= MAX_BYTES) return planSweep(left);
    takeBack(free);
    free();
  }
}

function planSweep(delay: number): void {
  if (isSweepPlanned) return;
  isSweepPlanned = true;
  tidyAfter(Math.ceil(delay), () => (isSweepPlanned = false, sweep()));
}

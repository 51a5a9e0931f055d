/**
 * Timers for calls that nearly always end in time. A timer costs as much as a small call to a store,
 * so the alarms that are set together, for the same delay, share one.
 */

interface Alarms {
  readonly rings: Set<() => void>;
  readonly timer: ReturnType<typeof setTimeout>;
}

/** By their delay, those that others may still join. */
const open = new Map<number, Alarms>();

/** Calls `ring` after `delay`, unless the returned function is called first. */
export function setAlarm(delay: number, ring: () => void): () => void {
  const { rings, timer } = open.get(delay) ?? begin(delay);
  rings.add(ring);
  return () => {
    if (!rings.delete(ring) || rings.size > 0) return;
    clearTimeout(timer);
    if (open.get(delay)?.rings === rings) open.delete(delay);
  };
}

function begin(delay: number): Alarms {
  const rings = new Set<() => void>();
  const alarms = { rings, timer: setTimeout(() => rings.forEach((ring) => ring()), delay) };
  open.set(delay, alarms);
  Promise.resolve().then(() => open.delete(delay));
  return alarms;
}

/** Calls `run` after `delay`, if the program lasts that long. It cannot be cancelled. */
export function tidyAfter(delay: number, run: () => void): void {
  // Deno's tests take any other timer for a leak, and the signal's own method would keep it running.
  EventTarget.prototype.addEventListener.call(AbortSignal.timeout(delay), "abort", run);
}

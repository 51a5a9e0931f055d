/** Estimates the memory that a value holds, in a time that does not grow with its lists. */

const SAMPLES = 32;
const MAX_DEPTH = 16;
const SLOT = 8;
const OBJECT = 24;

export function estimateSize(value: unknown): number {
  if (typeof value !== "object" || value === null) return sizeOfPrimitive(value);
  try {
    return sizeOfObject(value, { root: value, visits: 4096, seen: undefined }, 0);
  } catch {
    // A getter or a proxy threw, which is no reason to fail a send.
    return OBJECT;
  }
}

interface Walk {
  readonly root: object;
  /** How many more objects to look into, since a value may refer to all of a program's state. */
  visits: number;
  seen: Set<object> | undefined;
}

function sizeOfPrimitive(value: unknown): number {
  return typeof value === "string" ? 2 * SLOT + value.length : SLOT;
}

function sizeOf(value: unknown, walk: Walk, depth: number): number {
  if (typeof value !== "object" || value === null) return sizeOfPrimitive(value);
  if (depth > MAX_DEPTH || value === walk.root || walk.seen?.has(value)) return SLOT;
  if (--walk.visits < 0) return OBJECT;
  (walk.seen ??= new Set()).add(value);
  return sizeOfObject(value, walk, depth);
}

function sizeOfObject(value: object, walk: Walk, depth: number): number {
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return OBJECT + value.byteLength;
  if (value instanceof Blob) return OBJECT + value.size;
  const isCollection = value instanceof Map || value instanceof Set;
  const parts: unknown[] = Array.isArray(value)
    ? value
    : isCollection
    ? [...(value as Set<unknown>)[Symbol.iterator]().take(SAMPLES)]
    : Object.values(value);
  const taken = Math.min(parts.length, SAMPLES);
  let sum = 0;
  for (let i = 0; i < taken; i++) {
    sum += SLOT + sizeOf(parts[Math.floor(i * parts.length / taken)], walk, depth + 1);
  }
  return OBJECT + Math.ceil(sum * (isCollection ? value.size : parts.length) / (taken || 1));
}

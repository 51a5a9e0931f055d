/**
 * Places in a log, and their ids: `epoch-sequence`, and with a store `-stamp` and then `-life`. A
 * store can go back to older data, and give a number out twice. The stamp and the life tell the two
 * apart, and both are only ever compared for equality.
 */

export interface Position {
  /** Counts from 1 without holes, so a missing entry shows. */
  readonly sequence: number;
  /** The mark of the entry there, where it is known. */
  readonly stamp: number | undefined;
}

/** What an id says. */
export interface Claim extends Position {
  readonly epoch: string;
  /** The log's life when the id was given out. The first has no name. */
  readonly life: string | undefined;
}

const ID = /^([0-9a-z]{1,32})-(0|[1-9]\d{0,14})(?:-([0-9a-z]{1,11})(?:-([0-9a-z]{1,14}))?)?$/;

let lastStamp = 0;

/** Microseconds by the wall clock, made to rise with every call. It also orders a merge's replay. */
export function newStamp(): number {
  return lastStamp = Math.max(lastStamp + 1, Date.now() * 1000);
}

/** Every call to a broker takes an epoch, so randomness is fetched for many at once. */
const randoms = new Uint32Array(512);
let usedRandoms = randoms.length;

/** A random name, in digits, for one making of a log, so that another's ids are not mistaken. */
export function newEpoch(): string {
  if (usedRandoms === randoms.length) {
    crypto.getRandomValues(randoms);
    usedRandoms = 0;
  }
  return String(randoms[usedRandoms++] * 2 ** 12 + (randoms[usedRandoms++] >>> 20) + 1);
}

export function formatId(epoch: string, sequence: number, stamp = 0, life?: string): string {
  const id = `${epoch}-${sequence}`;
  if (life) return `${id}-${stamp.toString(36)}-${life}`;
  return stamp ? `${id}-${stamp.toString(36)}` : id;
}

export function parseId(id: string): Claim | undefined {
  const [, epoch, digits, mark = "0", life] = ID.exec(id) ?? [];
  if (epoch === undefined) return undefined;
  return { epoch, sequence: Number(digits), stamp: parseInt(mark, 36) || undefined, life };
}

/**
 * Remembers the last message that a log dropped on each topic, so that a quiet topic can resume from
 * long before the history. It is a hash table of numbers, and so holds on to no name: 4 MiB at most.
 */

import type { Topic } from "./entry.ts";

/** For how many topics a log remembers the last message that it dropped. */
export const REMEMBERED_TOPICS = 100_000;
const MAX_SLOTS = 2 ** 18;

export class DroppedTopics {
  /** Pairs of a topic's hash and a sequence number. Two topics with one hash only risk a gap. */
  #table = new Float64Array(2 * 16);
  #count = 0;
  /** Up to here, messages are gone and so is the record of their topics. */
  #forgotten = 0;

  /** The newest dropped message that may have been on `topic`, or 0. */
  get(topic: Topic): number {
    return this.#table[this.#slotOf(hashOf(topic)) + 1] || this.#forgotten;
  }

  set(topic: Topic, sequence: number): void {
    this.#put(hashOf(topic), sequence);
    if (this.#count > this.#table.length / 4) this.#makeRoom();
  }

  #put(hash: number, sequence: number): void {
    const slot = this.#slotOf(hash);
    if (this.#table[slot] === 0) this.#count++;
    this.#table[slot] = hash;
    this.#table[slot + 1] = sequence;
  }

  #slotOf(hash: number): number {
    const table = this.#table;
    const mask = table.length - 2;
    let slot = hash & mask;
    while (table[slot] !== 0 && table[slot] !== hash) slot = (slot + 2) & mask;
    return slot;
  }

  /** Doubles the table, or at its full size forgets the topics that have been quiet the longest. */
  #makeRoom(): void {
    const old = this.#table;
    const isFull = old.length === 2 * MAX_SLOTS;
    if (isFull) this.#forgotten = old.filter((_, i) => i % 2).sort().at(-REMEMBERED_TOPICS - 1)!;
    this.#table = new Float64Array(isFull ? old.length : 2 * old.length);
    this.#count = 0;
    for (let slot = 0; slot < old.length; slot += 2) {
      if (old[slot + 1] > this.#forgotten) this.#put(old[slot], old[slot + 1]);
    }
  }
}

/** 52 bits, and never 0. */
function hashOf(topic: Topic): number {
  if (topic === undefined) return 1;
  let low = 0x811c9dc5;
  let high = topic.length;
  for (let i = 0; i < topic.length; i++) {
    const code = topic.charCodeAt(i);
    low = Math.imul(low ^ code, 0x01000193);
    high = Math.imul((high << 13 | high >>> 19) ^ code, 0x9e3779b1);
  }
  return (high >>> 12) * 2 ** 32 + ((low ^ low >>> 15) >>> 0) + 2;
}

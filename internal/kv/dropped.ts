/**
 * Remembers the last dropped record of each topic, in a fixed number of buckets. A full bucket
 * forgets its oldest topic, and from then on gives that one's record for topics that it lacks.
 */

import { REMEMBERED_TOPICS } from "../broker/contract.ts";
import { getAll, type Kv, type KvKey } from "./client.ts";
import { type Entry, indexKey } from "./layout.ts";

interface Bucket {
  /** By fingerprint, in the order of dropping. */
  readonly topics: Map<string, number>;
  forgotten: number;
}

const BUCKET_TOPICS = 64;
/** At the promised number of topics, a bucket has 24 on average, and next to no chance of 64. */
const BUCKETS = Math.ceil(REMEMBERED_TOPICS / 24);

const numberOf = (topic: string) => parseInt(topic, 36) % BUCKETS;
const bucketOf = (value: unknown) => (value ?? { topics: new Map(), forgotten: 0 }) as Bucket;

export const bucketKey = (id: string, topic: string): KvKey =>
  indexKey(id, "dropped", numberOf(topic));

/** The newest dropped record that may have been on `topic`, by the value at its `bucketKey`. */
export function lastDropped(stored: unknown, topic: string): number {
  const { topics, forgotten } = bucketOf(stored);
  return topics.get(topic) ?? forgotten;
}

/** The entries to write, so that these records, oldest first, are remembered. */
export async function remember(
  kv: Kv,
  id: string,
  dropped: readonly (readonly [topic: string, sequence: number])[],
): Promise<Entry[]> {
  const groups = [...Map.groupBy(dropped, ([topic]) => numberOf(topic)).values()];
  const keys = groups.map(([[topic]]) => bucketKey(id, topic));
  return (await getAll(kv, keys)).map(({ value }, i) => {
    const bucket = bucketOf(value);
    for (const [topic, sequence] of groups[i]) {
      bucket.topics.delete(topic);
      bucket.topics.set(topic, sequence);
    }
    for (const [topic, sequence] of bucket.topics) {
      if (bucket.topics.size <= BUCKET_TOPICS) break;
      bucket.topics.delete(topic);
      bucket.forgotten = Math.max(bucket.forgotten, sequence);
    }
    return [keys[i], bucket];
  });
}

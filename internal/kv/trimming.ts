/** Plans the dropping of a log's oldest segments: their records, and their part of the index. */

import { keeps, type Retention } from "../broker/history.ts";
import { type Kv, type KvKey, MAX_MUTATIONS } from "./client.ts";
import { remember } from "./dropped.ts";
import {
  batchFor,
  endOf,
  indexId,
  keysOf,
  type Log,
  type Plan,
  recordKey,
  type Segment,
  SEGMENT_TOPICS,
  segmentKey,
  type Stretch,
} from "./layout.ts";

/** A segment goes once its newest record is no longer kept. */
function isSpent(log: Log, retention: Retention, { last, time, offset }: Stretch): boolean {
  if (last > log.index.through) return false;
  return last <= log.trimmed ||
    !keeps(retention, log.head - last, Date.now() - time, endOf(log) - offset);
}

export function needsTrimming(log: Log, retention: Retention): boolean {
  return log.index.oldest !== undefined && isSpent(log, retention, log.index.oldest);
}

export async function planTrimming(kv: Kv, log: Log, retention: Retention): Promise<Plan> {
  const id = indexId(log);
  const { spent, oldest } = await findSpent(kv, log, retention);
  const deletes: KvKey[] = [];
  let trimmed = log.trimmed;
  for (const segment of spent) {
    for (let n = Math.max(trimmed, segment.after) + 1; n <= segment.last; n++) {
      deletes.push(recordKey(log.name, n));
    }
    deletes.push(...keysOf(id, segment));
    trimmed = Math.max(trimmed, segment.last);
  }
  const sets = await remember(kv, id, spent.flatMap(({ topics }) => [...topics]));
  return { index: { ...log.index, oldest }, trimmed, sets, deletes };
}

/** As many spent segments as one write can drop, and the one that is then the oldest. */
async function findSpent(
  kv: Kv,
  log: Log,
  retention: Retention,
): Promise<{ spent: Segment[]; oldest?: Stretch }> {
  const id = indexId(log);
  const range = {
    start: segmentKey(id, log.index.oldest!.number),
    end: segmentKey(id, log.index.segments),
  };
  const spent: Segment[] = [];
  let [records, topics] = [0, 0];
  for await (const { value } of kv.list(range, { limit: MAX_MUTATIONS, batchSize: 5 })) {
    const { topics: { size }, ...stretch } = value as Segment;
    records += stretch.last - stretch.after;
    topics += size;
    const fits = records <= batchFor(log.name) && topics + spent.length <= SEGMENT_TOPICS;
    if (!fits || !isSpent(log, retention, stretch)) return { spent, oldest: stretch };
    spent.push(value as Segment);
  }
  return { spent };
}

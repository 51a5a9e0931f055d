/**
 * Plans the mending of an index that does not fit its log's state, as after the state alone was put
 * back. Segments that the state does not know are removed. If its oldest is gone, all of them are,
 * and the index starts again.
 */

import type { Kv } from "./client.ts";
import { indexId, keysOf, type Log, type Plan, type Segment, segmentKey } from "./layout.ts";

/** So many of the largest segments can be removed by one write. */
const SEGMENTS_AT_ONCE = 3;

export async function planRepair(kv: Kv, log: Log): Promise<Plan | undefined> {
  const { index, trimmed } = log;
  const id = indexId(log);
  const isBroken = index.oldest && !(await kv.get(segmentKey(id, index.oldest.number))).value;
  const start = segmentKey(id, isBroken ? 0 : index.segments);
  const strays = await Array.fromAsync(
    kv.list({ start, end: segmentKey(id, Infinity) }, { limit: SEGMENTS_AT_ONCE }),
  );
  const deletes = strays.flatMap(({ value }) => keysOf(id, value as Segment));
  if (deletes.length > 0) return { index, deletes };
  if (!isBroken) return undefined;
  const unknown = Math.max(index.unknown, trimmed);
  return { index: { ...index, through: trimmed, partial: 0, oldest: undefined, unknown } };
}

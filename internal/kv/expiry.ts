/**
 * A log with a time to live. Its state says when it ends, so an append moves that with one write.
 * Its keys carry a later expiry, the lease, which removes them if no instance is left to sweep.
 * When the end comes near the lease, the lease is renewed, and all keys are written again.
 */

import { PAGE_BYTES } from "../broker/contract.ts";
import { type Kv, type KvAtomic, type KvKey, LONGEST_TTL, MAX_VALUE_BYTES } from "./client.ts";
import {
  BATCH_BYTES,
  endingKey,
  type Entry,
  indexId,
  indexKey,
  leaseOf,
  type Log,
  type Plan,
  recordKey,
  recordsInAWrite,
} from "./layout.ts";

/** A new lease outlasts the log by its time to live, and by at least this. */
const LEAST_SLACK = 3_600_000;
const LARGEST_INDEX_ENTRY = 8000;

export const hasEnded = ({ term }: Log): boolean => term !== undefined && term.ends <= Date.now();

/** Whether some of the log's keys would expire before it does. */
export function isAtRisk({ term, index: { renewal } }: Log): boolean {
  return renewal !== undefined && renewal.safeUntil < (term?.ends ?? Infinity);
}

/** The log with its end `ttl` from now, or with none. */
export function endingIn(write: KvAtomic, log: Log, ttl = Infinity): Log {
  const { term, index } = log;
  if (ttl > LONGEST_TTL) {
    if (!term) return log;
    write.delete(endingKey(log));
    return { ...log, term: undefined, index: withRenewal(log) };
  }
  const [ends, slack] = [Date.now() + ttl, Math.max(ttl, LEAST_SLACK)];
  const fits = term && term.lease > ends + slack / 2 && term.lease < ends + 2 * slack;
  if (fits && term.due <= ends) return { ...log, term: { ...term, ends } };
  if (term) write.delete(endingKey(log));
  return noteEnding(write, {
    ...log,
    term: { ends, due: ends, lease: fits ? term.lease : ends + slack },
    index: fits || log.head === 0 ? index : withRenewal(log),
  });
}

/** Tells the sweep when to look at the log. */
export function noteEnding(write: KvAtomic, log: Log): Log {
  write.set(endingKey(log), true, leaseOf(log));
  return log;
}

function withRenewal(log: Log): Log["index"] {
  const { version, renewal } = log.index;
  const safeUntil = Math.min(log.term?.lease ?? Infinity, renewal?.safeUntil ?? Infinity);
  return { ...log.index, version: version + 1, renewal: { safeUntil } };
}

/** Plans to write as many keys again as one write can: first the index's, and then the records. */
export async function planRenewal(kv: Kv, log: Log): Promise<Plan> {
  const [id, renewal] = [indexId(log), log.index.renewal!];
  const ranges = [
    { start: indexKey(id), end: indexKey(id, "~") },
    { start: recordKey(log.name, log.trimmed + 1), end: recordKey(log.name, log.head + 1) },
  ];
  if (renewal.next?.[1] === "log") ranges.shift();
  if (renewal.next) ranges[0].start = renewal.next;

  const sets: Entry[] = [];
  const most = Math.floor(recordsInAWrite(log.name) / 2);
  const options = { limit: most + 1, batchSize: Math.floor(PAGE_BYTES / MAX_VALUE_BYTES) };
  let bytes = 0;
  for (const range of ranges) {
    for await (const { key, value } of kv.list(range, options)) {
      bytes += value instanceof Uint8Array ? value.length : LARGEST_INDEX_ENTRY;
      if (bytes > BATCH_BYTES || sets.length === most) {
        return { sets, index: { ...log.index, renewal: { ...renewal, next: key as KvKey } } };
      }
      sets.push([key as KvKey, value]);
    }
  }
  return { sets, index: { ...log.index, renewal: undefined } };
}

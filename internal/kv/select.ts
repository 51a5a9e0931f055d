/**
 * Reads a log by topic: through the index as far as that goes, and by a scan beyond. These reads
 * are no snapshot, so what was dropped is asked last, and covers whatever they found missing.
 */

import { fingerprint } from "../base/fingerprint.ts";
import { type LogCall, type LogQuery, type LogSelection, pageBytes } from "../broker/contract.ts";
import { topicKeysOf } from "../broker/record.ts";
import { gather, getAll, KEYS_IN_A_CALL, type Kv } from "./client.ts";
import { bucketKey, lastDropped } from "./dropped.ts";
import {
  ANY_TOPIC,
  bytesAfter,
  endOf,
  indexId,
  type Log,
  logOf,
  type Posting,
  postingsKey,
  recordKey,
  SEGMENT_RECORDS,
  segmentKey,
  stateKey,
  stateOf,
} from "./layout.ts";
import { openLog } from "./log.ts";
import { edgeOf, readRun, recordOf, type Run, storedAt } from "./records.ts";

/** What was found in one part of the range. */
interface Finds {
  /** They may be on other topics. */
  readonly records: { sequence: number; text: string; size: number; time: number; rest: number }[];
  /** The last record that was looked at, if the part has more. */
  readonly stoppedAt?: number;
  /** The newest record that should have been there, or 0. */
  readonly missing: number;
}

const MAX_SCAN = 1000;

export async function select(kv: Kv, call: LogCall, query: LogQuery): Promise<LogSelection> {
  const [log] = await openLog(kv, call);
  const { limit, backwards } = query;
  const wanted = new Set(query.topics);
  const topics = [ANY_TOPIC, ...query.topics.map(fingerprint)];
  const [after, until] = [Math.max(query.after, log.trimmed), Math.min(query.until, log.head)];
  const seam = Math.min(Math.max(after, log.index.through), until);
  const maxBytes = pageBytes(call);

  const records: LogSelection["records"][number][] = [];
  let [bytes, missing] = [0, 0];
  const parts = [
    (run: Run) => lookUp(kv, log, topics, { ...run, until: seam }),
    (run: Run) => scan(kv, log, { ...run, after: seam }),
  ];
  /** Gives the last record that the answer covers, unless it covers the whole range. */
  async function collect(): Promise<number | undefined> {
    for (const part of backwards ? parts.reverse() : parts) {
      const left = { limit: limit - records.length, maxBytes: maxBytes - bytes };
      const finds = await part({ after, until, backwards, ...left });
      missing = Math.max(missing, finds.missing);
      for (const { sequence, text, size, time, rest } of finds.records) {
        if (!topicKeysOf(text).some((topic) => wanted.has(topic))) continue;
        if ((bytes += size) > maxBytes && records.length > 0) return records.at(-1)![0];
        records.push([sequence, text, Math.max(0, Date.now() - time), rest]);
        if (records.length === limit) return sequence;
      }
      if (finds.stoppedAt !== undefined) return finds.stoppedAt;
    }
  }
  const [from, to] = backwards ? [query.until, query.after] : [query.after, query.until];
  let reached = from;
  if (limit > 0) {
    const last = await collect();
    reached = last === undefined ? to : last - Number(backwards);
  }

  const dropped = await findDropped(kv, log, topics);
  if (dropped === undefined) return select(kv, call, query);
  return { ...stateOf(log), records, reached, dropped: Math.max(dropped, missing) };
}

async function lookUp(kv: Kv, log: Log, topics: string[], run: Run): Promise<Finds> {
  const postings = await findPostings(kv, log, topics, run);
  let bytes = 0;
  const taken = postings.filter(([, , , size], i) => (bytes += size) <= run.maxBytes || i === 0);
  const entries = await getAll(kv, taken.map(([sequence]) => recordKey(log.name, sequence)));
  const end = endOf(log);
  const records = [];
  let missing = 0;
  for (const [i, [sequence, time, offset]] of taken.entries()) {
    if (entries[i].value === null) missing = Math.max(missing, sequence);
    else records.push({ ...recordOf(entries[i]), time, rest: end - offset });
  }
  const hasMore = taken.length < postings.length || taken.length === run.limit;
  return { records, missing, stoppedAt: hasMore ? taken.at(-1)![0] : undefined };
}

/** The first `limit` records that the index has on these topics. */
async function findPostings(
  kv: Kv,
  log: Log,
  topics: string[],
  { after, until, limit, backwards }: Omit<Run, "maxBytes">,
): Promise<Posting[]> {
  if (after >= until) return [];
  const id = indexId(log);
  // An entry is filed under the end of its segment.
  const end = Math.min(until + SEGMENT_RECORDS, log.index.through + 1);
  const options = { limit: limit + SEGMENT_RECORDS, batchSize: Math.min(limit + 1, 100) };
  const all = await gather(topics, async (topic) => {
    const range = { start: postingsKey(id, topic, after + 1), end: postingsKey(id, topic, end) };
    const found: Posting[] = [];
    for await (const { value } of kv.list(range, { ...options, reverse: backwards })) {
      found.push(...(value as Posting[]).filter(([number]) => number > after && number <= until));
      if (found.length >= limit) break;
    }
    return found;
  });
  return all.sort(([a], [b]) => backwards ? b - a : a - b)
    .filter(([sequence], i) => sequence !== all[i - 1]?.[0])
    .slice(0, limit);
}

async function scan(kv: Kv, log: Log, run: Run): Promise<Finds> {
  // It looks at few records where few are wanted, but at enough to get ahead.
  const limit = Math.min(Math.max(run.limit, SEGMENT_RECORDS), MAX_SCAN);
  const found = await readRun(kv, log, { ...run, limit });
  const last = found.at(-1)?.sequence;
  const stoppedAt = last === (run.backwards ? run.after + 1 : run.until) ? undefined : last;

  const [low, high] = run.backwards
    ? [stoppedAt ?? run.after + 1, run.until]
    : [run.after + 1, stoppedAt ?? run.until];
  const present = new Set(found.map(({ sequence }) => sequence));
  let missing = high;
  while (present.has(missing)) missing--;

  const records = found.map((record) => ({
    ...record,
    time: storedAt(log, record),
    rest: record.size + bytesAfter(log, record.sequence),
  }));
  return { records, stoppedAt, missing: missing >= low ? missing : 0 };
}

/** The newest dropped record that may have been on the topics. Nothing, if the log was made anew. */
async function findDropped(kv: Kv, log: Log, topics: string[]): Promise<number | undefined> {
  const id = indexId(log);
  const { through, oldest } = log.index;
  // Records may have gone, by hand or by the first release, that the index still lists or never did.
  const first = await edgeOf(kv, log.name, "oldest", log.trimmed) ?? Infinity;
  const gone = Math.min(first - 1, log.head);
  const listed = { after: oldest?.after ?? gone, until: Math.min(gone, through), limit: 1 };
  const [posting] = await findPostings(kv, log, topics, { ...listed, backwards: true });

  const [segment, state, ...buckets] = await getAll(kv, [
    segmentKey(id, oldest?.number ?? 0),
    stateKey(log.name),
    ...topics.map((topic) => bucketKey(id, topic)),
  ]);
  // With many topics the buckets took several calls, and the state has to come after them.
  const last = buckets.length + 2 > KEYS_IN_A_CALL ? await kv.get(stateKey(log.name)) : state;
  const now = logOf(log.name, last.value);
  if (now.epoch !== log.epoch) return undefined;

  // A state that was put back may be behind the buckets, and name segments that are gone.
  const remembered = topics.reduce(
    (newest, topic, i) => Math.max(newest, lastDropped(buckets[i].value, topic)),
    0,
  );
  const isBroken = oldest && !segment.value && now.index.oldest?.number === oldest.number;
  return Math.max(
    now.index.unknown,
    posting?.[0] ?? 0,
    Math.min(remembered, Math.max(gone, now.trimmed)),
    gone > through ? gone : 0,
    isBroken ? through : 0,
  );
}

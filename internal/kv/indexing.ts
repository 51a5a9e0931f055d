/**
 * Plans the next part of a log's index. The index trails the head, and takes in whatever is stored,
 * whoever wrote it. For each segment and topic it has one entry, which lists the records.
 */

import { fingerprint } from "../base/fingerprint.ts";
import { topicKeysOf } from "../broker/record.ts";
import { type Kv, MAX_MUTATIONS } from "./client.ts";
import {
  ANY_TOPIC,
  batchFor,
  bytesAfter,
  type Entry,
  indexId,
  type Log,
  type Plan,
  type Posting,
  postingsKey,
  SEGMENT_RECORDS,
  SEGMENT_TOPICS,
  segmentKey,
  type Stretch,
} from "./layout.ts";
import { readRun, storedAt, type StoredRecord } from "./records.ts";

/** A segment in the making, with the records of each topic. */
interface Draft {
  readonly after: number;
  readonly postings: Map<string, Posting[]>;
  newest: Posting;
}

/** Up to so many records, or bytes, are cheaper to scan than to index. */
const TAIL = { records: 32, bytes: 64_000 };
const READ_BACK = { limit: 1000, maxBytes: 500_000 };
/** A write is also limited in bytes. So many postings take one mutation's share of them. */
const POSTINGS_IN_A_MUTATION = 20;
/** This far behind, the index leaves topics out to catch up, since trimming waits for it. */
const MAX_BACKLOG = 20_000;

export function needsIndexing(log: Log): boolean {
  const { through, partial } = log.index;
  return log.head - through >= TAIL.records || bytesAfter(log, through) >= TAIL.bytes ||
    partial > 0;
}

/** `atHand` are records that need not be read back. */
export async function planIndexing(
  kv: Kv,
  log: Log,
  atHand: readonly StoredRecord[],
): Promise<Plan> {
  const { through } = log.index;
  const next = atHand.findIndex(({ sequence }) => sequence === through + 1);
  const records = next >= 0
    ? atHand.slice(next)
    : await readRun(kv, log, { after: through, until: log.head, ...READ_BACK });
  if (records.length > 0) return planSegments(log, records);
  return { index: { ...log.index, through: log.head, partial: 0, unknown: log.head } };
}

/** Takes in as many of the records as one write can. */
function planSegments(log: Log, records: readonly StoredRecord[]): Plan {
  const index = { ...log.index };
  const longest = Math.min(SEGMENT_RECORDS, batchFor(log.name));
  const drafts: Draft[] = [];
  let room = MAX_MUTATIONS;
  for (let i = 0; i < records.length;) {
    const { sequence, text, size } = records[i];
    if (sequence > index.through + 1) {
      index.through = index.unknown = sequence - 1;
      index.partial = 0;
    }
    const isHasty = log.head - sequence > MAX_BACKLOG && index.partial === 0;
    const all = isHasty ? [ANY_TOPIC] : [...new Set(topicKeysOf(text).map(fingerprint))];
    const topics = all.slice(index.partial, index.partial + SEGMENT_TOPICS);
    const posting: Posting = [sequence, storedAt(log, records[i]), index.bytes, size];

    let draft = drafts.at(-1);
    const added = topics.filter((topic) => !draft?.postings.has(topic)).length;
    const fits = draft && draft.newest[0] === sequence - 1 && sequence - draft.after <= longest &&
      draft.postings.size + added <= SEGMENT_TOPICS && all.length <= SEGMENT_TOPICS;
    room -= (fits ? added : 1 + topics.length) + topics.length / POSTINGS_IN_A_MUTATION;
    if (room < 0) break;
    if (!draft || !fits) {
      drafts.push(draft = { after: sequence - 1, postings: new Map(), newest: posting });
    }
    draft.newest = posting;
    for (const topic of topics) {
      if (!draft.postings.get(topic)?.push(posting)) draft.postings.set(topic, [posting]);
    }

    // A record with more topics than a segment takes comes round again for the rest.
    if ((index.partial += topics.length) < all.length) continue;
    index.partial = 0;
    index.through = sequence;
    index.bytes += size;
    i++;
  }

  const sets = drafts.flatMap(({ after, postings, newest: [last, time, offset] }) => {
    const stretch = { number: index.segments++, after, last, time, offset };
    index.oldest ??= stretch;
    return entriesOf(indexId(log), stretch, postings);
  });
  return { index, sets };
}

function entriesOf(id: string, stretch: Stretch, postings: Draft["postings"]): Entry[] {
  const topics = new Map([...postings].map(([topic, list]) => [topic, list.at(-1)![0]]));
  return [
    [segmentKey(id, stretch.number), { ...stretch, topics }],
    ...[...postings].map(([topic, list]) => [postingsKey(id, topic, stretch.last), list] as const),
  ];
}

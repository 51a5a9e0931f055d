/** Finds records by reading the log, where the store has no index or does not say where they went. */

import type { LogPage, LogQuery, LogSelection } from "./contract.ts";
import { stampOf, topicKeysOf } from "./record.ts";
import type { Place } from "./store.ts";

type Read = (after: number, limit: number) => Promise<LogPage>;

/** In a query for `scan`, it stands for all topics. */
export const ANY_TOPIC = "any";

/** How far back to look for a record. */
const MAX_SEARCH = 20_000;

/** Selects from one page of up to `span` records. Any that is missing may have been on the topics. */
export async function scan(
  read: Read,
  query: LogQuery,
  { span, byCountAlone }: { span: number; byCountAlone?: boolean },
): Promise<LogSelection> {
  const { after, until, limit, backwards } = query;
  let from, to: number, page;
  span = Math.max(0, Math.min(span, until - after));
  // A page is cut off at its newer end, which is the one that a scan backwards needs.
  do {
    from = backwards ? until - span : after;
    page = await read(from, span);
    to = Math.min(from + span, page.records.at(-1)?.[0] ?? Infinity);
    span >>= 1;
  } while (backwards && to < Math.min(until, page.head) && span > 0);
  if (backwards) to = until;

  const { epoch, head, lives } = page;
  const stored = page.records.filter(([sequence]) => sequence <= to);
  let missing = Math.min(to, head);
  for (let i = stored.length - 1; stored[i]?.[0] === missing; i--) missing--;
  const dropped = missing > from ? missing : 0;

  const topics = new Set(query.topics);
  const found = stored.filter(([, text]) =>
    topics.has(ANY_TOPIC) || topicKeysOf(text).some((key) => topics.has(key))
  );
  if (backwards) found.reverse();
  const next = found[limit]?.[0];
  // The senders' clocks and the usual size have to do for the ages and the bytes.
  const usualSize = stored.reduce((sum, [, text]) => sum + text.length, 0) / stored.length;
  const records = found.slice(0, limit).map(([sequence, text]) => {
    const age = Math.max(0, Date.now() - (stampOf(text) || 0) / 1000);
    return [
      sequence,
      text,
      age,
      byCountAlone ? text.length : (head - sequence + 1) * usualSize,
    ] as const;
  });
  // The oldest are dropped first, so there is nothing to find before a dropped one.
  const reached = backwards ? next ?? (dropped > 0 ? after : from) : (next ?? to + 1) - 1;
  return { epoch, head, lives, records, reached, dropped };
}

/** Looks for a record that was stored a moment ago. */
export async function search(read: Read, record: string): Promise<Place | undefined> {
  const { head } = await read(0, 1);
  const oldest = Math.max(0, head - MAX_SEARCH);
  for (let end = head, step = 4; end > oldest; end -= step, step *= 2) {
    for (let after = Math.max(oldest, end - step); after < end;) {
      const { epoch, records } = await read(after, end - after);
      const found = records.find(([, text]) => text === record);
      if (found) return { epoch, sequence: found[0] };
      after = records.at(-1)?.[0] ?? end;
    }
  }
}

/** `select` on tables that have no index by topic. */

import { byteLength } from "../base/text.ts";
import type { LogPage, LogQuery, LogSelection } from "../broker/contract.ts";
import { readRecord, topicKeysOf } from "../broker/record.ts";

const SPAN = 2000;

/** Reads one page of the range. Any record that is missing may have been on the topics. */
export async function scan(
  read: (after: number, limit: number) => Promise<LogPage>,
  { topics, after, until, limit, backwards }: LogQuery,
): Promise<LogSelection> {
  let from, to, page;
  let span = Math.max(0, Math.min(SPAN, until - after));
  // A page is cut off at its newer end, which is the one that a scan backwards needs.
  do {
    from = backwards ? until - span : after;
    page = await read(from, span);
    to = Math.min(from + span, page.records.at(-1)?.[0] ?? Infinity);
    span >>= 1;
  } while (backwards && to < Math.min(until, page.head) && span > 0);
  if (backwards) to = until;

  const stored = page.records.filter(([sequence]) => sequence <= to);
  const kept = new Set(stored.map(([sequence]) => sequence));
  let missing = Math.min(to, page.head);
  while (kept.has(missing)) missing--;
  const { head, records: [oldest] } = await read(0, 1);

  const wanted = new Set(topics);
  const found = stored.filter(([, text]) => topicKeysOf(text).some((key) => wanted.has(key)));
  if (backwards) found.reverse();
  const next = found[limit]?.[0];
  return {
    epoch: page.epoch,
    head: page.head,
    lives: page.lives,
    // These tables have no times or sizes, so a record's own stand in for them.
    records: found.slice(0, limit).map(([sequence, text]) => {
      const age = Date.now() - (readRecord(text)?.stamp ?? 0) / 1000;
      return [sequence, text, Math.max(0, age), byteLength(text)];
    }),
    reached: backwards ? next ?? from : (next ?? to + 1) - 1,
    dropped: Math.max(oldest ? oldest[0] - 1 : head, missing > from ? missing : 0),
  };
}

/** Stands in for `select` on a broker that has none: it gives the records of all topics. */

import type { LogPage, LogQuery, LogSelection } from "./contract.ts";
import type { Link } from "./link.ts";
import { stampIn } from "./record.ts";

type Row = LogPage["records"][number];

export async function scan(link: Link, query: LogQuery): Promise<LogSelection> {
  const { after, until, backwards } = query;
  const start = backwards ? Math.max(after, until - link.pageRecords) : after;
  const rows: Row[] = [];
  let [reached, dropped] = [start, 0];
  let page: LogPage;
  do {
    page = await link.read(reached, until - reached);
    const kept = page.records.filter(([sequence]) => sequence <= until);
    for (const row of kept) {
      if (row[0] > reached + 1) dropped = row[0] - 1;
      rows.push(row);
      reached = row[0];
    }
    if (kept.length === 0) reached = dropped = until;
  } while (backwards && reached < until);

  // The senders' clocks and the usual size have to do for the ages and the bytes.
  const usualSize = rows.reduce((sum, [, text]) => sum + text.length, 0) / rows.length;
  const records = rows.map((row) => {
    const stamp = stampIn({ ...page, records: [row] }, row[0]) || 0;
    return [...row, Date.now() - stamp / 1000, (page.head - row[0] + 1) * usualSize] as const;
  });
  if (!backwards) return { ...page, records, reached, dropped };
  return { ...page, records: records.reverse(), reached: dropped > 0 ? after : start, dropped };
}

/** Lists the history of a feed, reading back from its end only as far as is asked. */

import { isThenable } from "../base/awaitable.ts";
import type { Entry } from "./entry.ts";
import type { Feed, Part } from "./feed.ts";
import type { Position } from "./position.ts";
import { GapError, type GapReason, type Message } from "./types.ts";

export interface Range {
  readonly after: string | undefined;
  readonly until: string | undefined;
  readonly limit: number;
}

export async function recent<T>(feed: Feed<T>, range: Range): Promise<Message<T>[]> {
  if (feed.isRemote) await feed.refresh();
  while (true) {
    const { generation } = feed;
    const found = await list(feed, range);
    // The pieces are from before and after a loss, and may not fit together.
    if (feed.isRemote && feed.generation !== generation) continue;
    if (typeof found !== "string") return found.slice(Math.max(0, found.length - range.limit));
    if (range.after === undefined) return [];
    throw new GapError(found, feed.cursor());
  }
}

/** Without a store, it has read all that it needs before it first waits. */
async function list<T>(feed: Feed<T>, range: Range): Promise<Message<T>[] | GapReason> {
  const locating = [
    range.after === undefined ? [] : feed.locate(range.after),
    range.until === undefined ? feed.ends() : feed.locate(range.until),
  ];
  const [starts, ends] = locating.some(isThenable)
    ? await Promise.all(locating)
    : locating as (Position[] | GapReason)[];
  if (typeof starts === "string") return starts;
  if (typeof ends === "string") return ends;
  const lists = await Promise.all(
    feed.parts.map((part, i) => collect(part, starts[i]?.sequence, ends[i].sequence, range.limit)),
  );
  if (!lists.every((list) => list !== undefined)) return "expired";
  // One place for all parts of a log, so that they share an id.
  const before = new Map(feed.parts.map(({ log }, i) => [log, ends[i]]));
  feed.parts.forEach(({ log }, i) => {
    const [first] = lists[i];
    if (first?.sequence <= before.get(log)!.sequence) before.set(log, log.at(first.sequence - 1));
  });
  return feed.interleave(lists, feed.parts.map(({ log }, i) => starts[i] ?? before.get(log)!));
}

/** With `after`, every entry since then or `undefined`. Without it, those in the history. */
async function collect(
  { log, topics }: Part,
  after: number | undefined,
  until: number,
  limit: number,
): Promise<Entry[] | undefined> {
  const { head, history } = log;
  const isStrict = after !== undefined;
  const start = after ?? (history.age === 0 ? Math.max(0, head - history.messages) : 0);
  const wanted = isStrict ? Infinity : limit;
  const found: Entry[] = [];
  while (until > start && found.length < wanted) {
    const { entries, reached, dropped } = log.needsStore(until - 1)
      ? await log.remote!.archive.readBack(topics, start, until, wanted - found.length)
      : log.readBack(topics, start, until, wanted - found.length);
    if (isStrict && dropped > start) return undefined;
    for (const entry of entries) {
      if (log.isInHistory(entry, head)) found.push(entry);
      else return isStrict ? undefined : found.reverse();
    }
    until = reached;
  }
  return found.reverse();
}

/** Reads a run of a log's records, in replies of a bounded size. */

import { PAGE_BYTES } from "../broker/contract.ts";
import { readRecord } from "../broker/record.ts";
import { type Kv, type KvEntry, MAX_VALUE_BYTES, toText } from "./client.ts";
import { type Log, recordKey, timeOf } from "./layout.ts";

export interface StoredRecord {
  readonly sequence: number;
  readonly text: string;
  readonly size: number;
  readonly versionstamp?: string | null;
}

export interface Run {
  readonly after: number;
  readonly until: number;
  readonly limit: number;
  readonly maxBytes: number;
  readonly backwards?: boolean;
}

/** KV cannot limit a reply's size, so a request asks for no more than would fit at the worst. */
const IN_A_REPLY = Math.floor(PAGE_BYTES / MAX_VALUE_BYTES);
const REQUESTS_AT_ONCE = 10;

export function recordOf({ key, value, versionstamp }: KvEntry): StoredRecord {
  const size = (value as Uint8Array).length;
  return { sequence: key[3] as number, text: toText(value), size, versionstamp };
}

/** For a record that is not in the index. Its sender's stamp stands in for a time that nobody noted. */
export function storedAt(log: Log, { sequence, text }: StoredRecord): number {
  return timeOf(log, sequence) ?? Math.floor((readRecord(text)?.stamp ?? 0) / 1000);
}

/** The run's records that are still there. Past two, it stops at `maxBytes`. */
export async function readRun(kv: Kv, log: Log, run: Run): Promise<StoredRecord[]> {
  const { limit, maxBytes, backwards = false } = run;
  let [after, until] = [Math.max(run.after, log.trimmed), Math.min(run.until, log.head)];
  const records: StoredRecord[] = [];
  let bytes = 0;
  let wanted = Math.max(2, Math.min(IN_A_REPLY, Math.floor(maxBytes / MAX_VALUE_BYTES)));
  while (after < until && records.length < limit) {
    const count = Math.min(wanted, limit - records.length, until - after);
    const entries = await listAtOnce(kv, log.name, { after, until, backwards }, count);
    for (const record of entries.map(recordOf)) {
      if ((bytes += record.size) > maxBytes && records.length >= 2) return records;
      if (records.push(record) === limit) return records;
    }
    if (entries.length === 0 || bytes >= maxBytes) break;
    if (backwards) until = records.at(-1)!.sequence - 1;
    else after = records.at(-1)!.sequence;
    // It speeds up as the records prove to be small.
    const likelyToFit = Math.ceil((maxBytes - bytes) / bytes * records.length);
    wanted = Math.min(likelyToFit, 10 * records.length, REQUESTS_AT_ONCE * IN_A_REPLY);
  }
  return records;
}

/** Records are numbered, so several requests can go out together. The last reaches past any hole. */
async function listAtOnce(
  kv: Kv,
  name: string,
  { after, until, backwards }: { after: number; until: number; backwards: boolean },
  count: number,
): Promise<KvEntry[]> {
  const requests = [];
  for (let from = 0; from < count; from += IN_A_REPLY) {
    const to = from + IN_A_REPLY < count ? from + IN_A_REPLY : until - after;
    const [low, high] = backwards ? [until - to, until - from] : [after + from, after + to];
    const range = { start: recordKey(name, low + 1), end: recordKey(name, high + 1) };
    const limit = Math.min(IN_A_REPLY, count - from);
    requests.push(Array.fromAsync(kv.list(range, { limit, reverse: backwards })));
  }
  return (await Promise.all(requests)).flat();
}

/** The number of the oldest or the newest record that is there, whatever the state says. */
export async function edgeOf(
  kv: Kv,
  name: string,
  edge: "oldest" | "newest",
  after: number,
): Promise<number | undefined> {
  const range = { start: recordKey(name, after + 1), end: recordKey(name, Infinity) };
  const [entry] = await Array.fromAsync(kv.list(range, { limit: 1, reverse: edge === "newest" }));
  return entry?.key[3] as number | undefined;
}

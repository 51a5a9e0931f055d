/**
 * Deletes a log. One write removes its state, which ends it for everybody, and leaves a note. The
 * rest takes many writes, so the note stays until they are done, for any instance to take up.
 */

import type { LogCall } from "../broker/contract.ts";
import type { Kv, KvAtomic, KvKey } from "./client.ts";
import { commit, update } from "./commit.ts";
import {
  endingKey,
  indexId,
  indexKey,
  leaseOf,
  type Log,
  logOf,
  recordKey,
  recordsInAWrite,
  stateKey,
  takenKey,
} from "./layout.ts";
import { edgeOf } from "./records.ts";
import { reportOnce } from "./report.ts";

const NOTES = ["aldis", "deleted"];
const KEYS_AT_ONCE = 500;

/** The databases on which this instance is taking up the deletions of others. */
const finishing = new WeakSet<Kv>();

export async function deleteLog(kv: Kv, { name, epoch, signal }: LogCall): Promise<void> {
  await update(
    kv,
    stateKey(name),
    signal,
    (value, write) => beginDeletion(write, logOf(name, value, epoch)),
  );
  // This goes on even if the caller stops waiting.
  await finishDeletion(kv, name);
  await finishDeletions(kv);
}

export function beginDeletion(write: KvAtomic, log: Log): void {
  write.delete(stateKey(log.name)).set([...NOTES, log.name, indexId(log)], true, leaseOf(log));
  if (log.term) write.delete(endingKey(log));
}

export const finishDeletion = (kv: Kv, name: string): Promise<void> => finish(kv, [...NOTES, name]);

/** Takes up deletions that were cut short. A failure leaves them to the next time. */
export async function finishDeletions(kv: Kv, stop?: AbortSignal): Promise<void> {
  if (finishing.has(kv)) return;
  finishing.add(kv);
  await finish(kv, NOTES, stop).catch((error) =>
    stop?.aborted || reportOnce(kv, "finish a deletion", error)
  );
  finishing.delete(kv);
}

async function finish(kv: Kv, prefix: KvKey, stop?: AbortSignal): Promise<void> {
  for await (const { key } of kv.list({ prefix }, { limit: 100 })) {
    const [, , name, id] = key as string[];
    await removeRecords(kv, name, stop);
    for (const prefix of [indexKey(id), takenKey(id)]) await removeAll(kv, prefix, stop);
    await commit(kv, stop, (write) => void write.delete(key as KvKey));
  }
}

/** A new log of that name uses the same keys, so only those beyond its head are removed. */
async function removeRecords(kv: Kv, name: string, stop?: AbortSignal): Promise<void> {
  const most = Math.floor(recordsInAWrite(name)) - 2;
  let head = 0;
  while (true) {
    const [oldest, newest] = await Promise.all([
      edgeOf(kv, name, "oldest", head),
      edgeOf(kv, name, "newest", head),
    ]);
    if (!oldest || !newest) return;
    head = await update(kv, stateKey(name), stop, (value, write) => {
      const { head } = logOf(name, value);
      const after = Math.max(head, oldest - 1, newest - most);
      for (let n = newest; n > after; n--) write.delete(recordKey(name, n));
      return head;
    });
    if (head >= newest) return;
  }
}

async function removeAll(kv: Kv, prefix: KvKey, stop?: AbortSignal): Promise<void> {
  while (true) {
    const entries = await Array.fromAsync(
      kv.list({ prefix }, { limit: KEYS_AT_ONCE }),
    );
    if (entries.length === 0) return;
    await commit(kv, stop, (write) => entries.forEach(({ key }) => write.delete(key as KvKey)));
  }
}

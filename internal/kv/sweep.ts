/** Removes logs that have ended, as a side effect of other calls. */

import { pause } from "../base/deadline.ts";
import type { Kv, KvKey } from "./client.ts";
import { update } from "./commit.ts";
import { hasEnded, noteEnding } from "./expiry.ts";
import { ENDINGS, logOf, putState, stateKey } from "./layout.ts";
import { beginDeletion, finishDeletion } from "./removal.ts";
import { reportOnce } from "./report.ts";

const INTERVAL = 1000;
const LOGS_AT_ONCE = 16;
/** A call waits this long for its sweep, which then goes on alone. */
const PATIENCE = 250;

const nextSweeps = new WeakMap<Kv, number>();

/** Gives the answer of a call that went well, after a sweep if one is due. */
export async function thenSweep<T>(kv: Kv, call: Promise<T>): Promise<T> {
  const answer = await call;
  if (performance.now() < (nextSweeps.get(kv) ?? 0)) return answer;
  nextSweeps.set(kv, performance.now() + INTERVAL);
  const done = new AbortController();
  sweep(kv).catch((error) => reportOnce(kv, "remove expired logs", error))
    .finally(() => done.abort());
  await pause(PATIENCE, done.signal);
  return answer;
}

async function sweep(kv: Kv): Promise<void> {
  const due = { start: ENDINGS, end: [...ENDINGS, Date.now()] };
  const notes = await Array.fromAsync(kv.list(due, { limit: LOGS_AT_ONCE }));
  await Promise.all(notes.map(({ key }) => removeIfEnded(kv, key as KvKey)));
  if (notes.length === LOGS_AT_ONCE) nextSweeps.delete(kv);
}

/** Takes up a note from `endingKey`. A log that was renewed since gets a later one. */
export async function removeIfEnded(kv: Kv, note: KvKey): Promise<void> {
  const [, , due, name] = note as [string, string, number, string];
  const isRemoved = await update(kv, stateKey(name), undefined, (value, write) => {
    const log = logOf(name, value);
    const isOver = hasEnded(log);
    write.delete(note);
    if (isOver) beginDeletion(write, log);
    else if (log.term?.due === due) {
      putState(write, noteEnding(write, { ...log, term: { ...log.term, due: log.term.ends } }));
    }
    return isOver;
  });
  if (isRemoved) await finishDeletion(kv, name);
}

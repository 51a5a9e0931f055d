/** Opens, reads and appends to a log. */

import { type LogCall, type LogPage, MAX_LIVES, pageBytes } from "../broker/contract.ts";
import { newest } from "../broker/history.ts";
import { get, type Kv, type KvAtomic, toBytes } from "./client.ts";
import { commit, Unchanged } from "./commit.ts";
import { endingIn, hasEnded } from "./expiry.ts";
import {
  type Append,
  endingKey,
  leaseOf,
  type Log,
  logOf,
  needsRenewal,
  putState,
  recordKey,
  stateKey,
  stateOf,
} from "./layout.ts";
import { readRun, type StoredRecord } from "./records.ts";
import { reportOnce } from "./report.ts";
import { removeIfEnded } from "./sweep.ts";
import { takeKeys } from "./taken.ts";
import { keepUp } from "./upkeep.ts";

/** What an append did. One that was refused has no records. */
interface Outcome {
  readonly log: Log;
  readonly records?: readonly StoredRecord[];
  readonly skipped: readonly number[];
}

/** As many as the state has room for. */
const NOTED_APPENDS = 32;

/** Stores the log that `change` returns, if any, and gives the log as it then stands. */
function changeLog(kv: Kv, call: LogCall, change: (log: Log) => Log | undefined): Promise<Log> {
  return commit(kv, call.signal, async (write) => {
    const before = await logToChange(kv, call, write);
    const log = change(before);
    if (log) putState(write, log);
    return log ?? new Unchanged(before);
  });
}

/** The log, on which `write` then depends. One that has ended makes way for a new one. */
async function logToChange(kv: Kv, call: LogCall, write: KvAtomic): Promise<Log> {
  const key = stateKey(call.name);
  while (true) {
    const { value, versionstamp } = await get(kv, key);
    const log = logOf(call.name, value, call.epoch);
    if (!hasEnded(log)) {
      write.check({ key, versionstamp });
      return log;
    }
    await removeIfEnded(kv, endingKey(log));
  }
}

/** Makes the log if it does not exist, and renews it if it is empty and getting old. */
export async function openLog(kv: Kv, call: LogCall): Promise<[Log, versionstamp: string]> {
  const { value, versionstamp } = await get(kv, stateKey(call.name));
  const log = logOf(call.name, value);
  const isMissing = value === null || hasEnded(log);
  if (isMissing && call.peek) return [logOf(call.name, null, call.epoch), ""];
  if (!isMissing && !needsRenewal(log)) return [log, versionstamp!];
  return [await changeLog(kv, call, (log) => needsRenewal(log) ? log : undefined), ""];
}

export async function read(kv: Kv, call: LogCall, after: number, limit: number): Promise<LogPage> {
  const [log, opened] = await openLog(kv, call);
  const run = { after, until: log.head, limit, maxBytes: pageBytes(call) };
  const records = await readRun(kv, log, run);
  // A record that is newer than the state may belong to a log that was made anew since.
  const isDoubtful = records.some(({ versionstamp }) => versionstamp! > opened);
  if (isDoubtful && (await openLog(kv, call))[0].epoch !== log.epoch) {
    return read(kv, call, after, limit);
  }
  return { ...stateOf(log), records: records.map(({ sequence, text }) => [sequence, text]) };
}

export async function append(
  kv: Kv,
  call: LogCall,
  texts: readonly string[],
  keep: number,
): Promise<void> {
  const values = texts.map(toBytes);
  const { log, records, skipped } = await commit<Outcome>(kv, call.signal, async (write) => {
    const before = await logToChange(kv, call, write);
    const { name, head } = before;
    if ((call.ifHead ?? head) !== head) {
      return new Unchanged({ log: before, skipped: [...texts.keys()] });
    }
    const skipped = call.keys ? await takeKeys(kv, write, before, call.keys) : [];
    const stored = [...new Set(texts.keys()).difference(new Set(skipped))];
    const records = stored.map((i, n) => ({
      sequence: head + 1 + n,
      text: texts[i],
      size: values[i].length,
    }));
    const note: Append = [head, Date.now(), ...records.map(({ size }) => size)];
    const appends = records.length > 0
      ? [...before.appends, note].slice(-NOTED_APPENDS)
      : before.appends;
    const log = { ...endingIn(write, before, call.ttl), head: head + records.length, appends };
    const lease = leaseOf(log);
    stored.forEach((i, n) => write.set(recordKey(name, head + 1 + n), values[i], lease));
    putState(write, log);
    return { log, records, skipped };
  });
  call.onStored?.(stateOf(log), skipped);
  if (!records) return;

  const retention = call.retain ?? newest(keep);
  // The records are stored, so the send has not failed. The next one takes up what is left.
  await keepUp(kv, log, records, retention, call.signal).catch((error) => {
    if (error !== call.signal.reason) reportOnce(kv, "index, trim or renew a log", error);
  });
}

export async function markLoss(kv: Kv, call: LogCall, name: string): Promise<void> {
  await changeLog(kv, call, (log) => {
    if (log.lives.some((life) => life.name === name)) return undefined;
    const lives = [...log.lives, { name, after: log.head, lost: true }].slice(-MAX_LIVES);
    return { ...log, lives };
  });
}

/** Opens, reads and appends to a log. */

import { type LogCall, type LogPage, MAX_LIVES, PAGE_BYTES } from "../broker/contract.ts";
import { UNLIMITED } from "../broker/history.ts";
import { get, type Kv, type KvAtomic, toBytes } from "./client.ts";
import { Unchanged, update } from "./commit.ts";
import {
  type Append,
  type Log,
  logOf,
  needsRenewal,
  putState,
  recordKey,
  stateKey,
  stateOf,
} from "./layout.ts";
import { readRun } from "./records.ts";
import { keepUp } from "./upkeep.ts";

/** As many as the state has room for. */
const NOTED_APPENDS = 32;

export const pageBytes = ({ maxBytes = PAGE_BYTES }: LogCall): number =>
  Math.min(maxBytes, PAGE_BYTES);

/** Stores the log that `change` returns, if any, and gives the log as it then stands. */
function changeLog(
  kv: Kv,
  { name, epoch, signal }: LogCall,
  change: (log: Log, write: KvAtomic) => Log | undefined,
): Promise<Log> {
  return update(kv, stateKey(name), signal, (value, write) => {
    const before = logOf(name, value, epoch);
    const log = change(before, write);
    if (log) putState(write, log);
    return log ?? new Unchanged(before);
  });
}

/** Makes the log if it does not exist, and renews it if it is empty and getting old. */
export async function openLog(kv: Kv, call: LogCall): Promise<[Log, versionstamp: string]> {
  const { value, versionstamp } = await get(kv, stateKey(call.name));
  const log = logOf(call.name, value);
  if (!needsRenewal(log)) return [log, versionstamp!];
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
  const log = await changeLog(kv, call, (log, write) => {
    values.forEach((value, i) => write.set(recordKey(log.name, log.head + 1 + i), value));
    const note: Append = [log.head, Date.now(), ...values.map(({ length }) => length)];
    const appends = [...log.appends, note].slice(-NOTED_APPENDS);
    return { ...log, head: log.head + values.length, appends };
  });
  call.onStored?.(stateOf(log));

  const first = log.head - texts.length + 1;
  const records = texts.map((text, i) => ({ sequence: first + i, text, size: values[i].length }));
  const retention = call.retain ?? { messages: keep, age: 0, bytes: UNLIMITED };
  // The records are stored, so the send has not failed. The next one takes up what is left.
  await keepUp(kv, log, records, retention, call.signal).catch(() => {});
}

export async function markLoss(kv: Kv, call: LogCall, name: string): Promise<void> {
  await changeLog(kv, call, (log) => {
    if (log.lives.some((life) => life.name === name)) return undefined;
    const lives = [...log.lives, { name, after: log.head, lost: true }].slice(-MAX_LIVES);
    return { ...log, lives };
  });
}

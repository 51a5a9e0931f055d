/** What a writer does after its append: it renews the log's lease, indexes the log, and trims it. */

import type { Retention } from "../broker/history.ts";
import type { Kv } from "./client.ts";
import { Unchanged, update } from "./commit.ts";
import { isAtRisk, planRenewal } from "./expiry.ts";
import { needsIndexing, planIndexing } from "./indexing.ts";
import { lastOf, leaseOf, type Log, logOf, type Plan, putState, stateKey } from "./layout.ts";
import type { StoredRecord } from "./records.ts";
import { planRepair } from "./repair.ts";
import { needsTrimming, planTrimming } from "./trimming.ts";

/** The sender waits meanwhile, so no round begins later than this. The next append goes on. */
const PATIENCE = 500;

/** The log has been deleted, or has gone back, so that there is nothing left to do. */
class Overtaken extends Error {}

export async function keepUp(
  kv: Kv,
  log: Log,
  appended: readonly StoredRecord[],
  retention: Retention,
  signal: AbortSignal,
): Promise<void> {
  const end = performance.now() + PATIENCE;
  try {
    // Keys that would expire too soon cannot be left to an append that may never come.
    while (isAtRisk(log)) log = await apply(kv, log, await planRenewal(kv, log));
    // A round clears away more than a kilobyte of messages can bring, however many their topics.
    let rounds = 1 + appended.reduce((bytes, { size }) => bytes + size, 0) / 1000;
    while (rounds-- > 0 && performance.now() < end) {
      if (log.index.renewal) log = await apply(kv, log, await planRenewal(kv, log), signal);
      if (!needsIndexing(log) && !needsTrimming(log, retention)) return;
      const repair = await planRepair(kv, log);
      if (repair) {
        log = await apply(kv, log, repair, signal);
        continue;
      }
      if (needsIndexing(log)) {
        log = await apply(kv, log, await planIndexing(kv, log, appended), signal);
      }
      if (needsTrimming(log, retention)) {
        log = await apply(kv, log, await planTrimming(kv, log, retention), signal);
      }
    }
  } catch (error) {
    if (!(error instanceof Overtaken)) throw error;
  }
}

/** Planning takes several reads. Appends in the meantime do not spoil it, or it would never win. */
function apply(kv: Kv, planned: Log, plan: Plan, signal?: AbortSignal): Promise<Log> {
  return update(kv, stateKey(planned.name), signal, (value, write) => {
    const now = logOf(planned.name, value);
    if (now.epoch !== planned.epoch || now.head < planned.head) throw new Overtaken();
    if (now.index.version !== planned.index.version) return new Unchanged(now);
    plan.deletes?.forEach((key) => write.delete(key));
    plan.sets?.forEach(([key, value]) => write.set(key, value, leaseOf(now)));
    const log = {
      ...now,
      trimmed: Math.max(now.trimmed, plan.trimmed ?? 0),
      appends: now.appends.filter((append) => lastOf(append) > plan.index.through),
      index: { ...plan.index, version: now.index.version + 1 },
    };
    putState(write, log);
    return log;
  });
}

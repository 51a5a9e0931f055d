/** The options of a send, and what they mean to a signal without a broker. */

import { checkKey, show } from "../base/check.ts";
import { isRecord } from "../base/objects.ts";
import type { Topic } from "./entry.ts";
import { RecentKeys } from "./keys.ts";
import type { Log } from "./log.ts";

const ACTION = "send to a signal";
const MAX_KEY_LENGTH = 200;

const keysOf = new WeakMap<Log, RecentKeys>();

/** Callers such as `forEach` pass a second argument that is no options object. */
export function readSendOptions(
  action: string,
  options: unknown,
): { key?: string; transaction?: object } {
  if (options === undefined) return {};
  const { key, transaction, query, unsafe, execute, executeQuery } = Object(options);
  // A transaction in place of the options would be ignored, and the message sent whatever came of it.
  if (
    [!transaction && query, unsafe, execute, executeQuery].some((it) => typeof it === "function")
  ) {
    throw new TypeError(`Cannot ${action}: pass a transaction as { transaction }`);
  }
  if (!isRecord(options)) return {};
  if (transaction !== undefined && Object(transaction) !== transaction) {
    throw new TypeError(`Cannot ${action}: ${show(transaction)} is no transaction`);
  }
  const text = key === undefined ? key : checkKey(action, "a key", key, MAX_KEY_LENGTH);
  return { key: text, transaction };
}

export function cannotJoin(action: string, cause: string): TypeError {
  return new TypeError(
    `Cannot ${action}: ${cause} join a transaction. sqliteBroker and postgresBroker can`,
  );
}

// deno-lint-ignore require-await -- so that a failure is a rejection, as it is with a broker
export async function sendLocally(
  log: Log,
  topics: readonly Topic[],
  value: unknown,
  options: unknown,
): Promise<void> {
  const { key, transaction } = readSendOptions(ACTION, options);
  if (transaction) throw cannotJoin(ACTION, "without a broker it cannot");
  if (key !== undefined) {
    if (!keysOf.has(log)) keysOf.set(log, new RecentKeys());
    if (!keysOf.get(log)!.add(key)) return;
  }
  log.send(topics, value);
}

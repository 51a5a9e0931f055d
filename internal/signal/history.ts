/** How much of its past a log keeps: the one rule, for memory and for stores. */

import { show, wholeNumber } from "../base/check.ts";
import { isRecord } from "../base/objects.ts";
import { MIB } from "../base/text.ts";

/** A signal keeps the newest `messages` and all that are younger than `age`, within `bytes`. */
export interface History {
  /** How many of the newest messages to keep, however old. Default 1,024. */
  readonly messages?: number;
  /** Milliseconds for which to keep every message. Default five minutes. */
  readonly age?: number;
  /** The size past which the oldest go regardless. Default 32 MiB. */
  readonly bytes?: number;
}

export type Retention = Required<History>;

const ACTION = "create a signal";
const DEFAULTS: Retention = { messages: 1024, age: 300_000, bytes: 32 * MIB };

/** Stands for no limit, in a form that every store can compare. */
export const UNLIMITED = Number.MAX_SAFE_INTEGER;

/** Keeps the newest so many, whatever their age and size. */
export const newest = (messages: number): Retention => ({ messages, age: 0, bytes: UNLIMITED });

export function readHistory(history: number | History): Retention {
  if (!isRecord(history)) return newest(wholeNumber(ACTION, "history", history as number));
  const retention = { ...DEFAULTS };
  for (const [key, value = DEFAULTS[key as keyof History]] of Object.entries(history)) {
    if (!Object.hasOwn(DEFAULTS, key)) {
      throw new TypeError(
        `Cannot ${ACTION}: history takes messages, age and bytes, but has ${show(key)}`,
      );
    }
    retention[key as keyof History] = value === Infinity
      ? UNLIMITED
      : wholeNumber(ACTION, `history.${key}`, value as number);
  }
  return retention;
}

/** Whether to keep a message that `newer` others follow, and that has `bytes` together with them. */
export function keeps(retention: Retention, newer: number, age: number, bytes: number): boolean {
  return bytes <= retention.bytes &&
    (newer < retention.messages || Math.max(age, 0) < retention.age);
}

/** More than the history, for readers that have begun and are `messages` behind its start. */
export function withSlack(retention: Retention, messages: number): Retention {
  return {
    messages: Math.min(retention.messages + messages, UNLIMITED),
    age: retention.age,
    bytes: Math.min(retention.bytes + 64 * MIB, UNLIMITED),
  };
}

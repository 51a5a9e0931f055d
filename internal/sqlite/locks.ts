/**
 * Waiting for the file's lock without blocking the thread. SQLite keeps no queue for it, so those who
 * wait try often, and a connection that keeps taking it leaves a pause for them now and then.
 */

import { messageOf } from "../base/check.ts";
import { pause } from "../base/deadline.ts";

const RETRY_TIME = 1;
const PAUSE_TIME = 3;
const STREAK_TIME = 40;
/** The lock will not help a transaction that has read what another has changed since. */
const BUSY_SNAPSHOT = 517;

export const beforeRetry = (): Promise<unknown> => pause(RETRY_TIME);

export function isLocked(error: unknown): boolean {
  return messageOf(error).includes("database is locked") &&
    (error as { errcode?: number }).errcode !== BUSY_SNAPSHOT;
}

/** Repeats `attempt` while it finds the database locked, for `patience` milliseconds. */
export async function whenUnlocked<T>(patience: number, attempt: () => T): Promise<T> {
  const end = performance.now() + patience;
  while (true) {
    try {
      return attempt();
    } catch (error) {
      if (!isLocked(error) || performance.now() > end) throw error;
    }
    await beforeRetry();
  }
}

/** The time for which a connection has been at work with no pause that others could use. */
export class Streak {
  #start = 0;
  #end = -Infinity;

  /** Call it before each piece of work, and wait for what it gives. */
  async pause(): Promise<void> {
    const now = performance.now();
    if (now - this.#end < PAUSE_TIME) {
      if (now - this.#start < STREAK_TIME) return;
      await pause(PAUSE_TIME);
    }
    this.#start = performance.now();
  }

  /** Call it after each piece of work. */
  extend(): void {
    this.#end = performance.now();
  }
}

/** What wakes a log's watchers on Postgres, beside its notifications and polls. */

import type { Ear } from "../broker/watchers.ts";

/** Before a log's name, it says that a message may soon commit with no wake-up of its own. */
export const REMINDER = "\t";
const REMINDER_TIME = 2000;

export class Wakes {
  readonly #wakes = new Map<string, Set<{ wake(): void }>>();
  /** A log is woken every `REMINDER_TIME`, until a whole one has passed without a reminder. */
  readonly #reminders = new Map<
    string,
    { timer: ReturnType<typeof setTimeout>; isRenewed: boolean }
  >();

  /** Gives the function that removes it. */
  add(name: string, wake: () => void): () => void {
    const watcher = { wake };
    const watchers = this.#wakes.get(name) ?? new Set();
    this.#wakes.set(name, watchers.add(watcher));
    return () => {
      if (!watchers.delete(watcher) || watchers.size > 0) return;
      this.#wakes.delete(name);
      clearTimeout(this.#reminders.get(name)?.timer);
      this.#reminders.delete(name);
    };
  }

  /** Unlike `Ear.hear`, it does not count as proof that notifications arrive. */
  wake(name: string): void {
    this.#wakes.get(name)?.forEach(({ wake }) => wake());
  }

  /** An ear that also heeds reminders. */
  around(ear: Ear): Ear {
    return {
      hear: (text) => text.startsWith(REMINDER) ? this.#remind(text.slice(1)) : ear.hear(text),
      connected: () => ear.connected(),
      doubt: () => ear.doubt(),
    };
  }

  #remind(name: string): void {
    const running = this.#reminders.get(name);
    if (running) running.isRenewed = true;
    if (running || !this.#wakes.has(name)) return;
    const timer = setTimeout(() => {
      this.#reminders.delete(name);
      if (reminder.isRenewed) this.#remind(name);
      this.wake(name);
    }, REMINDER_TIME);
    const reminder = { timer, isRenewed: false };
    this.#reminders.set(name, reminder);
  }
}

/** Wakes a log's watchers while a message may commit with no wake-up of its own. */

import type { Ear, Watchers } from "../broker/watchers.ts";

/** Before a log's name, it makes a notification a reminder. */
export const REMINDER = "\t";
const REMINDER_TIME = 2000;

/** A log is woken every `REMINDER_TIME`, until a whole one has passed without a reminder. */
export class Reminders {
  readonly #watchers: Watchers;
  readonly #due = new Map<string, { timer: ReturnType<typeof setTimeout>; isRenewed: boolean }>();

  constructor(watchers: Watchers) {
    this.#watchers = watchers;
  }

  /** An ear that also heeds reminders. */
  around(ear: Ear): Ear {
    return {
      hear: (text) => text.startsWith(REMINDER) ? this.#remind(text.slice(1)) : ear.hear(text),
      connected: () => ear.connected(),
      doubt: () => ear.doubt(),
    };
  }

  forget(name: string): void {
    clearTimeout(this.#due.get(name)?.timer);
    this.#due.delete(name);
  }

  #remind(name: string): void {
    const running = this.#due.get(name);
    if (running) running.isRenewed = true;
    if (running || !this.#watchers.has(name)) return;
    const timer = setTimeout(() => {
      this.#due.delete(name);
      if (reminder.isRenewed) this.#remind(name);
      this.#watchers.wake([name]);
    }, REMINDER_TIME);
    const reminder = { timer, isRenewed: false };
    this.#due.set(name, reminder);
  }
}

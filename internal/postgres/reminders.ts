/** Wakes a log's watchers while a message may commit with no wake-up of its own. */

import type { Ear, Watchers } from "../broker/watchers.ts";

/** Before a log's name, each makes a notification a reminder. */
export const REMINDER = "\t";
export const QUICK_REMINDER = "\r";

const [SOON, LATER] = [25, 2000];
const TIMES: Record<string, number[]> = { [REMINDER]: [LATER], [QUICK_REMINDER]: [SOON, LATER] };

/** A log is woken at each of a reminder's times, until a whole one has passed without another. */
export class Reminders {
  readonly #watchers: Watchers;
  readonly #due = new Map<string, { timer: ReturnType<typeof setTimeout>; isRenewed: boolean }>();

  constructor(watchers: Watchers) {
    this.#watchers = watchers;
  }

  /** An ear that also heeds reminders. */
  around(ear: Ear): Ear {
    return {
      hear: (text) => {
        const times = TIMES[text[0]];
        if (!times) return ear.hear(text);
        for (const time of times) this.#remind(text.slice(1), time);
      },
      connected: () => ear.connected(),
      doubt: () => ear.doubt(),
    };
  }

  forget(name: string): void {
    for (const key of [SOON, LATER].map((time) => `${time} ${name}`)) {
      clearTimeout(this.#due.get(key)?.timer);
      this.#due.delete(key);
    }
  }

  #remind(name: string, time: number): void {
    const key = `${time} ${name}`;
    const running = this.#due.get(key);
    if (running) running.isRenewed = true;
    if (running || !this.#watchers.has(name)) return;
    const timer = setTimeout(() => {
      this.#due.delete(key);
      if (reminder.isRenewed) this.#remind(name, time);
      this.#watchers.wake([name]);
    }, time);
    const reminder = { timer, isRenewed: false };
    this.#due.set(key, reminder);
  }
}

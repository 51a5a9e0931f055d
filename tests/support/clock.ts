/** Fake timers together with a fake `Date.now`, for what waits by both. */

import { stub } from "@std/testing/mock";
import { FakeTime } from "@std/testing/time";
import { turn } from "./wait.ts";

export function fakeClock() {
  let now = Date.now();
  const time = new FakeTime();
  const date = stub(Date, "now", () => now);
  return {
    /** Moves on in steps, and lets what each step began run. */
    async pass(milliseconds) {
      await turn();
      for (let left = milliseconds; left > 0;) {
        const step = Math.min(left, Math.max(20, Math.min(500, Math.ceil(milliseconds / 50))));
        [now, left] = [now + step, left - step];
        time.tick(step);
        await turn();
      }
    },
    [Symbol.dispose]() {
      date.restore();
      time[Symbol.dispose]();
    },
  };
}

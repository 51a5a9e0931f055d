/** The part of `@std/testing/time` that the tests use, over `node:test`. */

import { mock } from "node:test";

export class FakeTime {
  constructor() {
    mock.timers.enable({ apis: ["setTimeout", "setInterval", "Date"], now: Date.now() });
  }

  tick(milliseconds) {
    mock.timers.tick(milliseconds);
  }

  [Symbol.dispose]() {
    mock.timers.reset();
  }
}

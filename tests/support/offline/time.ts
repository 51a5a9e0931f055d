/** The part of `@std/testing/time` that the tests use. Deno 2.5 has no `mock.timers` to adapt. */

export class FakeTime {
  #real = { setTimeout, setInterval, clearTimeout, clearInterval };
  #timers = new Set();
  #now = 0;

  constructor() {
    const starter = (repeats) => (run, delay = 0) => {
      const timer = { run, due: this.#now + delay, every: repeats ? delay : undefined };
      this.#timers.add(timer);
      return timer;
    };
    const clear = (timer) => void this.#timers.delete(timer);
    Object.assign(globalThis, {
      setTimeout: starter(false),
      setInterval: starter(true),
      clearTimeout: clear,
      clearInterval: clear,
    });
  }

  tick(milliseconds) {
    const end = this.#now + milliseconds;
    while (true) {
      const [next] = [...this.#timers].filter(({ due }) => due <= end).sort((a, b) =>
        a.due - b.due
      );
      if (!next) break;
      this.#now = next.due;
      if (next.every) next.due += next.every;
      else this.#timers.delete(next);
      next.run();
    }
    this.#now = end;
  }

  [Symbol.dispose]() {
    Object.assign(globalThis, this.#real);
  }
}

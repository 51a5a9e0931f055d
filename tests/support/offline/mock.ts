/** The part of `@std/testing/mock` that the tests use. Deno 2.5 has no `mock.method` to adapt. */

export function spy(run = () => {}) {
  const calls = [];
  const recorder = function (...args) {
    calls.push({ args });
    return run.apply(this, args);
  };
  return Object.assign(recorder, { calls });
}

export function stub(owner, name, run = () => {}) {
  const original = owner[name];
  const restore = () => void (owner[name] = original);
  return owner[name] = Object.assign(spy(run), { restore, [Symbol.dispose]: restore });
}

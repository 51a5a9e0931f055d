/** Waiting in tests: for a time, for the event loop, or for something to become true. */

import { deepStrictEqual } from "node:assert";
import { waits } from "../../internal/base/waits.ts";

export const delay = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Lets event streams flush, and what follows from that run. It works under a fake clock. */
export async function turn() {
  for (let i = 0; i < 2; i++) await new Promise((resolve) => setImmediate(resolve));
}

/** Retries `check` until it neither throws nor returns false. The deadline only ends a hang. */
export async function eventually(check, deadline = 20_000) {
  const start = performance.now();
  while (true) {
    try {
      const result = await check();
      if (result === false) throw new Error(`Never became true: ${check}`);
      return result;
    } catch (error) {
      if (performance.now() - start > deadline) throw error;
    }
    // Long waits ask less often, since a check may cost a query or a call to the browser.
    await delay(Math.min(10 + (performance.now() - start) / 20, 100));
  }
}

/** Shortens some of the library's long waits in this process, until it is disposed of. */
export function shorten(shorter) {
  const usual = { ...waits };
  Object.assign(waits, shorter);
  return { [Symbol.dispose]: () => Object.assign(waits, usual) };
}

export const becomes = (read, expected) =>
  eventually(async () => deepStrictEqual(await read(), expected));

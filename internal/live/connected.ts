/** What a view holds while its page is connected, such as a seat in a presence. */

import { pause } from "../base/deadline.ts";
import type { On } from "./view.ts";

export type Opener = Parameters<On<unknown>["connected"]>[0];

/**
 * Opens it, and lets go of it when `stop` aborts. A failure is reported and tried again, and does
 * not cost the view its state.
 */
export async function holdUntil(
  stop: AbortSignal,
  open: Opener,
  report: (error: unknown) => void,
): Promise<void> {
  for (let failures = 0; !stop.aborted; failures++) {
    try {
      const held = await open() as Partial<Disposable & AsyncDisposable> | undefined;
      const release = async () => {
        if (typeof held === "function") await (held as () => unknown)();
        else await (held?.[Symbol.asyncDispose] ?? held?.[Symbol.dispose])?.call(held);
      };
      if (stop.aborted) release().catch(report);
      else stop.addEventListener("abort", () => release().catch(report));
      return;
    } catch (error) {
      report(error);
      await pause(Math.min(1000 * 2 ** failures, 30_000), stop);
    }
  }
}

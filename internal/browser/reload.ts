/** Reloads a page whose server no longer takes what it was rendered with. */

import { browser } from "./dom.ts";

/** Says whether it did. What a reload has just brought, and never worked, would fail again after another. */
export function reloadOnce(hasWorked: boolean): boolean {
  const isFresh = browser.performance.getEntriesByType("navigation")[0]?.type === "reload";
  if (hasWorked || !isFresh) browser.location.reload();
  return hasWorked || !isFresh;
}

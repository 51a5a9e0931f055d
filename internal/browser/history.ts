/** Changes the page's URL without loading a page. The function is sent as text, so it uses nothing outside. */

import type { Browser, DomElement } from "./dom.ts";

export interface HistoryHooks {
  /** Whether a view would follow a new URL. If none would, a link does what it always does. */
  isFollowed(): boolean;
  onMove(link?: DomElement): void;
}

/** Takes over `live-link`s, Back and Forward, and gives the function that goes to a URL. */
export function followHistory(
  browser: Browser,
  hooks: HistoryHooks,
): (url: string, replace: boolean) => void {
  const { location, history, document } = browser;

  function go(address: string, replace: boolean, link?: DomElement): void {
    const url = new URL(address, location.href);
    if (url.origin !== location.origin) return;
    history[replace || url.href === location.href ? "replaceState" : "pushState"](null, "", url);
    hooks.onMove(link);
  }

  document.addEventListener("click", (event) => {
    const link = event.target.closest(
      "a[live-link][href]:not([download], [target]:not([target=_self]))",
    );
    const isPlain =
      !(event.button || event.altKey || event.ctrlKey || event.metaKey || event.shiftKey);
    const url = link && new URL(link.getAttribute("href")!, location.href);
    if (
      !url || !isPlain || event.defaultPrevented || url.origin !== location.origin ||
      !hooks.isFollowed()
    ) return;
    event.preventDefault();
    const question = link.getAttribute("live-confirm");
    if (question === null || browser.confirm(question)) {
      go(url.href, link.getAttribute("live-link") === "replace", link);
    }
  });
  browser.addEventListener("popstate", () => hooks.onMove());
  return go;
}

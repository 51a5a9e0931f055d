/** Changes the page's URL without loading a page. */

import { browser, type DomElement } from "./dom.ts";

export interface HistoryHooks {
  /** Whether a view would follow a new URL. If none would, a link does what it always does. */
  isFollowed(): boolean;
  /** Whether a view has yet to show the URL. */
  isMoving(): boolean;
  onMove(cause?: DomElement): void;
}

export interface PageHistory {
  go(url: string, replace: boolean, cause: DomElement): void;
  /** Scrolls to the fragment of the last move, once the views show what it may point at. */
  arrive(): void;
}

/** Takes over `live-link`s, Back and Forward. */
export function followHistory(hooks: HistoryHooks): PageHistory {
  const { location, history, document } = browser;
  let fragment = "";

  function go(address: string, replace: boolean, cause: DomElement): void {
    const url = new URL(address, location.href);
    if (url.origin !== location.origin) return;
    history[replace || url.href === location.href ? "replaceState" : "pushState"](null, "", url);
    fragment = url.hash.slice(1);
    hooks.onMove(cause);
  }

  function arrive(): void {
    if (!fragment || hooks.isMoving()) return;
    // Unlike `decodeURIComponent`, this takes a stray percent sign.
    const decoded = new URLSearchParams(`id=${fragment}`).get("id")!;
    (document.getElementById(fragment) ?? document.getElementById(decoded))?.scrollIntoView();
    fragment = "";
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
    if (url.hash && url.pathname + url.search === location.pathname + location.search) return;
    event.preventDefault();
    const question = link.getAttribute("live-confirm");
    if (question === null || browser.confirm(question)) {
      go(url.href, link.getAttribute("live-link") === "replace", link);
    }
  });
  browser.addEventListener("popstate", () => hooks.onMove());
  return { go, arrive };
}

/** What a page and its device go through. */

interface Page extends Partial<EventTarget> {
  readonly document?: EventTarget & { readonly hidden: boolean };
  readonly location?: { readonly origin: string };
  readonly performance: { getEntriesByType(type: string): { nextHopProtocol?: string }[] };
}

export interface PageState {
  /** The page has been left, though it may come back from the back/forward cache. */
  isLeft: boolean;
  /** The tab is hidden, and its connection is one of the six that HTTP/1.1 gives all tabs together. */
  isInTheWay: boolean;
}

/**
 * Keeps the state up to date until `stop`, and calls `onChange`. `isLinkInDoubt` says that the
 * network has changed or the device has slept. Outside a browser, only sleep is noticed.
 */
export function watchPage(
  url: URL,
  stop: AbortSignal,
  onChange: (isLinkInDoubt: boolean) => void,
): PageState {
  const page = globalThis as unknown as Page;
  const { document } = page;
  const isMultiplexed = document && url.origin === page.location?.origin &&
    /^h[23]/.test(page.performance.getEntriesByType("navigation")[0]?.nextHopProtocol ?? "");
  const isInTheWay = () => !isMultiplexed && document?.hidden === true;
  const state = { isLeft: false, isInTheWay: isInTheWay() };

  let lastTick = Date.now();
  const timer = setInterval(() => {
    // A hidden tab's timers are late anyway.
    if (Date.now() - lastTick > 10_000 && !document?.hidden) onChange(true);
    lastTick = Date.now();
  }, 1000);
  stop.addEventListener("abort", () => clearInterval(timer));

  for (const type of ["online", "offline", "pagehide", "pageshow", "visibilitychange"]) {
    (type[0] === "v" ? document : page)?.addEventListener?.(type, () => {
      if (type[0] === "p") state.isLeft = type === "pagehide";
      state.isInTheWay = isInTheWay();
      onChange(type[0] === "o");
    }, { signal: stop });
  }
  return state;
}

/** Tells htmx what a patch has done. The functions are sent as text, so each uses nothing outside. */

import type { Browser, DomElement } from "./dom.ts";

/**
 * Describes the htmx stream that an element opens or swaps from, if any. htmx 4 reconnects a stream
 * for as long as its element is in the page, so another description needs another element.
 */
export function streamOf(element: DomElement): string | undefined {
  const OPENS = ["sse-", "ws-", "hx-sse\\:", "hx-ws\\:"].map((kind) =>
    `[${kind}connect], [data-${kind}connect]`
  ).join();
  const IGNORED = "[live-ignore]:not([live-ignore=children])";
  if (!element.matches(`:is(${OPENS}, [sse-swap], [data-sse-swap]):not(${IGNORED})`)) return;
  // htmx 4 copies attributes to other spellings.
  const settings = [element, element.closest(OPENS)].flatMap((part) =>
    (part?.getAttributeNames() ?? []).filter((name) => /^(data-)?(hx|sse|ws)-/.test(name)).map(
      (name) =>
        `${name.replace(/^(data-)?(hx-)?/, "").replace(":", "-")}=${part!.getAttribute(name)}`,
    )
  );
  return JSON.stringify([...new Set(settings)].sort());
}

/** Call it before a patch. Call what it gives after, with the names of each element's changed attributes. */
export function involveHtmx(
  { htmx, document }: Browser,
  root: DomElement,
  hasStream: (element: DomElement) => unknown,
): (changes: ReadonlyMap<DomElement, readonly string[]>) => void {
  if (!htmx) return () => {};
  const isVersion2 = parseInt(htmx.version) < 4;
  const known = [...root.querySelectorAll("*")].filter((element) =>
    "_htmx" in element || "htmx-internal-data" in element
  );

  function cleanUp(element: DomElement): void {
    if (isVersion2) return htmx!.trigger(element, "htmx:beforeCleanupElement");
    // htmx 4 cleans up only on the way to processing, and only what is in the page.
    element.addEventListener("htmx:before:process", (event) => event.preventDefault(), {
      once: true,
    });
    // It would also clean up all inside that has this mark, and a stream there would then run twice.
    const inside = [...element.querySelectorAll("[data-htmx-powered]")].filter(hasStream);
    for (const spared of inside) spared.removeAttribute("data-htmx-powered");
    htmx!.process(element, true);
    for (const spared of inside) spared.setAttribute("data-htmx-powered", "true");
  }

  return (changes) => {
    for (const element of known) {
      if (element.isConnected) {
        if (changes.get(element)?.some((name) => /^(data-)?(hx|sse|ws)-/.test(name))) {
          cleanUp(element);
        }
        continue;
      }
      element.replaceChildren();
      document.body.append(element);
      if (isVersion2) htmx.swap(element, "", { swapStyle: "outerHTML" });
      else cleanUp(element);
      element.remove();
    }
    // htmx 4 would open each stream that is not open: one that is still connecting, or has ended.
    const idle = known.filter(hasStream).map((element) => Object(element)._htmx).filter((state) =>
      state && !state.sse
    );
    for (const state of idle) state.sse = {};
    htmx.process(root);
    for (const state of idle) delete state.sse;
  };
}

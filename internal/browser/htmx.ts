/** Tells htmx what a patch has done. */

import { browser, type DomElement } from "./dom.ts";
import { closest, matches } from "./elements.ts";

const OPENS = "[sse-connect], [data-sse-connect], [hx-sse\\:connect], [data-hx-sse\\:connect], " +
  "[ws-connect], [data-ws-connect], [hx-ws\\:connect], [data-hx-ws\\:connect]";
const LISTENS = '[sse-swap], [data-sse-swap], [hx-trigger*="sse:"], [data-hx-trigger*="sse:"]';

const isSetting = (attribute: string) => /^(data-)?(hx|sse|ws)-/.test(attribute);

/**
 * Describes the htmx stream that an element opens or listens to, if any. htmx 4 reconnects a stream
 * for as long as its element is in the page, so another description needs another element.
 */
export function streamOf(element: DomElement): string | undefined {
  if (!matches(element, `${OPENS}, ${LISTENS}`)) return;
  // htmx 4 copies attributes to other spellings.
  const settings = [element, closest(element, OPENS)].flatMap((part) =>
    (part?.getAttributeNames() ?? []).filter(isSetting).map((name) =>
      `${name.replace(/^(data-)?(hx-)?/, "").replace(":", "-")}=${part!.getAttribute(name)}`
    )
  );
  return JSON.stringify([...new Set(settings)].sort());
}

/** Call it before a patch. Call what it gives after, with the names of each element's changed attributes. */
export function involveHtmx(
  root: DomElement,
): (changes: ReadonlyMap<DomElement, readonly string[]>) => void {
  const { htmx, document } = browser;
  if (!htmx) return () => {};
  const isVersion2 = parseInt(htmx.version) < 4;
  const before = [...root.querySelectorAll("*")];
  const known = before.filter((element) => "_htmx" in element || "htmx-internal-data" in element);
  const streams = new Set(before.filter(streamOf));

  /** Hides the streams that were there, since htmx may open one again whenever it meets its element. */
  function process(element: DomElement, force?: boolean): void {
    const find = element.querySelectorAll.bind(element);
    element.querySelectorAll = (selector) => [...find(selector)].filter((one) => !streams.has(one));
    try {
      htmx!.process(element, force);
    } finally {
      delete Object(element).querySelectorAll;
    }
  }

  function cleanUp(element: DomElement): void {
    if (isVersion2) return htmx!.trigger(element, "htmx:beforeCleanupElement");
    // htmx 4 cleans up only on the way to processing, and only what is in the page.
    element.addEventListener("htmx:before:process", (event) => event.preventDefault(), {
      once: true,
    });
    process(element, true);
  }

  return (changes) => {
    for (const element of known) {
      if (element.isConnected) {
        if (changes.get(element)?.some(isSetting)) cleanUp(element);
        continue;
      }
      element.replaceChildren();
      document.body.append(element);
      if (isVersion2) htmx.swap(element, "", { swapStyle: "outerHTML" });
      else cleanUp(element);
      element.remove();
    }
    process(root);
  };
}

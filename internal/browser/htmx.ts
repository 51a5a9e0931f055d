/** Tells htmx what a patch has done. The function is sent as text, so it uses nothing outside. */

import type { Browser, DomElement } from "./dom.ts";

/** Call it before a patch. Call what it gives after, with the names of each element's changed attributes. */
export function involveHtmx(
  { htmx, document }: Browser,
  root: DomElement,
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
    htmx!.process(element, true);
    // Its extensions copy the old attributes to these.
    for (const name of ["data-hx-sse:connect", "data-hx-ws:connect"]) {
      if (element.hasAttribute(name.slice(5))) element.removeAttribute(name);
    }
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
    htmx.process(root);
  };
}

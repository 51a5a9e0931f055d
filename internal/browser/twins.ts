/** A row may be both in a page and in its stream. The one that the stream adds takes the other's place. */

import { browser, type DomElement } from "./dom.ts";
import { templateOf } from "./elements.ts";

/** A swap may wait for its delay, or for a view transition. */
const SWAP_TIME = 5000;

/** Gives the function to call with each event's markup, before htmx swaps it in. */
export function replaceTwins(): (markup: string) => void {
  /** When each id came, oldest first. */
  const streamed = new Map<string | null, number>();
  const idOf = (element: DomElement) => browser.Element.prototype.getAttribute.call(element, "id");

  new browser.MutationObserver((changes) => {
    const added = changes.flatMap(({ addedNodes }) => [...addedNodes]);
    // The newest first, so that it is the one that stays.
    for (const row of added.reverse()) {
      const id = row.localName && idOf(row);
      if (!id || !(streamed.get(id)! > Date.now() - SWAP_TIME)) continue;
      const siblings = row.parentElement?.querySelectorAll(`:scope > #${browser.CSS.escape(id)}`);
      const twins = [...siblings ?? []].filter((other) => other !== row);
      const oldest = twins.find((twin) => !added.includes(twin)) ?? twins[0];
      for (const twin of twins) twin === oldest ? twin.replaceWith(row) : twin.remove();
    }
  }).observe(browser.document, { childList: true, subtree: true });

  return (markup) => {
    for (const [id, time] of streamed) {
      if (time > Date.now() - SWAP_TIME) break;
      streamed.delete(id);
    }
    // Only the attributes are parsed, since a partial hides its content in a template.
    const tags = markup.match(/\sid=("[^"]*"|'[^']*'|[^\s>]+)/g)?.map((id) => `<br${id}>`);
    if (!tags) return;
    for (const id of [...templateOf(tags.join("")).content!.querySelectorAll("br")].map(idOf)) {
      streamed.delete(id);
      streamed.set(id, Date.now());
    }
  };
}

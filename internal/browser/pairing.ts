/**
 * Says which element of new markup is which of the page, where that matters and they have no ids. It
 * lends each pair an id for the time of a morph. The function is sent as text, so it uses nothing outside.
 */

import type { Browser, DomElement } from "./dom.ts";

/** Gives the function that takes the ids back. */
export function pairElements(
  { document }: Browser,
  root: DomElement,
  content: DomElement,
): () => void {
  const PREFIX = "aldis-lent-";
  /** A patch does not look inside these. */
  const CLOSED = "[live-view], [live-ignore], [contenteditable]:not([contenteditable=false])";
  /** What these hold must never pass to another element. */
  const PERSONAL = `input, textarea, select, dialog, ${CLOSED}`;
  /** These would lose their state if they were made anew, and so would a custom element. */
  const STATEFUL = "details, video, audio, iframe, canvas, [popover]";
  let ids = 0;

  const read = (element: DomElement | null | undefined, ...names: string[]) =>
    names.map((name) => element?.getAttribute(name));

  function around(element: DomElement, selector: string): DomElement | undefined {
    const found = element.parentElement?.closest(selector);
    return found && !found.contains(root) && found !== content ? found : undefined;
  }

  /** What an element cannot change and still be the same. */
  function identity(element: DomElement): string {
    const owner = !element.hasAttribute("live-child") &&
      around(element, `[id]:not([id^=${PREFIX}])`)?.getAttribute("id");
    const type = element.getAttribute("type") ?? "text";
    return JSON.stringify([
      owner,
      element.localName,
      type === "password" ? "text" : type,
      /checkbox|radio/.test(type) && element.getAttribute("value"),
      read(element, "name", "live-input", "live-change", "live-view", "live-child"),
    ]);
  }

  /** And what tells it from others of that identity. */
  const likeness = (element: DomElement) =>
    identity(element) + JSON.stringify([
      read(element, "src", "href", "live-click"),
      read(around(element, "form"), "live-submit", "live-input", "live-change", "action"),
    ]);

  const focused = document.activeElement;
  const focusedLikeness = focused && root.contains(focused) && likeness(focused);
  const matters = (element: DomElement) =>
    element.matches(`${PERSONAL}, ${STATEFUL}`) || element.localName.includes("-") ||
    (focusedLikeness && element.localName === focused.localName &&
      likeness(element) === focusedLikeness);

  let sides = [root, content].map((parent) =>
    [...parent.querySelectorAll(":not([id])")].filter((element) =>
      matters(element) && !around(element, CLOSED)
    )
  );

  function lend(...elements: DomElement[]): void {
    ids++;
    for (const element of elements) element.setAttribute("id", PREFIX + ids);
  }

  /** Pairs equal keys in their order, and leaves the personal elements that found no partner. */
  function pairBy(keyOf: (element: DomElement) => string): void {
    const waiting = new Map<string, DomElement[]>();
    for (const old of sides[0]) {
      const key = keyOf(old);
      waiting.get(key)?.push(old) ?? waiting.set(key, [old]);
    }
    for (const next of sides[1]) {
      const old = waiting.get(keyOf(next))?.shift();
      if (old) lend(old, next);
    }
    sides = sides.map((side) =>
      side.filter((element) => !element.hasAttribute("id") && element.matches(PERSONAL))
    );
  }

  pairBy(likeness);
  pairBy(identity);
  for (const single of sides.flat()) lend(single);

  return () => {
    for (const element of root.querySelectorAll(`[id^=${PREFIX}]`)) element.removeAttribute("id");
  };
}

/**
 * Says which element of new markup is which of the page, where that matters and they have no ids. It
 * lends each pair an id for the time of a morph. The function is sent as text, so it uses nothing outside.
 */

import type { DomElement } from "./dom.ts";

/** `inUse` are those with the focus or a scroll position. Gives the function that takes the ids back. */
export function pairElements(
  root: DomElement,
  content: DomElement,
  inUse: readonly DomElement[],
  describeStream: (element: DomElement) => string | undefined,
): () => void {
  const PREFIX = "aldis-lent-";
  /** A patch does not look inside these. */
  const CLOSED = "[live-view], [live-ignore], [contenteditable]:not([contenteditable=false])";
  /** What these hold must never pass to another element. */
  const PERSONAL = `input, textarea, select, dialog, ${CLOSED}`;
  /** These would lose their state if they were made anew, and so would a custom element. */
  const STATEFUL = "details, video, audio, iframe, canvas, [popover]";
  let ids = 0;

  /** An ignored element keeps its stream, whatever the render says. */
  const streamOf = (element: DomElement) =>
    element.matches("[live-ignore]:not([live-ignore=children])")
      ? undefined
      : describeStream(element);

  const read = (element: DomElement | null | undefined, ...names: string[]) =>
    names.map((name) => element?.getAttribute(name));

  function around(element: DomElement, selector: string): DomElement | undefined {
    const found = element.parentElement?.closest(selector);
    return found && !found.contains(root) && found !== content ? found : undefined;
  }

  /** What an element cannot change and still be the same. */
  function identity(element: DomElement): string {
    const owner = !element.hasAttribute("live-child") &&
      around(element, `[id]:not([id=""], [id^=${PREFIX}])`)?.getAttribute("id");
    const type = element.getAttribute("type") ?? "text";
    return JSON.stringify([
      owner,
      streamOf(element),
      element.localName,
      type === "password" ? "text" : type,
      /checkbox|radio/.test(type) && element.getAttribute("value"),
      read(element, "name", "live-input", "live-change", "live-view", "live-child"),
    ]);
  }

  /** And what tells it from others of that identity. */
  const likeness = (element: DomElement) =>
    JSON.stringify([
      read(
        element,
        "src",
        ...element.getAttributeNames().filter((name) => name.startsWith("live-value-")),
      ),
      read(around(element, "form"), "live-submit", "live-input", "live-change", "action"),
    ]);

  /** A button or a link is known by its job, and anything else by its class. */
  const role = (element: DomElement) =>
    `${read(element, "live-click", "href", element.matches("a, button") ? "name" : "class")}`;
  const isPersonal = (element: DomElement) => element.matches(PERSONAL) || streamOf(element);
  const matters = (element: DomElement) =>
    isPersonal(element) || element.matches(STATEFUL) || element.localName.includes("-") ||
    inUse.some((used) => used.localName === element.localName && role(used) === role(element));

  function groupBy(elements: DomElement[], keyOf: (element: DomElement) => string) {
    const groups = new Map<string, DomElement[]>();
    for (const element of elements) {
      const key = keyOf(element);
      groups.get(key)?.push(element) ?? groups.set(key, [element]);
    }
    return groups;
  }

  function lend(...elements: DomElement[]): void {
    ids++;
    for (const element of elements) element.setAttribute("id", PREFIX + ids);
  }

  const isSingle = (element: DomElement) => !element.getAttribute("id");
  function pairInOrder(olds: DomElement[], nexts: DomElement[] = []): void {
    olds.slice(0, nexts.length).forEach((old, i) => lend(old, nexts[i]));
  }

  const [before, after] = [root, content].map((parent) =>
    [...parent.querySelectorAll(':not([id]), [id=""]')].filter((element) =>
      matters(element) && !around(element, CLOSED)
    )
  );
  const partners = groupBy(after, identity);
  for (const [key, olds] of groupBy(before, identity)) {
    const nexts = partners.get(key) ?? [];
    // When some have come or gone, their order no longer says which is which.
    if (olds.length !== nexts.length) {
      const alike = groupBy(nexts, likeness);
      for (const [key, some] of groupBy(olds, likeness)) pairInOrder(some, alike.get(key));
    }
    pairInOrder(olds.filter(isSingle), nexts.filter(isSingle));
  }
  for (const element of [...before, ...after]) {
    if (isSingle(element) && isPersonal(element)) lend(element);
  }

  // Not even its own id carries an element over to another stream.
  const streams = new Map(
    [...content.querySelectorAll("[id]")].map((next) => [next.getAttribute("id"), streamOf(next)]),
  );
  for (const old of root.querySelectorAll("[id]")) {
    const stream = streamOf(old);
    if (stream && stream !== streams.get(old.getAttribute("id")) && !around(old, CLOSED)) lend(old);
  }

  return () => {
    for (const element of root.querySelectorAll(`[id^=${PREFIX}]`)) element.removeAttribute("id");
  };
}

/**
 * Says which element of new markup is which of the page, where that matters and they have no ids. It
 * lends each pair an id for the time of a morph.
 */

import type { RenderedAttributes } from "./attributes.ts";
import type { DomElement } from "./dom.ts";
import { closest, contains, EDITABLE, isCustom, LENT, matches } from "./elements.ts";
import { streamOf } from "./htmx.ts";

/** A patch does not look inside these. */
const CLOSED = `[live-view], [live-ignore], ${EDITABLE}`;
/** What these hold must never pass to another element. */
const PERSONAL = `input, textarea, select, dialog, ${CLOSED}`;
/** These would lose their state if they were made anew, and so would a custom element. */
const STATEFUL = "details, video, audio, iframe, canvas, [popover]";

/** Safari before 17.4 lacks `Map.groupBy`. */
function groupBy(elements: DomElement[], keyOf: (element: DomElement) => string) {
  const groups = new Map<string, DomElement[]>();
  for (const element of elements) {
    const key = keyOf(element);
    groups.get(key)?.push(element) ?? groups.set(key, [element]);
  }
  return groups;
}

/** Gives the function that takes the ids back. */
export function pairElements(
  root: DomElement,
  content: DomElement,
  /** The elements with the focus or a scroll position. */
  inUse: readonly DomElement[],
  attributes: RenderedAttributes,
): () => void {
  let ids = 0;

  /** Empty if the render gave it none, and `undefined` if no render is known to have made it. */
  function renderedId(element: DomElement): string | undefined {
    const rendered = attributes.get(element);
    return rendered && (rendered.get("id") ?? "");
  }

  /** An ignored element keeps its stream, whatever the render says. */
  const ownStream = (element: DomElement) =>
    matches(element, "[live-ignore]:not([live-ignore=children])") ? undefined : streamOf(element);

  const read = (element: DomElement | null | undefined, ...names: string[]) =>
    names.map((name) => element?.getAttribute(name));

  function around(element: DomElement, selector: string): DomElement | undefined {
    const found = element.parentElement && closest(element.parentElement, selector);
    return found && !contains(found, root) && found !== content ? found : undefined;
  }

  /** What an element cannot change and still be the same. */
  function identity(element: DomElement): string {
    const owner = !element.hasAttribute("live-child") &&
      around(element, `[id]:not([id=""], [id^=${LENT}])`)?.getAttribute("id");
    const type = element.getAttribute("type") ?? "text";
    return JSON.stringify([
      owner,
      ownStream(element),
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
      !isLasting(element) && [role(element), ...read(element, "style", "value")],
      read(around(element, "form"), "live-submit", "live-input", "live-change", "action"),
    ]);

  /** A button or a link is known by its job, and anything else by its first class. */
  const role = (element: DomElement) =>
    matches(element, "a, button")
      ? `${read(element, "live-click", "href", "name")}`
      : `${read(element, "live-click")} ${element.getAttribute("class")?.trim().split(/\s/)[0]}`;
  /** A link such as "Next" is also known by its text, since it leads elsewhere each time. */
  const resembles = (used: DomElement, element: DomElement) =>
    used.localName === element.localName &&
    (role(used) === role(element) ||
      (matches(used, "a, button") && used.textContent === element.textContent));
  const isPersonal = (element: DomElement) => matches(element, PERSONAL) || ownStream(element);
  const isLasting = (element: DomElement) =>
    isPersonal(element) || matches(element, STATEFUL) || isCustom(element);
  const matters = (element: DomElement) =>
    isLasting(element) || inUse.some((used) => resembles(used, element));

  function lend(...elements: DomElement[]): void {
    ids++;
    for (const element of elements) element.setAttribute("id", LENT + ids);
  }

  const isSingle = (element: DomElement) => !element.getAttribute("id");
  function pairInOrder(olds: DomElement[], nexts: DomElement[] = []): void {
    olds.slice(0, nexts.length).forEach((old, i) => lend(old, nexts[i]));
  }

  // An id that a script has given is set aside, or its element would have no partner.
  const foreign = [...root.querySelectorAll("[id]")].flatMap((element) => {
    const [id, rendered] = [element.getAttribute("id")!, renderedId(element)];
    if (rendered === undefined || rendered === id || around(element, CLOSED)) return [];
    element.setAttribute("id", rendered);
    return { element, id, rendered };
  });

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
  for (const element of before) {
    if (isSingle(element) && isPersonal(element)) lend(element);
  }

  // Not even its own id carries an element over to another stream.
  const streams = new Map(
    [...content.querySelectorAll("[id]")].map((next) => [next.getAttribute("id"), ownStream(next)]),
  );
  for (const old of root.querySelectorAll("[id]")) {
    const stream = ownStream(old);
    if (stream && stream !== streams.get(old.getAttribute("id")) && !around(old, CLOSED)) lend(old);
  }

  return () => {
    for (const element of root.querySelectorAll(`[id^=${LENT}]`)) element.removeAttribute("id");
    for (const { element, id, rendered } of foreign) {
      if (renderedId(element) === rendered) element.setAttribute("id", id);
    }
  };
}

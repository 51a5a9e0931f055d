/**
 * Brings an element's attributes to a new render. It touches only those that the render has changed,
 * so what the user, the browser or a script has set stays.
 */

import type { DomElement } from "./dom.ts";
import { isCustom, LENT } from "./elements.ts";

function read(element: DomElement): Map<string, string> {
  const all = new Map(
    element.getAttributeNames().map((name) => [name, element.getAttribute(name)!]),
  );
  // A lent id is no part of the render.
  if (all.get("id")?.startsWith(LENT)) all.delete("id");
  return all;
}

/** What the last render gave each element, where that is known. */
export class RenderedAttributes extends WeakMap<DomElement, ReadonlyMap<string, string>> {
  constructor(root: DomElement) {
    super();
    // What a custom element or the user has done before the script came must not count as rendered.
    for (const element of root.querySelectorAll("*")) {
      if (isCustom(element)) continue;
      const attributes = read(element);
      if (element.localName === "details") attributes.delete("open");
      this.set(element, attributes);
    }
  }

  /** Notes that `element` and all inside it were made from `source`. */
  note(element: DomElement, source: DomElement): void {
    this.set(element, read(source));
    let [child, from] = [element, source].map((parent) =>
      (parent.localName === "template" && parent.content || parent).firstElementChild
    );
    for (; child && from; child = child.nextElementSibling) {
      // A custom element may have added children of its own by now.
      if (`${child.localName}` !== `${from.localName}`) continue;
      this.note(child, from);
      from = from.nextElementSibling;
    }
  }

  /** Gives the names of those that changed. */
  update(element: DomElement, next: DomElement): string[] {
    const [before = new Map<string, string>(), now] = [this.get(element), read(next)];
    this.set(element, now);
    const changed = [...new Set([...before.keys(), ...now.keys()])].filter((name) =>
      before.get(name) !== now.get(name) && (now.get(name) ?? null) !== element.getAttribute(name)
    );
    for (const name of changed) {
      // Without `close`, a modal dialog would leave the rest of the page inert.
      if (name === "open" && !now.has(name) && element.localName === "dialog") {
        Object.assign(element, { aldisClosed: true }).close!();
      } else if (!now.has(name)) element.removeAttribute(name);
      // A node keeps its namespace, and may have a name that `setAttribute` refuses.
      else element.setAttributeNode(next.getAttributeNode(name)!.cloneNode());
      if (name === "muted") element.muted = now.has(name);
    }
    return changed;
  }
}

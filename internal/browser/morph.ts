/**
 * Brings an element's content to new markup, in place. Idiomorph pairs and moves the nodes; their
 * attributes and the values of controls are left to others. The function is sent as text, so it uses
 * nothing outside.
 */

import type { trackAttributes } from "./attributes.ts";
import type { Browser, DomElement, Morpher } from "./dom.ts";
import type { involveHtmx } from "./htmx.ts";

export interface MorphParts {
  readonly morpher: Morpher;
  readonly trackAttributes: typeof trackAttributes;
  readonly involveHtmx: typeof involveHtmx;
}

export interface Morph {
  to(markup: string): void;
  /** What an editable element was last rendered with. A patch leaves its real content alone. */
  renderedContent(editable: DomElement): string;
}

export function createMorph(browser: Browser, parts: MorphParts, root: DomElement): Morph {
  const EDITABLE = "[contenteditable]:not([contenteditable=false])";
  const attributes = parts.trackAttributes(root);
  const contents = new WeakMap<DomElement, string>();
  const noteContents = () => {
    for (const editable of root.querySelectorAll(EDITABLE)) {
      if (!contents.has(editable)) contents.set(editable, editable.innerHTML);
    }
  };

  /** Parses as the browser would inside the root, which may be part of an SVG or a formula. */
  function parse(markup: string): DomElement {
    const space = root.localName !== "foreignObject" &&
      /svg|Math/.exec(root.namespaceURI)?.[0].toLowerCase();
    const template = browser.document.createElement("template");
    template.innerHTML = space ? `<${space}>${markup}</${space}>` : markup;
    return space ? template.content!.children[0] : template.content!;
  }

  /** Gives an id for the morph to what has a state of its own, so that each keeps its element. */
  function lendIds(parent: DomElement): void {
    const counts = new Map<string, number>();
    const stateful =
      `:is(input, textarea, select, dialog, [live-view], [live-ignore], ${EDITABLE}):not([id])`;
    for (const element of parent.querySelectorAll(stateful)) {
      const within = (selector: string) => {
        const found = element.parentElement?.closest(selector);
        return found && found !== parent && parent.contains(found) ? found : undefined;
      };
      if (within(`[live-view], [live-ignore], ${EDITABLE}`)) continue;
      const marks = ["name", "type", "live-input", "live-change", "live-view", "live-child"].map((
        name,
      ) => element.getAttribute(name));
      const choice = /checkbox|radio/.test(element.type!) && element.getAttribute("value");
      const owner = !element.hasAttribute("live-child") &&
        within("[id]:not([id^=aldis-lent-])")?.getAttribute("id");
      const key = encodeURIComponent(JSON.stringify([owner, element.localName, marks, choice]));
      counts.set(key, (counts.get(key) ?? 0) + 1);
      element.setAttribute("id", `aldis-lent-${key}-${counts.get(key)}`);
    }
  }

  function to(markup: string): void {
    const changes = new Map<DomElement, string[]>();
    const added: DomElement[] = [];
    const sources: DomElement[] = [];

    function beforeNodeMorphed(old: DomElement, next: DomElement): boolean {
      if (old.localName === undefined) return true;
      const isSame = (name: string) =>
        old.hasAttribute(name) && old.getAttribute(name) === next.getAttribute(name);
      if (
        isSame("live-view") ||
        (isSame("live-ignore") && old.getAttribute("live-ignore") !== "children")
      ) return false;
      const changed = attributes.update(old, next);
      if (changed.length > 0) changes.set(old, changed);
      if (old.matches(EDITABLE) && contents.has(old)) contents.set(old, next.innerHTML);
      else contents.delete(old);
      return !isSame("live-ignore") && !contents.has(old);
    }
    const callbacks = {
      beforeNodeMorphed,
      beforeAttributeUpdated: () => false,
      beforeNodeAdded: (node: DomElement) => void sources.push(node),
      afterNodeAdded(node: DomElement) {
        const source = sources.pop()!;
        if (node.localName === undefined) return;
        attributes.note(node, source);
        added.push(
          ...[node, ...node.querySelectorAll("[autofocus], source")].filter((element) =>
            !known.has(element)
          ),
        );
      },
    };

    const known = new Set(root.querySelectorAll("[autofocus], source"));
    const tellHtmx = parts.involveHtmx(browser, root);
    const content = parse(markup);
    lendIds(root);
    lendIds(content);
    parts.morpher.morph(root, [...content.childNodes], { morphStyle: "innerHTML", callbacks });
    for (const element of root.querySelectorAll("[id^=aldis-lent-]")) element.removeAttribute("id");
    noteContents();
    finish(added, changes);
    tellHtmx(changes);
  }

  /** What the browser does for fresh markup, and does not do for a changed attribute. */
  function finish(added: DomElement[], changes: Map<DomElement, string[]>): void {
    const having = (name: string) =>
      [...changes].filter(([, names]) => names.includes(name)).map(([element]) => element);
    for (const dialog of root.querySelectorAll("dialog[live-modal][open]:not(:modal)")) {
      dialog.removeAttribute("open");
      dialog.showModal!();
    }
    const players = [...added, ...having("src")].filter(({ localName }) => localName === "source");
    for (const player of new Set(players.map(({ parentElement }) => parentElement))) {
      player?.load?.();
    }
    [...added, ...having("autofocus")].find((element) =>
      element.matches("[autofocus]:not(dialog:not([open]) *)")
    )?.focus();
  }

  noteContents();
  return { to, renderedContent: (editable) => contents.get(editable) ?? editable.innerHTML };
}

/**
 * Brings an element's content to new markup, in place. Idiomorph pairs and moves the nodes; their
 * attributes and the values of controls are left to others.
 */

import { RenderedAttributes } from "./attributes.ts";
import { browser, type DomElement, type Morpher } from "./dom.ts";
import { EDITABLE, isCustom, templateOf } from "./elements.ts";
import { involveHtmx } from "./htmx.ts";
import { pairElements } from "./pairing.ts";

const NEEDS_FINISH = "[autofocus], source, details[name]";

export interface Morph {
  to(markup: string): void;
  /** Opens a dialog that the user has closed, if the render still has it open. */
  reopen(dialog: DomElement): void;
  /** What an editable element was last rendered with. A patch leaves its real content alone. */
  renderedContent(editable: DomElement): string;
}

export function createMorph(root: DomElement, morpher: Morpher): Morph {
  const attributes = new RenderedAttributes(root);
  const contents = new WeakMap<DomElement, string>();
  const noteContents = () => {
    for (const editable of root.querySelectorAll(EDITABLE)) {
      if (!contents.has(editable)) contents.set(editable, editable.innerHTML);
    }
  };

  const scrolled = new Set<DomElement>();
  root.addEventListener("scroll", ({ target }) => scrolled.add(target), { capture: true });

  function inUse(): DomElement[] {
    for (const element of scrolled) if (!element.isConnected) scrolled.delete(element);
    return [...scrolled, browser.document.activeElement ?? root].filter((element) =>
      element !== root && root.contains(element)
    );
  }

  /** Parses as the browser would inside the root, which may be part of an SVG or a formula. */
  function parse(markup: string): DomElement {
    const space = root.localName !== "foreignObject" &&
      /svg|Math/.exec(root.namespaceURI)?.[0].toLowerCase();
    const template = templateOf(space ? `<${space}>${markup}</${space}>` : markup);
    const content = space ? template.content!.firstElementChild! : template.content!;
    // A template is parsed as if scripts were off.
    for (const fallback of content.querySelectorAll("noscript")) {
      fallback.textContent = fallback.innerHTML;
    }
    return content;
  }

  /** Idiomorph keeps the caret of a field that it moves, but not that of editable text. */
  function noteCaret(): () => void {
    const [editor, selection] = [browser.document.activeElement, browser.document.getSelection()];
    if (!editor?.isContentEditable || !selection.anchorNode) return () => {};
    const { anchorNode, anchorOffset, focusNode, focusOffset } = selection;
    return () => {
      const hasMoved = selection.anchorNode !== anchorNode && editor.contains(anchorNode);
      if (!hasMoved || !editor.isConnected) return;
      selection.setBaseAndExtent(anchorNode, anchorOffset, focusNode, focusOffset);
    };
  }

  /** Idiomorph would connect a bare element, if that is to hold some that the page has already. */
  function makeWithAttributes(source: DomElement): void {
    const document = Object(browser.document);
    document.createElementNS = (space: string, name: string, options?: object) => {
      makeAsUsual();
      // If it holds none of them, the first to ask may be the element's own code.
      return name === source.localName
        ? document.importNode(source, false)
        : document.createElementNS(space, name, options);
    };
  }
  const makeAsUsual = () => delete Object(browser.document).createElementNS;

  function to(markup: string): void {
    const changes = new Map<DomElement, string[]>();
    const added: DomElement[] = [];
    const sources: DomElement[] = [];

    function beforeNodeMorphed(old: DomElement, next: DomElement): boolean {
      if (old.localName === undefined) return true;
      const isNew = next === sources.at(-1);
      const bothHave = (name: string) =>
        !isNew && old.hasAttribute(name) && next.hasAttribute(name);
      const isSame = (name: string) =>
        bothHave(name) && old.getAttribute(name) === next.getAttribute(name);
      const isIgnored = bothHave("live-ignore");
      // A script or a swap has put it there, such as an editor in the place of its row.
      const isClaimed = !isNew && old.hasAttribute("live-ignore") && !isIgnored && !isCustom(old) &&
        !attributes.get(old)?.has("live-ignore");
      if (
        isClaimed || isSame("live-view") ||
        (isSame("live-ignore") && old.getAttribute("live-ignore") !== "children")
      ) return false;
      // Idiomorph loops over `attributes`, which on a form may be a field of that name.
      if (next.localName === "form") Object(next).attributes[Symbol.iterator] ??= () => [].values();
      const changed = attributes.update(old, next);
      if (changed.length > 0) changes.set(old, changed);
      if (contents.has(old) && old.matches(EDITABLE)) contents.set(old, next.innerHTML);
      else contents.delete(old);
      return !isIgnored && !contents.has(old);
    }
    const callbacks = {
      beforeNodeMorphed,
      beforeAttributeUpdated: () => false,
      beforeNodeAdded(source: DomElement) {
        sources.push(source);
        if (isCustom(source)) makeWithAttributes(source);
      },
      afterNodeAdded(node: DomElement) {
        makeAsUsual();
        const source = sources.pop()!;
        if (node.localName === undefined) return;
        attributes.note(node, source);
        added.push(
          ...[node, ...node.querySelectorAll(NEEDS_FINISH)].filter((element) =>
            !known.has(element)
          ),
        );
      },
    };

    const known = new Set(root.querySelectorAll(NEEDS_FINISH));
    const tellHtmx = involveHtmx(root);
    const content = parse(markup);
    const unpair = pairElements(root, content, inUse(), attributes);
    const restoreCaret = noteCaret();
    morpher.morph(root, [...content.childNodes], { morphStyle: "innerHTML", callbacks });
    unpair();
    restoreCaret();
    noteContents();
    finish(added, changes);
    tellHtmx(changes);
  }

  /** What the browser does for fresh markup, and does not do for a changed attribute. */
  function finish(added: DomElement[], changes: Map<DomElement, string[]>): void {
    const having = (name: string) =>
      [...changes].filter(([, names]) => names.includes(name)).map(([element]) => element);
    showModals();
    // The browser closes a new item of an accordion if the one before it has yet to close.
    for (const item of added.filter(({ localName }) => localName === "details")) {
      if (attributes.get(item)?.has("open")) item.toggleAttribute("open", true);
    }
    const players = [...added, ...having("src")].filter(({ localName }) => localName === "source");
    for (const player of new Set(players.map(({ parentElement }) => parentElement))) {
      player?.load?.();
    }
    [...added, ...having("autofocus")].find((element) =>
      element.hasAttribute("autofocus") && !element.matches("dialog:not([open]) *")
    )?.focus();
  }

  function showModals(): void {
    for (const dialog of root.querySelectorAll("dialog[live-modal][open]:not(:modal)")) {
      dialog.removeAttribute("open");
      dialog.showModal!();
    }
  }

  function reopen(dialog: DomElement): void {
    if (!attributes.get(dialog)?.has("open")) return;
    dialog.toggleAttribute("open", true);
    showModals();
  }

  noteContents();
  return {
    to,
    reopen,
    renderedContent: (editable) => contents.get(editable) ?? editable.innerHTML,
  };
}

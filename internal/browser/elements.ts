/**
 * Questions to an element of any kind. A form's fields hide those of its members that have their
 * names, so these do not trust the element's own.
 */

import { browser, type DomElement } from "./dom.ts";

export const EDITABLE = "[contenteditable]:not([contenteditable=false])";

/** The root of a live view, or of a claimed page. */
export const VIEW_ROOT = "[live-view], [live-fingerprint]";

/** Begins the ids that `pairElements` lends. */
export const LENT = "aldis-lent-";

export function matches(element: DomElement, selector: string): boolean {
  return browser.Element.prototype.matches.call(element, selector);
}

export function closest(element: DomElement, selector: string): DomElement | null {
  return browser.Element.prototype.closest.call(element, selector);
}

export function contains(element: DomElement, other: DomElement): boolean {
  return browser.Element.prototype.contains.call(element, other);
}

export function isCustom(element: DomElement): boolean {
  return `${element.localName}`.includes("-");
}

/** Parses markup without running or loading anything in it. */
export function templateOf(markup: string): DomElement {
  const template = browser.document.createElement("template");
  template.innerHTML = markup;
  return template;
}

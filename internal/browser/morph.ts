/** Updates an element's content in place. The function is sent as text, so it uses nothing outside. */

import type { Browser, DomElement, Morpher } from "./dom.ts";

/**
 * Returns a function that morphs the content of `root`. A field follows the markup only when the
 * markup changes it, and never while the user is typing in it.
 */
export function createMorph(
  browser: Browser,
  morpher: Morpher,
  root: DomElement,
  signal: AbortSignal,
  /** Whether the render has taken in the latest that the field said, if it has said anything. */
  isHeard: (field: DomElement) => boolean | undefined = () => undefined,
): (markup: string) => void {
  const { activeElement } = browser.document;
  let editing = activeElement?.value === activeElement?.defaultValue ? null : activeElement;
  /** A field whose own text the render has changed, which shows once the user leaves it. */
  let corrected: DomElement | null = null;
  root.addEventListener("input", ({ target }) => [editing, corrected] = [target, null], { signal });
  root.addEventListener("focusout", ({ target }) =>
    // After any last event of the field has been sent.
    setTimeout(() => {
      if (target === corrected && isHeard(target) !== false) target.value = target.defaultValue;
    }), { signal });
  // After these, the text is no draft any more, and the answer may clear it.
  for (const type of ["focusout", "submit"]) {
    root.addEventListener(type, () => editing = null, { signal });
  }
  root.addEventListener("keydown", ({ key, target }) => {
    if (key === "Escape" || (key === "Enter" && target.localName === "input")) editing = null;
  }, { signal });

  // The user opens these too, so the attribute does not say what was last rendered.
  const renderedOpen = new WeakMap<DomElement, boolean>();
  const noteOpen = () => {
    for (const element of root.querySelectorAll("details, dialog")) {
      if (!renderedOpen.has(element)) renderedOpen.set(element, element.hasAttribute("open"));
    }
  };
  const valuesOf = (select: DomElement, state: "selected" | "defaultSelected") =>
    [...select.options!].filter((option) => option[state]).map((option) => option.value);
  const choices = new WeakMap<DomElement, (string | undefined)[]>();

  function beforeNodeMorphed(old: DomElement, next: DomElement): boolean {
    if (old.localName === undefined) return true;
    const view = old.getAttribute("live-view");
    if (
      view !== null
        ? view === next.getAttribute("live-view")
        : old.hasAttribute("live-ignore") && next.hasAttribute("live-ignore")
    ) return false;

    if (old.localName === "input" || old.localName === "textarea") {
      const value = next.getAttribute("value");
      const changed = old.defaultValue !== next.defaultValue;
      if (changed && old.type !== "file" && isHeard(old) !== false) {
        if (old !== editing) old.value = next.defaultValue;
        else if (isHeard(old)) corrected = old;
      }
      if (value === null) old.removeAttribute("value");
      else if (value !== old.getAttribute("value")) old.setAttribute("value", value);
      if (old.defaultChecked !== next.defaultChecked) {
        old.toggleAttribute("checked", old.checked = next.defaultChecked!);
      }
    } else if (old.localName === "select") {
      const rendered = valuesOf(next, "defaultSelected");
      const changed = JSON.stringify(rendered) !== JSON.stringify(valuesOf(old, "defaultSelected"));
      choices.set(old, changed ? rendered : valuesOf(old, "selected"));
    } else if (old.localName === "option") {
      old.toggleAttribute("selected", next.defaultSelected!);
    } else if (renderedOpen.has(old) && renderedOpen.get(old) !== next.hasAttribute("open")) {
      renderedOpen.set(old, next.hasAttribute("open"));
      old.toggleAttribute("open", next.hasAttribute("open"));
    }
    return true;
  }

  function afterNodeMorphed(element: DomElement): void {
    const chosen = choices.get(element);
    if (!chosen) return;
    const options = [...element.options!];
    const isGone = !options.some(({ value }) => chosen.includes(value));
    for (const option of options) {
      const selected = isGone ? option.defaultSelected : chosen.includes(option.value);
      if (option.selected !== selected) option.selected = selected;
    }
  }

  const beforeAttributeUpdated = (name: string, element: DomElement) =>
    !/^((input|textarea) (value|checked)|option selected|(details|dialog) open)$/.test(
      `${element.localName} ${name}`,
    );

  /** Gives fields without an id one for the morph, so that each keeps its element and its text. */
  function lendIds(parent: DomElement): void {
    const counts = new Map<string, number>();
    for (const field of parent.querySelectorAll(":is(input, textarea, select):not([id])")) {
      const owner = field.closest("[id], [live-view], [live-ignore]");
      const isInside = owner !== null && owner !== parent && parent.contains(owner);
      if (isInside && owner.matches("[live-view], [live-ignore]")) continue;
      const marks = ["name", "type", "live-input", "live-change"].map((name) =>
        field.getAttribute(name)
      );
      const choice = /checkbox|radio/.test(field.type!) && field.getAttribute("value");
      const key = encodeURIComponent(
        JSON.stringify([isInside && owner.getAttribute("id"), field.localName, marks, choice]),
      );
      counts.set(key, (counts.get(key) ?? 0) + 1);
      field.setAttribute("id", `aldis-lent-${key}-${counts.get(key)}`);
    }
  }

  noteOpen();
  return (markup) => {
    const callbacks = { beforeNodeMorphed, afterNodeMorphed, beforeAttributeUpdated };
    const template = browser.document.createElement("template");
    template.innerHTML = markup;
    lendIds(root);
    lendIds(template.content!);
    morpher.morph(root, [...template.content!.childNodes], { morphStyle: "innerHTML", callbacks });
    for (const field of root.querySelectorAll("[id^=aldis-lent-]")) field.removeAttribute("id");
    noteOpen();
    browser.htmx?.process(root);
  };
}

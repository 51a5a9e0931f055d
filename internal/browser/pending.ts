/** Shows which elements wait for an answer. */

import { browser, type DomElement } from "./dom.ts";

/** Makes a function that marks `sources`, disables what asks for it among `held`, and frees all others. */
export function showPending(): (
  sources: readonly DomElement[],
  held: readonly DomElement[],
) => void {
  const { document } = browser;
  let marked = new Set<DomElement>();
  const disabled = new Set<DomElement>();
  let focused: DomElement | null = null;

  return (sources, held) => {
    const wanted = new Set(sources);
    for (const element of marked) if (!wanted.has(element)) element.removeAttribute("live-pending");
    for (const element of wanted) {
      if (!element.hasAttribute("live-pending")) element.setAttribute("live-pending", "");
    }
    marked = wanted;

    // Fields stay as they are: a disabled one would lose its focus, and drop out of its form.
    const toDisable = new Set(held.flatMap((element) => {
      if (element.localName !== "form") {
        return element.hasAttribute("live-disable") ? [element] : [];
      }
      const buttons = [...element.querySelectorAll("button, [type=submit]")];
      return buttons.filter((button) =>
        [element, button].some((one) => one.hasAttribute("live-disable"))
      );
    }));
    for (const element of disabled) {
      if (toDisable.has(element)) continue;
      disabled.delete(element);
      element.removeAttribute("disabled");
      if (element === focused && document.activeElement === document.body) element.focus();
    }
    for (const element of toDisable) {
      if (element.hasAttribute("disabled")) continue;
      if (element === document.activeElement) focused = element;
      disabled.add(element);
      element.setAttribute("disabled", "");
    }
  };
}

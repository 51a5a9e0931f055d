/** Swap styles and selectors, written so that htmx 2 and htmx 4 both understand them. */

import { show, wholeNumber } from "../base/check.ts";

const STYLES = [
  "innerHTML",
  "outerHTML",
  "beforebegin",
  "afterbegin",
  "beforeend",
  "afterend",
  "delete",
  "none",
  "textContent",
  "innerMorph",
  "outerMorph",
  "outerSync",
];

/** htmx 4's short names, which htmx 2 would silently take for `innerHTML`. */
const ALIASES = new Map([
  ["before", "beforebegin"],
  ["prepend", "afterbegin"],
  ["append", "beforeend"],
  ["after", "afterend"],
]);

/** How content goes into its target. Only htmx 4 has `innerMorph`, `outerMorph` and `outerSync`. */
export type SwapStyle =
  | "innerHTML"
  | "outerHTML"
  | "beforebegin"
  | "afterbegin"
  | "beforeend"
  | "afterend"
  | "before"
  | "prepend"
  | "append"
  | "after"
  | "delete"
  | "none"
  | "textContent"
  | "innerMorph"
  | "outerMorph"
  | "outerSync";

/** What happens around a swap. */
export interface SwapModifiers {
  /** Milliseconds to wait before the swap. */
  swap?: number;
  /** Milliseconds between the swap and the settling. */
  settle?: number;
  /** Whether to use a view transition. */
  transition?: boolean;
  /** Whether to ignore a `<title>` in the response. */
  ignoreTitle?: boolean;
  /** Scrolls the target's own content to this end. */
  scroll?: "top" | "bottom";
  /** A selector, without spaces, of an element to scroll instead of the target. */
  scrollTarget?: string;
  /** Scrolls the page to show this end of the target. */
  show?: "top" | "bottom" | "none";
  /** A selector, without spaces, of an element to show instead of the target. */
  showTarget?: string;
  /** Whether to scroll to a field that had the focus. */
  focusScroll?: boolean;
}

/** Writes what a header cannot carry as CSS escapes. Six digits need no space after them. */
export function asciiSelector(selector: string): string {
  return selector.trim().replace(/[\t\n\f\r]/g, " ").replace(
    /([^ -~])(?=( ?))/gu,
    (_, char: string, space: string) =>
      // An escape swallows one space after it, so a real one is doubled.
      `\\${char.codePointAt(0)!.toString(16).padStart(6, "0")}${space}`,
  );
}

export function formatSwap(style: SwapStyle, modifiers: SwapModifiers = {}): string {
  const words = [ALIASES.get(style) ?? style];
  if (!STYLES.includes(words[0])) {
    throw new TypeError(`Cannot swap with ${show(style)}: the styles are ${STYLES.join(", ")}`);
  }
  for (const name of ["swap", "settle"] as const) {
    const delay = modifiers[name];
    if (delay !== undefined) words.push(`${name}:${wholeNumber("swap", name, delay)}ms`);
  }
  for (const name of ["transition", "ignoreTitle", "focusScroll"] as const) {
    if (modifiers[name] !== undefined) words.push(`${name}:${Boolean(modifiers[name])}`);
  }
  if (modifiers.focusScroll !== undefined) words.push(`focus-scroll:${!!modifiers.focusScroll}`);
  for (const name of ["scroll", "show"] as const) {
    words.push(...scrolling(name, modifiers[name], modifiers[`${name}Target`]));
  }
  return words.join(" ");
}

function scrolling(name: string, end: string | undefined, target: string | undefined): string[] {
  if (target === undefined) return end === undefined ? [] : [`${name}:${end}`];
  if (end === undefined || /[\s,"']/.test(target)) {
    throw new TypeError(
      `Cannot swap with ${name}Target ${show(target)}: it needs ${name} beside it, ` +
        "and a selector without spaces, commas or quotes",
    );
  }
  // The versions spell this differently, and each lets the last word that it knows win. The quoted
  // key is unknown to htmx 2, and undoes htmx 2's word for htmx 4.
  const selector = asciiSelector(target);
  return [`${name}:${selector}:${end}`, `"${name}":${end}`, `${name}Target:${selector}`];
}

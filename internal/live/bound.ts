/**
 * Marks the controls whose state a template sets. `checked=${false}` leaves nothing in the markup, so
 * the page could not otherwise tell a box that the server wants empty from one that it does not mind.
 */

import { Html, type HtmlPart } from "../../html.ts";
import { slotsOf } from "../html/template.ts";

const marked = new WeakMap<readonly string[], readonly string[]>();

export function markedStatics(statics: readonly string[]): readonly string[] {
  const slots = slotsOf(statics);
  if (!slots) return statics;
  let result = marked.get(statics);
  if (!result) {
    result = statics.map((text, i) => {
      const slot = slots[i];
      if (slot?.kind === "flag") {
        return /^(checked|selected)$/.test(slot.name) ? `${text} live-bound ` : text;
      }
      const isTextarea = slot?.kind === "first-line" && /^\s*<\/textarea/i.test(statics[i + 1]);
      return isTextarea ? text.replace(/>$/, " live-bound>") : text;
    });
    marked.set(statics, result);
  }
  return result;
}

export function markedMarkup(part: HtmlPart): string {
  if (typeof part === "string") return part;
  if (!(part instanceof Html)) return part.map(markedMarkup).join("");
  return markedStatics(part.statics).reduce((markup, text, i) =>
    markup + markedMarkup(part.dynamics[i - 1]) + text
  );
}

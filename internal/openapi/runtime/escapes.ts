/** Tells the separators of a list in a path from the same signs, escaped, inside its items. */

import { decodeLeniently } from "../../base/text.ts";
import type { Segment } from "../../router/pattern.ts";

/** Noncharacters stand for the escaped signs, so that the text keeps its length. */
const [COMMA, SEMICOLON] = ["\ufdd0", "\ufdd1"];

export const unmark = (text: string): string =>
  text.replaceAll(COMMA, ",").replaceAll(SEMICOLON, ";");

/** The router's `params`, with the escaped separators marked in those that hold several values. */
export function markEscapes(
  params: Record<string, string>,
  segments: readonly Segment[],
  declared: Readonly<Record<string, { readonly holds?: string }>> | undefined,
  url: string,
): Record<string, string> {
  if (!declared || !/%2C|%3B/i.test(url)) return params;
  // From the end, since the router may be mounted under a prefix.
  const written = new URL(url).pathname.split("/").filter(Boolean).slice(-segments.length);
  const marked = { ...params };
  segments.forEach(({ names, texts }, i) => {
    const text = decodeLeniently(written[i].replace(/%2C/gi, COMMA).replace(/%3B/gi, SEMICOLON));
    let end = 0;
    names.forEach((name, n) => {
      const start = end + texts[n].length;
      end = start + params[name].length;
      if (/array|object/.test(declared[name]?.holds ?? "")) marked[name] = text.slice(start, end);
    });
  });
  return marked;
}

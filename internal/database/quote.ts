/** Names and texts as they are written in SQL. */

import { unicodeEscape } from "../base/text.ts";
import type { Engine } from "../schema/types.ts";

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** Control characters are written as codes, so that no editor or checkout can change them. */
export function literal(text: string, engine: Engine): string {
  const plain = `'${text.replaceAll("'", "''")}'`;
  if (!/\p{Cc}/u.test(text)) return plain;
  if (engine === "sqlite") {
    return `(${plain.replace(/\p{Cc}/gu, (char) => `' || char(${char.charCodeAt(0)}) || '`)})`;
  }
  return `E${plain.replace(/[\\\p{Cc}]/gu, unicodeEscape)}`;
}

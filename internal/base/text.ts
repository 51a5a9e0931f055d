/** Sizes and plain readings of text. */

export const MIB = 1024 * 1024;

/** The size of `text` in UTF-8. */
export function byteLength(text: string): number {
  return /[^ -~]/.test(text) ? new TextEncoder().encode(text).length : text.length;
}

/** Decodes percent escapes, or leaves a text with a broken one as it is. */
export function decodeLeniently(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function isUuid(text: string): boolean {
  return /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text);
}

/** One UTF-16 unit as JSON and Postgres escape it. */
export function unicodeEscape(char: string): string {
  return `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** The encoding that the first bytes declare, and the length of that mark. */
export function byteOrderMark(
  [a, b, c, d]: Uint8Array,
): [label: string, length: number] | undefined {
  if (a === 0xef && b === 0xbb && c === 0xbf) return ["utf-8", 3];
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? ["utf-32le", 4] : ["utf-16le", 2];
  if (a === 0xfe && b === 0xff) return ["utf-16be", 2];
  return a === 0 && b === 0 && c === 0xfe && d === 0xff ? ["utf-32be", 4] : undefined;
}

/** Like `byteOrderMark`, for a format that starts in ASCII, where UTF-16 shows without a mark too. */
export function encodingOf(bytes: Uint8Array): [label: string, length: number] | undefined {
  const unmarked = bytes[0] === 0 ? "utf-16be" : bytes[1] === 0 ? "utf-16le" : undefined;
  return byteOrderMark(bytes) ?? (unmarked && [unmarked, 0]);
}

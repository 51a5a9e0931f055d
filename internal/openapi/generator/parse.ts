/** A file's text to plain data. What an editor or a copy from a page left in it is named. */

import { messageOf } from "../../base/check.ts";
import { MAX_DEPTH, parseYaml } from "./yaml.ts";

const STRAYS: [sign: RegExp, name: string][] = [
  [/\/[/*]|#/, "a comment"],
  [/```|~~~/, "a Markdown fence"],
  [/[\u00a0\u2007\u202f]/, "a no-break space"],
  [/[^\S \t\r\n]|\p{Cf}/u, "an invisible character"],
  [/[“”‘’]/, "a curly quote"],
  [/'/, "a single quote"],
  [/,(?=\s*[}\]])/, "a trailing comma"],
];

export function parseDocument(text: string, isJsonFile: boolean): unknown {
  const value = parseEither(text, isJsonFile);
  if (isDeeperThan(MAX_DEPTH, value)) {
    throw new RangeError(`it is nested deeper than ${MAX_DEPTH} levels`);
  }
  return value;
}

function parseEither(text: string, isJsonFile: boolean): unknown {
  if (text.trim() === "" && isJsonFile) throw new SyntaxError("it is empty");
  if (/^\s*```/.test(text)) throw strayAt(text, text.indexOf("`"), "a Markdown fence");

  const startsAsJson = /^[\s\p{Cf}]*([{[]|\/[/*] )/u.test(text);
  if (!startsAsJson && !isJsonFile) return parseYaml(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    // YAML may start with a brace too, and is sometimes saved under the wrong name.
    const mayBeYaml = !isJsonFile || /^(---|[\w"']+:\s)/m.test(text) && !startsAsJson;
    const stray = findStray(text);
    if (!mayBeYaml && (stray || /line \d+/.test(messageOf(error)))) throw stray ?? error;
    let value: unknown;
    try {
      value = parseYaml(text);
    } catch (yamlError) {
      // Where JSON's parser does not say where a fault is, YAML's does.
      throw startsAsJson && stray || yamlError;
    }
    if (mayBeYaml) return value;
    throw error;
  }
}

/** The first thing outside the strings that JSON does not allow, if it is a usual one. */
function findStray(text: string): SyntaxError | undefined {
  const signs = STRAYS.map(([sign]) => `(${sign.source})`).join("|");
  for (const match of text.matchAll(new RegExp(`"[^"\\\\]*(?:\\\\.[^"\\\\]*)*"|${signs}`, "gu"))) {
    const kind = match.slice(1).findIndex(Boolean);
    if (kind !== -1) return strayAt(text, match.index, STRAYS[kind][1]);
  }
}

function strayAt(text: string, offset: number, name: string): SyntaxError {
  const lines = text.slice(0, offset).split("\n");
  const place = `line ${lines.length}, column ${lines.at(-1)!.length + 1}`;
  return new SyntaxError(`${place}: ${name} is not allowed here`);
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((part) => isDeeperThan(depth - 1, part));
}

/** Writes bits of TypeScript. Text from a document reaches the output only through these. */

import { isPlain } from "../../base/objects.ts";

const IDENTIFIER = /^[A-Za-z_$][\w$]*$/;

/** A name for a type. It is made of letters and digits only. */
export function pascalCase(text: string): string {
  const words = text.normalize("NFC").match(/[[\p{ID_Start}&&\p{L}]\d]+/gv) ?? [];
  const name = words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join("");
  return /^\p{L}/u.test(name) ? name : `Schema${name}`;
}

/** Invisible characters are escaped, so that the code reads as it runs. */
export function string(text: string): string {
  const escape = (char: string) => `\\u{${char.codePointAt(0)!.toString(16)}}`;
  return JSON.stringify(text).replace(
    /[\p{C}\p{Z}]/gu,
    (char) => char === " " ? char : escape(char),
  );
}

export function key(name: string): string {
  // Only in brackets is this one an ordinary key.
  return name === "__proto__" ? `[${string(name)}]` : IDENTIFIER.test(name) ? name : string(name);
}

/** The members of an object or an object type. The formatter keeps the first line break. */
export function block(members: readonly string[], separator = ","): string {
  return members.length === 0 ? "{}" : `{\n${members.join(`${separator}\n`)}${separator}\n}`;
}

export function list(items: readonly string[]): string {
  return `[${items.length > 1 ? "\n" : ""}${items.join(",\n")}]`;
}

/** Empty arguments are left out. */
export function call(name: string, ...args: string[]): string {
  return `${name}(${args.filter(Boolean).join(", ")})`;
}

/** An object whose values are code. Those that are undefined are left out. */
export function fields(
  values: Record<string, string | number | boolean | undefined>,
  layout: "block" | "line" = "line",
): string {
  const members = Object.entries(values).filter(([, code]) => code !== undefined).map((
    [name, code],
  ) => `${key(name)}: ${code}`);
  return layout === "block" || members.length === 0 ? block(members) : `{ ${members.join(", ")} }`;
}

export function value(data: unknown): string {
  if (Array.isArray(data)) return `[${data.map(value).join(", ")}]`;
  if (isPlain(data)) {
    return fields(
      Object.fromEntries(
        Object.entries(data).map(([name, part]) => [name, part === undefined ? part : value(part)]),
      ),
    );
  }
  return typeof data === "string" ? string(data) : JSON.stringify(data);
}

/** The first paragraph, on one line, without anything that a tool would take for a directive. */
export function summary(text: string): string {
  const line = text.trim().split(/\n\s*\n/, 1)[0].slice(0, 400).toWellFormed().replace(
    /[\s\p{C}\p{Z}]+/gu,
    " ",
  ).trim();
  return line.length > 300 ? `${[...line].slice(0, 300).join("")}…` : line;
}

export function comment(text: string | undefined): string {
  const safe = summary(text ?? "").replaceAll("*/", "*\\/").replace(
    /@|(?<=deno)-(?=lint|fmt)|(?<=dprint)-|`(?=``)/g,
    (sign) => `&#${sign.charCodeAt(0)};`,
  );
  if (safe.length <= 68) return safe && `/** ${safe} */\n`;
  return `/**\n${safe.match(/\S.{0,68}(?= |$)|\S+/g)!.map((line) => ` * ${line}\n`).join("")} */\n`;
}

/** How a schema that contradicts itself is refused. */

import { byteLength } from "../base/text.ts";
import type { Sql } from "./types.ts";

export function refuse(place: string, reason: string): never {
  throw new TypeError(`Cannot define ${place}: ${reason}`);
}

export function checkName(place: string, name: string): void {
  if (!isName(name)) {
    refuse(place, "a name is one line of text, of 1 to 63 bytes");
  }
  if (/^(aldis|sqlite)_/i.test(name)) {
    refuse(place, "names that start with aldis_ or sqlite_ are reserved");
  }
}

export function checkOptions(place: string, options: object, known: readonly string[]): void {
  const stray = Object.keys(options).find((key) => !known.includes(key));
  if (stray !== undefined) refuse(place, `it takes ${known.join(", ")}, but not ${stray}`);
}

export function checkSql(place: string, sql: Sql): void {
  if (typeof sql === "object" && sql !== null) checkOptions(place, sql, ["postgres", "sqlite"]);
  const texts = typeof sql === "string" ? [sql] : Object.values(sql ?? {});
  if (texts.length === 0 || !texts.every((text) => typeof text === "string" && text.trim())) {
    refuse(place, "it needs SQL, as text or as { postgres, sqlite }");
  }
}

/** Postgres would cut a longer one, and two things might then share it. */
export const isName = (name: unknown): name is string =>
  typeof name === "string" && /^[^\p{Cc}\p{Cs}]+$/u.test(name) && byteLength(name) <= 63;

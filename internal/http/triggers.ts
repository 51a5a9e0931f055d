/** The value of an `HX-Trigger` header, in the one form that htmx 2 and 4 both read. */

import { unicodeEscape } from "../base/text.ts";

/** An event's detail, or `undefined` for a bare name. */
export type Triggers = Map<string, unknown>;

export const TRIGGER_HEADERS: ReadonlySet<string> = new Set([
  "hx-trigger",
  "hx-trigger-after-swap",
  "hx-trigger-after-settle",
]);

/** JSON that a header can carry. */
export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    unicodeEscape,
  );
}

export function formatTriggers(triggers: Triggers): string {
  const entries = [...triggers];
  if (entries.every(([name, detail]) => detail === undefined && /^[\w:.-]+$/.test(name))) {
    return [...triggers.keys()].join(", ");
  }
  // In htmx 2 a target also holds for the events after it, so those with one go last.
  const isTargeted = (detail: unknown) => Number(Object(detail).target !== undefined);
  const members = entries
    .sort(([, a], [, b]) => isTargeted(a) - isTargeted(b))
    .map(([name, detail]) => `${asciiJson(name)}:${asciiJson(detail === undefined ? {} : detail)}`);
  return `{${members.join(",")}}`;
}

/** Adds `name`. A later detail replaces an earlier one, but a bare name replaces nothing. */
export function addTrigger(triggers: Triggers, name: string, detail: unknown): void {
  if (detail !== undefined || !triggers.has(name)) triggers.set(name, detail);
}

export function mergeTriggers(present: string, added: string): string {
  const triggers: Triggers = new Map();
  for (const [name, detail] of [...parse(present), ...parse(added)]) {
    addTrigger(triggers, name, detail);
  }
  return formatTriggers(triggers);
}

function parse(header: string): [string, unknown][] {
  if (!header.startsWith("{")) {
    return header.split(",").map((name) => name.trim()).filter(Boolean).map((n) => [n, undefined]);
  }
  try {
    return Object.entries(JSON.parse(header)).map(([name, detail]) => [
      name,
      JSON.stringify(detail) === "{}" ? undefined : detail,
    ]);
  } catch (cause) {
    throw new SyntaxError(`Cannot merge htmx triggers: ${header} is not valid JSON`, { cause });
  }
}

/** Reads the text of a form field as a person means it. What is not clear gives `undefined`. */

import { isRecord } from "../base/objects.ts";

/** Whether a field, or every field of a group, was left empty. */
export function isBlank(value: unknown): boolean {
  if (typeof value === "string") return value.trim() === "";
  if (Array.isArray(value) || isRecord(value)) return Object.values(value).every(isBlank);
  return value === undefined;
}

/** `a[b][]` is `["a", "b", ""]`. A name whose brackets do not pair up is just a name. */
export function splitName(name: string): string[] {
  const open = name.indexOf("[");
  if (open < 1 || !name.endsWith("]")) return [name];
  const keys = name.slice(open + 1, -1).split("][");
  return keys.some((key) => /[[\]]/.test(key)) ? [name] : [name.slice(0, open), ...keys];
}

const DECIMAL = /^[+-]?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e[+-]?\d+)?$/i;

/** A number; `NaN` if the text is one that a number cannot hold exactly. */
export function readNumber(text: string): number | undefined {
  // The minus sign and full-width digits that some keyboards type.
  const plain = text.trim().replace(
    /[−＋－．０-９]/g,
    (c) => c === "−" ? "-" : c.normalize("NFKC"),
  );
  const [matched, whole, fraction = ""] = DECIMAL.exec(plain) ?? [];
  if (matched === undefined) return undefined;
  const number = Number(plain);
  const digits = significant(whole + fraction);
  if (digits === "") return 0;
  if (!Number.isFinite(number) || digits.length > 100) return NaN;
  const isWrittenAs = (form: string) => significant(form.replace(/e.*|\D/g, "")) === digits;
  const exact = isWrittenAs(number.toExponential()) ||
    isWrittenAs(number.toExponential(digits.length - 1));
  return exact ? number : NaN;
}

function significant(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end).replace(/^0+/, "");
}

/** A checkbox is absent or `on`. One that follows a hidden field of the same name sends both. */
export function readBoolean(value: unknown): boolean | undefined {
  if (value === undefined) return false;
  if (Array.isArray(value) && value.length === 2) {
    return readBoolean(value[0]) === false && readBoolean(value[1]) === true ? true : undefined;
  }
  if (typeof value !== "string") return undefined;
  if (/^(on|true|yes|1)$/i.test(value.trim())) return true;
  return /^(off|false|no|0)$/i.test(value.trim()) ? false : undefined;
}

/** A list has no, one or many values, or numbered names, whose numbers give only the order. */
export function readList(value: unknown): [key: string | number, item: unknown][] | undefined {
  if (isRecord(value)) {
    const entries = Object.entries(value);
    if (!entries.every(([key]) => /^(0|[1-9]\d*)$/.test(key))) return undefined;
    return entries
      .sort(([a], [b]) => a.length - b.length || (a < b ? -1 : 1))
      .map(([key, item]) => [key.length < 16 ? Number(key) : key, item]);
  }
  const items = Array.isArray(value) ? value : [value];
  return items.length === 1 && isBlank(items[0]) ? [] : [...items.entries()];
}

/** Exact numbers as text, in the one spelling that Postgres gives them. */

import type { ColumnDefinition } from "./types.ts";

/** With exactly `scale` digits after the point, or `undefined` if it would have to be rounded. */
export function toDecimal(
  { precision = 0, scale = 0 }: ColumnDefinition,
  text: string,
): string | undefined {
  const [, sign, digits, decimals = ""] = /^([+-]?)(\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  if (digits === undefined || /[1-9]/.test(decimals.slice(scale))) return undefined;
  const whole = digits.replace(/^0+/, "");
  if (whole.length > precision - scale) return undefined;
  const size = (whole || "0") +
    (scale > 0 ? `.${decimals.slice(0, scale).padEnd(scale, "0")}` : "");
  return sign === "-" && /[1-9]/.test(size) ? `-${size}` : size;
}

/** A column of numeric affinity gives floats, which are exact to 15 digits. */
export function floatToDecimal(column: ColumnDefinition, value: number): string | undefined {
  const text = value.toFixed(Math.min(column.scale ?? 0, 100));
  return Number(text) === Number(value.toPrecision(15)) ? toDecimal(column, text) : undefined;
}

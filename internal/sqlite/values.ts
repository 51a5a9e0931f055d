/** A query's values, stored as the columns of a schema store them. */

import { show } from "../base/check.ts";
import { isPlain } from "../base/objects.ts";

/** `place` is what the statement calls it. An error never shows the value. */
export function toStored(value: unknown, place: string): unknown {
  const refuse = (fault: string): never => {
    throw new TypeError(`Cannot run the query: ${place} ${fault}, which cannot be stored`);
  };
  // The driver would end the text there, and store NaN as NULL.
  if (typeof value === "string") return value.includes("\0") ? refuse("has a NUL") : value;
  if (Number.isNaN(value)) return refuse("is NaN");
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value as number);
  if (value === null || typeof value === "number" || typeof value === "bigint") return value;
  if (value instanceof Date) return value.toJSON() ?? refuse("is an invalid Date");
  if (ArrayBuffer.isView(value)) {
    // The driver binds an array with no memory behind it as NULL.
    return value.byteLength > 0 ? value : new Uint8Array(new ArrayBuffer(1), 0, 0);
  }
  if (Array.isArray(value) || isPlain(value)) return JSON.stringify(value);
  return refuse(`is ${show(value)}`);
}

export const fromStored = (value: unknown): unknown =>
  typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value;

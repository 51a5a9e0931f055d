/** Between JavaScript values and what each driver takes and gives, so that the engines agree. */

import { show } from "../base/check.ts";
import { isPlain } from "../base/objects.ts";
import { isUuid } from "../base/text.ts";
import { readDate } from "../decode/date.ts";
import type { ColumnDefinition, Engine } from "./types.ts";

/** Postgres refuses NUL, and both engines would garble half a character. */
const isStorable = (text: string) => text.isWellFormed() && !text.includes("\0");
const isInYears = (date: Date) => date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999;

function isJson(value: unknown, depth = 0): boolean {
  if (typeof value === "string") return isStorable(value);
  if (value === null || typeof value === "boolean" || Number.isFinite(value)) return true;
  if (depth > 256) return false;
  if (Array.isArray(value)) return Array.from(value).every((item) => isJson(item, depth + 1));
  return isPlain(value) &&
    Object.entries(value).every(([key, part]) =>
      isStorable(key) && (part === undefined || isJson(part, depth + 1))
    );
}

/** What the column wants, if `value` is not that. */
function wanted(
  { type, max = Infinity, nullable }: ColumnDefinition,
  value: unknown,
): string | false {
  if (value === null) return !nullable && type !== "json" && "a value";
  switch (type) {
    case "string":
    case "text":
      if (typeof value !== "string" || !isStorable(value)) return "well-formed text without NUL";
      return value.length > max && [...value].length > max && `at most ${max} characters`;
    case "id":
    case "int":
    case "foreign":
      return !(typeof value === "number" && (value | 0) === value) && "a whole number of 32 bits";
    case "bigint":
      return !(typeof value === "bigint"
        ? BigInt.asIntN(64, value) === value
        : Number.isSafeInteger(value)) && "a bigint of 64 bits";
    case "unixTimestamp":
      return !Number.isSafeInteger(value) && "whole seconds";
    case "float":
      return !Number.isFinite(value) && "a finite number";
    case "boolean":
      return typeof value !== "boolean" && "true or false";
    case "timestamp":
      return !(value instanceof Date && isInYears(value)) && "a Date in the years 1 to 9999";
    case "date": {
      const date = typeof value === "string" && value.length === 10 &&
        readDate(value, undefined, false);
      return !(date instanceof Date && isInYears(date)) && "a date such as 2030-01-31";
    }
    case "json":
      return !isJson(value) && "a JSON value";
    case "uuid":
      return !(typeof value === "string" && isUuid(value)) && "a UUID";
  }
}

/** `action` completes "Cannot …" in an error. */
export function encodeValue(
  column: ColumnDefinition,
  value: unknown,
  engine: Engine,
  action: string,
): unknown {
  const lack = wanted(column, value);
  if (lack) throw new TypeError(`Cannot ${action}: it takes ${lack}, but got ${show(value)}`);
  if (value === null && column.nullable) return null;
  switch (column.type) {
    case "bigint":
      return engine === "sqlite" ? BigInt(value as bigint) : String(value);
    case "boolean":
      return engine === "sqlite" ? Number(value) : value;
    case "timestamp":
      return (value as Date).toISOString();
    case "json":
      // The Postgres driver makes JSON itself, but would take a bare list or boolean for SQL's.
      return engine === "sqlite" ? JSON.stringify(value) : { toJSON: () => value };
    case "uuid":
      return (value as string).toLowerCase();
    default:
      return value;
  }
}

export function decodeValue(
  column: ColumnDefinition,
  stored: unknown,
  engine: Engine,
  action: string,
): unknown {
  const value = stored === null ? null : convert(column, stored, engine);
  // SQLite does not hold text to its length, and what is there should still be readable.
  const lack = wanted({ ...column, max: Infinity }, value);
  if (lack) {
    throw new TypeError(`Cannot ${action}: it should hold ${lack}, but holds ${show(stored)}`);
  }
  return value;
}

function convert({ type }: ColumnDefinition, stored: unknown, engine: Engine): unknown {
  const isWhole = typeof stored === "bigint" || Number.isSafeInteger(stored) ||
    (typeof stored === "string" && /^-?\d+$/.test(stored));
  switch (type) {
    case "bigint":
      return isWhole ? BigInt(stored as bigint) : undefined;
    case "boolean":
      return isWhole ? [false, true][Number(stored)] : stored;
    case "timestamp":
      return typeof stored === "string" ? readDate(stored, undefined, false) : stored;
    case "date":
      return stored instanceof Date ? stored.toJSON()?.slice(0, 10) : stored;
    case "json":
      try {
        return engine === "sqlite" ? JSON.parse(stored as string) : stored;
      } catch {
        return undefined;
      }
    case "uuid":
      return typeof stored === "string" ? stored.toLowerCase() : stored;
    case "string":
    case "text":
      return stored;
    default:
      return isWhole ? Number(stored) : stored;
  }
}

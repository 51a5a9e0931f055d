/** Between JavaScript values and what each driver takes and gives, so that the engines agree. */

import { show } from "../base/check.ts";
import { isPlain } from "../base/objects.ts";
import { isUuid } from "../base/text.ts";
import { readDate } from "../decode/date.ts";
import { floatToDecimal, toDecimal } from "./decimal.ts";
import type { ColumnDefinition, Engine } from "./types.ts";

/** Postgres refuses NUL, and both engines would garble half a character. */
export const isStorable = (text: string): boolean => text.isWellFormed() && !text.includes("\0");
const isInYears = (date: Date) => date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999;

/** Whether it is an array on Postgres, which SQLite holds as JSON. */
export const isArray = ({ sql }: ColumnDefinition): boolean =>
  /(\]|\bARRAY)\s*$/i.test(sql?.postgres ?? "");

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
function wanted(column: ColumnDefinition, value: unknown): string | false {
  const { type, max = Infinity, nullable, precision, scale, values } = column;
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
    case "decimal":
      return !(typeof value === "string" && toDecimal(column, value)) &&
        `a number in text, of up to ${precision! - scale!} digits and ${scale} decimals`;
    case "bytes":
      return !(value instanceof Uint8Array) && "a Uint8Array";
    case "enum":
      return !values!.includes(value as string) && `one of ${values!.join(", ")}`;
    case "custom":
      return value === undefined && "a value";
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
    case "decimal":
      return toDecimal(column, value as string);
    case "bytes":
      // node:sqlite binds an array with no memory behind it as NULL.
      return (value as Uint8Array).length > 0 ? value : new Uint8Array(new ArrayBuffer(1), 0, 0);
    case "custom": {
      if (engine === "postgres") return value;
      const fits = isArray(column)
        ? Array.isArray(value) && isJson(value)
        : /^(string|number|bigint)$/.test(typeof value) || value instanceof Uint8Array;
      if (fits) return isArray(column) ? JSON.stringify(value) : value;
      const kinds = isArray(column) ? "a list of JSON values" : "text, a number or bytes";
      throw new TypeError(`Cannot ${action}: on SQLite it takes ${kinds}, but got ${show(value)}`);
    }
    default:
      return value;
  }
}

/** A default as a definition holds it: as SQLite stores it, in text, with bytes in hexadecimal. */
export function encodeDefault(
  column: ColumnDefinition,
  value: unknown,
  action: string,
): { value: string | null } {
  const stored = encodeValue(column, value, "sqlite", action);
  if (!(stored instanceof Uint8Array)) return { value: stored === null ? null : String(stored) };
  if (column.type === "bytes") return { value: stored.toHex() };
  throw new TypeError(`Cannot ${action}: for bytes in a custom column, use defaultSql()`);
}

export function decodeDefault(
  column: ColumnDefinition,
  text: string | null,
  action: string,
): unknown {
  if (text !== null && column.type === "bytes" && /^([\da-f]{2})*$/.test(text)) {
    return Uint8Array.fromHex(text);
  }
  return decodeValue(
    column,
    text !== null && column.type === "float" ? Number(text) : text,
    "sqlite",
    action,
  );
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

function convert(column: ColumnDefinition, stored: unknown, engine: Engine): unknown {
  const isWhole = typeof stored === "bigint" || Number.isSafeInteger(stored) ||
    (typeof stored === "string" && /^-?\d+$/.test(stored));
  switch (column.type) {
    case "decimal":
      return typeof stored === "number"
        ? floatToDecimal(column, stored)
        : toDecimal(column, String(stored));
    case "bytes":
      // The Postgres drivers give a Buffer.
      return stored instanceof Uint8Array ? new Uint8Array(stored) : stored;
    case "custom":
      return isArray(column) ? convert({ ...column, type: "json" }, stored, engine) : stored;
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
    case "enum":
      return stored;
    default:
      return isWhole ? Number(stored) : stored;
  }
}

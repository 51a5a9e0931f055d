/** Converts a column's values to another type, alike on both engines. A value that does not fit stops it. */

import { literal, quote } from "../database/quote.ts";
import type { ColumnDefinition, Engine } from "../schema/types.ts";
import { isArray } from "../schema/values.ts";
import { FROM_TEXT, iso, isUtf8, trimmed } from "./from_text.ts";
import { typeOf } from "./sql.ts";

type Family = keyof typeof FROM_TEXT | "text" | "bytes" | "custom";
type Sql = Record<Engine, (value: string) => string>;

function familyOf({ type }: ColumnDefinition): Family {
  if (type === "string" || type === "enum") return "text";
  return /^(id|int|bigint|unixTimestamp|foreign)$/.test(type) ? "whole" : type as Family;
}

const is32Bit = (column: ColumnDefinition) => /^(id|int|foreign)$/.test(column.type);
const same = (value: string) => value;
const both = (sql: (value: string) => string): Sql => ({ sqlite: sql, postgres: sql });
const utc = (value: string) => `(${value} AT TIME ZONE 'UTC')`;
const epoch = (value: string) => `floor(extract(epoch FROM ${value}))`;
const isNonZero = both((x) => `${x} <> 0`);
const asNumber = both((x) => `CAST(${x} AS INTEGER)`);

/** The conversions that do not go through text, with what they lose. */
const DIRECT: Partial<Record<`${Family} ${Family}`, Sql & { loses?: string }>> = {
  "whole float": both(same),
  "float whole": {
    sqlite: (x) => `CAST(${x} AS INTEGER)`,
    postgres: (x) => `trunc(${x})`,
    loses: "the fractions",
  },
  "whole boolean": { ...isNonZero, loses: "the numbers" },
  "float boolean": { ...isNonZero, loses: "the numbers" },
  "boolean whole": asNumber,
  "boolean float": asNumber,
  "timestamp date": {
    sqlite: (x) => `date(${x})`,
    postgres: (x) => `${utc(x)}::date`,
    loses: "the times of day",
  },
  "date timestamp": { sqlite: iso, postgres: (x) => utc(`${x}::timestamp`) },
  "timestamp whole": {
    sqlite: (x) => `unixepoch(${x})`,
    postgres: epoch,
    loses: "the fractions of a second",
  },
  "date whole": { sqlite: (x) => `unixepoch(${x})`, postgres: epoch },
  "whole timestamp": {
    sqlite: (x) => iso(`${x}, 'unixepoch'`),
    postgres: (x) => `to_timestamp(${x})`,
  },
  "whole date": {
    sqlite: (x) => `date(${x}, 'unixepoch')`,
    postgres: (x) => `${utc(`to_timestamp(${x})`)}::date`,
    loses: "the times of day",
  },
  "json text": { sqlite: same, postgres: (x) => `${x}::text` },
};

const TO_TEXT: Partial<Record<Family, Sql>> = {
  text: both(same),
  bytes: { sqlite: (x) => `CAST(${x} AS TEXT)`, postgres: (x) => `convert_from(${x}, 'UTF8')` },
  float: {
    sqlite: (x) =>
      `iif(${x} = CAST(${x} AS INTEGER), CAST(CAST(${x} AS INTEGER) AS TEXT), nullif(quote(${x}), 'NULL'))`,
    postgres: (x) => `${x}::text`,
  },
  boolean: {
    sqlite: (x) => `CASE ${x} WHEN 0 THEN 'false' WHEN 1 THEN 'true' END`,
    postgres: (x) => `${x}::text`,
  },
  timestamp: {
    sqlite: same,
    // With three decimals as on SQLite, or six where there are microseconds.
    postgres: (x) => `replace(to_char(${utc(x)}, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), '000Z', 'Z')`,
  },
  date: { sqlite: same, postgres: (x) => `to_char(${x}, 'YYYY-MM-DD')` },
  json: {
    sqlite: (x) => `iif(json_type(${x}) = 'text', ${x} ->> '$', nullif(${x}, 'null'))`,
    postgres: (x) => `(${x} #>> '{}')`,
  },
};

function textOf(from: ColumnDefinition, to: ColumnDefinition, x: string, engine: Engine): string {
  const text = TO_TEXT[familyOf(from)]?.[engine](x) ?? `CAST(${x} AS TEXT)`;
  const fixed = (scale?: number) => `iif(${x} IS NULL, NULL, printf('%.${scale}f', ${x}))`;
  if (from.type === "float" && to.type === "decimal") {
    // Very large and very small floats are written with an exponent.
    return engine === "sqlite"
      ? `iif(${text} GLOB '*e*', ${fixed(to.scale)}, ${text})`
      : `${text}::numeric::text`;
  }
  if (isArray(from) && to.type !== "custom" && engine === "postgres") return `to_json(${x})::text`;
  if (from.type !== "decimal") return text;
  const exact = engine === "sqlite" && from.adopted?.type ? fixed(from.scale) : text;
  if (familyOf(to) !== "whole") return exact;
  return engine === "sqlite"
    ? `substr(${exact}, 1, instr(${exact} || '.', '.') - 1)`
    : `trunc(${x})::text`;
}

function throughText(
  old: ColumnDefinition,
  next: ColumnDefinition,
  x: string,
  engine: Engine,
): [value: string, isValid?: string] {
  const [from, to, text] = [familyOf(old), familyOf(next), textOf(old, next, x, engine)];
  if (to === "text") return [text];
  // A SQLite column with no affinity would not make a number of the text again.
  if (to === "custom") {
    return [engine === "sqlite" && /^(whole|custom)$/.test(from) ? x : text];
  }
  if (to === "bytes") {
    return [engine === "sqlite" ? `CAST(${text} AS BLOB)` : `convert_to(${text}, 'UTF8')`];
  }
  const source = to === "json" && /^(timestamp|date|uuid)$/.test(from)
    ? `('"' || ${text} || '"')`
    : trimmed(text, engine);
  const [value, isValid] = FROM_TEXT[to][engine](source, next);
  return [value, isValid && `${text} IS NULL OR (${isValid})`];
}

export interface Conversion {
  /** The new value, from the column under its new name. */
  readonly value: string;
  /** Statements that find a value which would not come through whole. */
  readonly checks: string[];
}

export function convert(
  table: string,
  from: ColumnDefinition,
  to: ColumnDefinition,
  engine: Engine,
): Conversion {
  const [x, source, target] = [quote(to.name), familyOf(from), familyOf(to)];
  const isAlike = source === target && from.scale === to.scale &&
    !(from.precision! > to.precision!) &&
    (source !== "custom" || typeOf(from, engine) === typeOf(to, engine)) &&
    (source !== "decimal" || !from.adopted?.type === !to.adopted?.type);
  const direct = isAlike ? both(same) : DIRECT[`${source} ${target}`];
  const [plain, isValid] = direct ? [direct[engine](x)] : throughText(from, to, x, engine);
  // A cast to VARCHAR would cut the text without a word.
  const value = engine === "postgres" && target !== "text" && plain !== x
    ? `CAST(${plain} AS ${typeOf(to, engine)})`
    : plain;

  const tests = isValid ? [isValid] : [];
  if (to.max !== undefined && !(from.max! <= to.max)) {
    tests.push(`coalesce(length(${value}), 0) <= ${to.max}`);
  }
  if (to.values && !from.values?.every((old) => to.values!.includes(old))) {
    tests.push(
      `coalesce(${value} IN (${to.values.map((text) => literal(text, engine)).join(", ")}), TRUE)`,
    );
  }
  if (to.type === "unixTimestamp" && from.type !== to.type && !is32Bit(from)) {
    tests.push(`coalesce(abs(${value}), 0) <= ${Number.MAX_SAFE_INTEGER}`);
  }
  if (target === "float" && !direct) {
    tests.push(`coalesce(abs(${value}), 0) <= 1.7976931348623157e308`);
  }
  if (source === "whole" && /^(timestamp|date)$/.test(target)) {
    tests.push(`${x} BETWEEN -62135596800 AND 253402300799`);
  }
  if (engine === "postgres" && !direct && /^(timestamp|date)$/.test(source)) {
    // As text, infinity would become null, and a year BC would lose its era.
    tests.push(`isfinite(${x}) AND ${x} >= '0001-01-01 00:00Z'`);
  }
  if (engine === "sqlite") {
    if (is32Bit(to) && !is32Bit(from)) {
      tests.push(`coalesce(${value}, 0) BETWEEN -2147483648 AND 2147483647`);
    }
    if (source === "float" && target === "whole") tests.push(`abs(${x}) < 9.2e18`);
    if (source === "float" && target === "decimal") tests.push(`CAST(${value} AS REAL) = ${x}`);
    if (source === "bytes" && target !== "bytes") tests.push(isUtf8(x));
    if (direct && plain !== x) tests.push(`${value} IS NOT NULL`);
  }
  if (tests.length === 0) return { value, checks: [] };
  const problem = literal(
    `${table}.${to.name} has a value that does not fit ${describeType(to)}: `,
    engine,
  );
  const check =
    `SELECT ${problem} || substr(CAST(${x} AS TEXT), 1, 60) AS aldis_problem FROM ${
      quote(table)
    }\n` +
    `WHERE ${x} IS NOT NULL AND (${
      tests.map((test) => `(${test})`).join(" AND ")
    }) IS NOT TRUE LIMIT 1`;
  return { value, checks: [check] };
}

export function describeType(
  { type, max, precision, scale, values, sql }: ColumnDefinition,
): string {
  const parts = values?.map((value) => JSON.stringify(value)) ??
    [max, precision, scale, sql?.postgres, sql?.sqlite];
  return `${type}(${parts.filter((part) => part !== undefined).join(", ")})`;
}

/** What every value loses in the conversion, if anything. */
export function lossOf(from: ColumnDefinition, to: ColumnDefinition): string | undefined {
  if (from.type === "bigint" && to.type === "float") return "the last digits of large numbers";
  if (to.type === "custom") return `whatever ${describeType(to)} cannot hold`;
  if (from.scale && familyOf(to) === "whole") return "the fractions";
  if (
    to.type === "float" &&
    (/^(text|json|bytes|custom)$/.test(familyOf(from)) || from.precision! > 15)
  ) {
    return "the last digits of long numbers";
  }
  return DIRECT[`${familyOf(from)} ${familyOf(to)}`]?.loses;
}

/** Whether the new type is the old one with less room. */
export function isNarrowing(from: ColumnDefinition, to: ColumnDefinition): boolean {
  if (familyOf(from) !== familyOf(to)) return false;
  if (from.values && to.values) return !from.values.every((value) => to.values!.includes(value));
  if (to.type === "decimal") {
    return to.scale! < from.scale! || to.precision! - to.scale! < from.precision! - from.scale!;
  }
  return (to.max ?? Infinity) < (from.max ?? Infinity) || (is32Bit(to) && !is32Bit(from));
}

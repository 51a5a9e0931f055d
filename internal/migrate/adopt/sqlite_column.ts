/** The type of a column that SQLite has. A declared type binds nothing there, so the values decide. */

import { quote } from "../../database/quote.ts";
import { normalise, type Term, termsOf, textOf, unquote } from "../../database/terms.ts";
import type { Query } from "../../database/types.ts";
import type { ColumnDefinition } from "../../schema/types.ts";
import { defaultOf } from "../sql.ts";
import { literalDefault } from "./catalog.ts";

type Type = Omit<ColumnDefinition, "name">;

/** The types that it may have, the best first, each with a test of one value. */
function candidates(declared: string, x: string): [Type, string][] {
  const [size, scale = 0] = declared.match(/\d+(?=[\s,)])/g)?.map(Number) ?? [];
  const is = (kind: string) => `typeof(${x}) = '${kind}'`;
  // The order is that of SQLite's rules of affinity.
  if (/INT/i.test(declared)) {
    const small: [Type, string] = [
      { type: "int" },
      `${is("integer")} AND ${x} BETWEEN -2147483648 AND 2147483647`,
    ];
    return [.../BIG|8/i.test(declared) ? [] : [small], [{ type: "bigint" }, is("integer")]];
  }
  if (/CHAR|CLOB|TEXT/i.test(declared)) {
    const short: [Type, string] = [
      { type: "string", max: size },
      `${is("text")} AND length(${x}) <= ${size}`,
    ];
    return [...size > 0 && size <= 10_485_760 ? [short] : [], [{ type: "text" }, is("text")]];
  }
  if (/BLOB/i.test(declared)) return [[{ type: "bytes" }, is("blob")]];
  if (/REAL|FLOA|DOUB/i.test(declared)) return [[{ type: "float" }, is("real")]];
  if (/^BOOL(EAN)?$/i.test(declared)) return [[{ type: "boolean" }, `${x} IN (0, 1)`]];
  if (/^DATE$/i.test(declared)) return [[{ type: "date" }, `date(${x}, '+0 days') = ${x}`]];
  // Such a column holds floats, which are exact to 15 digits.
  if (!/^(NUMERIC|DECIMAL)/i.test(declared) || !(size > 0 && size <= 15 && scale <= size)) {
    return [];
  }
  return [[
    { type: "decimal", precision: size, scale },
    `round(${x}, ${scale}) = ${x} AND abs(${x}) < 1e${size - scale}`,
  ]];
}

export async function readType(
  query: Query,
  table: string,
  name: string,
  declared: string,
): Promise<Type> {
  for (const [type, test] of candidates(declared, quote(name))) {
    const misfits = await query(
      `SELECT 1 FROM ${quote(table)} WHERE ${
        quote(name)
      } IS NOT NULL AND (${test}) IS NOT TRUE LIMIT 1`,
    );
    if (misfits.length === 0) return type;
  }
  const postgres = /^(DATETIME|TIMESTAMP)/i.test(declared)
    ? "TIMESTAMP"
    : /^(NUMERIC|DECIMAL)/i.test(declared)
    ? "NUMERIC"
    : "TEXT";
  return { type: "custom", sql: { postgres, sqlite: declared } };
}

/** As a value only if a rebuild would write that value as it is written now. */
export function readDefault(
  column: ColumnDefinition,
  terms: readonly Term[],
): ColumnDefinition["default"] {
  const text = terms[0].inner ? terms[0].text.slice(1, -1).trim() : textOf(terms);
  if (/^NULL$/i.test(text) && column.nullable) return { value: null };
  const literal = literalDefault(column, terms[0].text[0] === "'" ? unquote(terms[0]) : text);
  const written = literal && defaultOf({ ...column, default: literal }, "sqlite");
  return written && normalise(termsOf(written)) === normalise(terms)
    ? literal
    : { value: null, sql: { sqlite: text } };
}

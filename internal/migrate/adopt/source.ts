/** Prints declarations as `tables.ts`. */

import type { ColumnDefinition, Engine } from "../../schema/types.ts";
import type { Call, Declaration } from "./declare.ts";

const WIDTH = 100;
const TAKEN =
  `s tables arguments await break case catch class const continue debugger default delete do else
  enum eval export extends false finally for function if implements import in instanceof interface let new null
  package private protected public return static super switch this throw true try typeof undefined var void
  while with yield Date Uint8Array`.split(/\s+/);

const keyOf = (name: string) => /^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name);

/** On one line if it fits in `room`, and otherwise with a line for each part. */
function print(value: unknown, indent: string, room: number): string {
  if (typeof value === "bigint") return `${value}n`;
  if (value instanceof Date) return `new Date("${value.toISOString()}")`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const isList = Array.isArray(value);
  const parts = (indent: string, room: number) =>
    Object.entries(value).map(([key, part]) => {
      const label = isList ? "" : `${keyOf(key)}: `;
      return label + print(part, indent, room - label.length);
    });
  const flat = parts(indent, Infinity).join(", ");
  if (flat === "") return isList ? "[]" : "{}";
  if (flat.length + 4 <= room) return isList ? `[${flat}]` : `{ ${flat} }`;
  const lines = parts(`${indent}  `, WIDTH - indent.length - 3).map((part) =>
    `${indent}  ${part},\n`
  ).join("");
  return isList ? `[\n${lines}${indent}]` : `{\n${lines}${indent}}`;
}

/** What the drivers give, where that is sure. */
function typeScriptOf({ type, sql }: ColumnDefinition, engine: Engine): string {
  if (type === "custom") {
    if (engine === "sqlite") {
      return sql!.postgres === "NUMERIC"
        ? "number"
        : sql!.postgres === "TIMESTAMP"
        ? "string | number"
        : "unknown";
    }
    if (/^(smallint|real)$/.test(sql!.postgres)) return "number";
    if (/^timestamp.*zone$/.test(sql!.postgres)) return "Date";
    if (!/^(character|text|numeric|citext|tsvector|inet)\b/.test(sql!.postgres)) return "unknown";
    return /^(character|text).*\]$/.test(sql!.postgres)
      ? "string[]"
      : sql!.postgres.endsWith("]")
      ? "unknown"
      : "string";
  }
  if (/^(id|int|float)$/.test(type)) return "number";
  return ({
    bigint: "bigint",
    boolean: "boolean",
    timestamp: "Date",
    bytes: "Uint8Array",
    json: "unknown",
  })[type as "json"] ?? "string";
}

function variableFor(table: string, taken: readonly string[]): string {
  const words =
    (table === table.toUpperCase() ? table.toLowerCase() : table).match(/\p{ID_Continue}+/gu)?.join(
      "_",
    ) ?? "table";
  const camel = words.replace(/_+(.)/gu, (_, next) => next.toUpperCase()).replace(
    /^./u,
    (first) => first.toLowerCase(),
  );
  let name = /^\p{ID_Start}/u.test(camel) ? camel : `table${camel}`;
  while (taken.includes(name)) name += "Table";
  return name;
}

export function sourceOf(
  declarations: readonly Declaration[],
  unmanaged: readonly string[],
  engine: Engine,
): string {
  const variables = new Map<string, string>();

  function printColumn({ name, calls, holds }: Declaration["columns"][0]): string {
    return calls.reduce((line, [method, ...values]: Call) => {
      // A table that is declared further down, or is this one, goes by its name.
      const target = method === "foreign" ? variables.get(values[0] as string) : undefined;
      const type = typeScriptOf(holds, engine);
      const needsType = method === "custom"
        ? type !== "unknown"
        : method === "foreign" && !target && (type !== "number" || Object(values[1]).column);
      return values.filter((value) => value !== undefined).reduce<string>((start, value, i) => {
        const before = i > 0 ? `${start}, ` : start;
        return before +
          (i === 0 && target || print(value, "  ", WIDTH - 2 - before.split("\n").at(-1)!.length));
      }, `${line}.${method}${needsType ? `<${type}>` : ""}(`) + ")";
    }, `  ${keyOf(name)}: s`);
  }

  const tables = declarations.map(({ name, columns, options }) => {
    const lines = columns.map((column) => `${printColumn(column)},\n`).join("");
    const rest = Object.keys(options).length > 0 ? `, ${print(options, "", WIDTH - 5)}` : "";
    variables.set(name, variableFor(name, [...TAKEN, ...variables.values()]));
    return `export const ${variables.get(name)} = s.table(${
      JSON.stringify(name)
    }, {\n${lines}}${rest});`;
  });
  const notes = unmanaged.map((label) => `\n// - ${label.replace(/\s+/g, " ")}`).join("");
  return [
    'import * as s from "@aldis/aldis/schema";',
    ...tables,
    `export const tables = ${list([...variables.values()])};`,
    ...notes ? [`// Unmanaged: change these with SQL of your own, in a migration.${notes}`] : [],
  ].join("\n\n") + "\n";
}

function list(names: readonly string[]): string {
  const flat = `[${names.join(", ")}]`;
  return flat.length < WIDTH - 24 ? flat : `[\n${names.map((name) => `  ${name},\n`).join("")}]`;
}

/**
 * Reads text as another type. SQLite's casts never fail and those of Postgres guess, so each type has
 * one grammar, which is spelt out for both.
 */

import type { ColumnDefinition, Engine } from "../schema/types.ts";

/** The value of the text `t`, and a test of whether it has one. */
type Reading = (t: string, to: ColumnDefinition) => [value: string, isValid?: string];

const DAY = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]";
/** To the microsecond, which only Postgres can hold. */
const TIME = "([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]{1,6}0*)?)?";
const ZONE = "(Z| ?[+-](0[0-9]|1[0-4])(:?[0-5][0-9])?)";
const YES = "'true', 'tru', 'tr', 't', 'yes', 'ye', 'y', 'on', '1'";
const NO = "'false', 'fals', 'fal', 'fa', 'f', 'no', 'n', 'off', 'of', '0'";

export const iso = (value: string): string => `strftime('%Y-%m-%dT%H:%M:%fZ', ${value})`;
const isDay = (t: string) => `date(${t}, '+0 days') = ${t} AND ${t} >= '0001'`;
const matching = (pattern: string): Reading => (t) => [t, `${t} ~ '^${pattern}$'`];
const boolean: Reading = (t) => [`lower(${t}) IN (${YES})`, `lower(${t}) IN (${YES}, ${NO})`];
const digitsOf = (uuid: string) => `lower(replace(rtrim(ltrim(${uuid}, '{'), '}'), '-', ''))`;

/** SQLite wants a zone as +02:00, takes hour 24, and rounds to milliseconds. */
const sqliteTimestamp: Reading = (text) => {
  const withParts = (sql: string) =>
    `(SELECT ${sql} FROM (SELECT CASE WHEN t GLOB '*:*[+-][0-9][0-9]' THEN t || ':00' ` +
    `WHEN t GLOB '*:*[+-][0-9][0-9][0-9][0-9]' THEN substr(t, 1, length(t) - 2) || ':' || substr(t, -2) ` +
    `ELSE t END AS t, ltrim(substr(t, 12), '0123456789:.') AS zone FROM (SELECT ${text} AS t)))`;
  return [
    withParts(iso("t")),
    withParts(
      `${isDay("substr(t, 1, 10)")} AND ${iso("t")} IS NOT NULL ` +
        "AND (length(t) = 10 OR substr(t, 11) GLOB '[T ][0-2]*' AND substr(t, 12, 2) < '24') " +
        "AND (zone IN ('', 'Z') OR zone GLOB '[+-]*' OR zone GLOB ' [+-]*') " +
        "AND NOT (t GLOB '*.[0-9][0-9][0-9][0-9]*' AND ltrim(substr(t, 24), '0') GLOB '[1-9]*')",
    ),
  ];
};

const sqliteDecimal: Reading = (text, { precision = 0, scale = 0 }) => {
  const withParts = (sql: string) =>
    `(SELECT ${sql} FROM (SELECT t, ltrim(substr(t, 1, instr(t || '.', '.') - 1), '+-0') AS whole, ` +
    `rtrim(substr(t, instr(t || '.', '.') + 1), '0') AS part FROM (SELECT ${text} AS t)))`;
  const decimals = scale > 0
    ? ` || '.' || substr(part || '${"0".repeat(scale)}', 1, ${scale})`
    : "";
  return [
    withParts(`iif(t GLOB '-*[1-9]*', '-', '') || iif(whole = '', '0', whole)${decimals}`),
    withParts(
      "t GLOB '[0-9.+-]*' AND t GLOB '*[0-9]*' AND t NOT GLOB '?*[^0-9.]*' AND t NOT GLOB '*.*.*' " +
        `AND length(whole) <= ${precision - scale} AND length(part) <= ${scale}`,
    ),
  ];
};

/** The cast itself refuses too many whole digits, but would round the decimals. */
const postgresDecimal: Reading = (t, { scale }) => [
  t,
  `CASE WHEN ${t} ~ '^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)$' THEN min_scale(${t}::numeric) <= ${scale} END`,
];

/** Whether SQLite can read bytes as text: each character must encode as the bytes that it came from. */
export function isUtf8(bytes: string): string {
  const next = `substr(${bytes}, aldis_at, 4)`;
  const character = `CAST(char(unicode(CAST(${next} AS TEXT))) AS BLOB)`;
  return `NOT instr(${bytes}, X'00') AND (WITH RECURSIVE aldis_walk (aldis_at) AS (SELECT 1 UNION ALL ` +
    `SELECT aldis_at + length(${character}) FROM aldis_walk WHERE instr(${next}, ${character}) = 1) ` +
    `SELECT max(aldis_at) > length(${bytes}) FROM aldis_walk)`;
}

export const FROM_TEXT = {
  decimal: { sqlite: sqliteDecimal, postgres: postgresDecimal },
  whole: {
    sqlite: (t) => [
      `CAST(${t} AS INTEGER)`,
      `${t} GLOB '*[0-9]' AND ${t} NOT GLOB '?*[^0-9]*' AND ltrim(${t}, '+-0') = ltrim(CAST(${t} AS INTEGER), '-0')`,
    ],
    postgres: matching("[+-]?[0-9]+"),
  },
  float: {
    sqlite: (t) => [
      `CAST(${t} AS REAL)`,
      `CAST(${t} AS REAL) = ${t} AND (CAST(${t} AS REAL) <> 0 OR ltrim(${t}, '+-0.') NOT GLOB '[1-9]*')`,
    ],
    postgres: matching("[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]+)?"),
  },
  boolean: { sqlite: boolean, postgres: boolean },
  timestamp: { sqlite: sqliteTimestamp, postgres: matching(`${DAY}([T ]${TIME}${ZONE}?)?`) },
  date: { sqlite: (t) => [t, isDay(t)], postgres: matching(DAY) },
  json: {
    sqlite: (
      t,
    ) => [t, String.raw`json_valid(${t}) AND NOT instr(replace(${t}, '\\', ''), '\u0000')`],
    postgres: (t) => [t],
  },
  uuid: {
    sqlite: (t) => [
      `(SELECT printf('%.8s-%.4s-%.4s-%.4s-%s', h, substr(h, 9), substr(h, 13), substr(h, 17), substr(h, 21)) ` +
      `FROM (SELECT ${digitsOf(t)} AS h) WHERE h IS NOT NULL)`,
      `length(unhex(${digitsOf(t)})) = 16`,
    ],
    postgres: (t) => [digitsOf(t), `${digitsOf(t)} ~ '^[0-9a-f]{32}$'`],
  },
} satisfies Record<string, Record<Engine, Reading>>;

export function trimmed(text: string, engine: Engine): string {
  return engine === "sqlite"
    ? `trim(${text}, char(32, 9, 10, 13))`
    : String.raw`btrim(${text}, E' \t\n\r')`;
}

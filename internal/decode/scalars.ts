/** Decoders of single values. */

import { show } from "../base/check.ts";
import { checkSize, count, define, type Failed, keywords, type Run } from "./core.ts";
import { readDate, zoneNamed } from "./date.ts";
import { readBoolean, readNumber } from "./text.ts";
import type { Decoder } from "./types.ts";

/** Inclusive bounds on a length or a count. */
export interface SizeOptions {
  /** The least. */
  min?: number;
  /** The most. */
  max?: number;
}

/** Options for {@linkcode string}. Its bounds count characters, not UTF-16 units. */
export interface StringOptions extends SizeOptions {
  /** What the text must match. */
  pattern?: RegExp;
  /** Removes the spaces around the text before it is checked. */
  trim?: boolean;
}

/**
 * Text.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.string({ min: 1, trim: true }), " Ada "), { ok: true, value: "Ada" });
 * ```
 */
export function string({ min, max, pattern, trim }: StringOptions = {}): Decoder<string> {
  // With these flags, a pattern would remember where it last matched.
  const matcher = pattern && new RegExp(pattern, pattern.flags.replace(/[gy]/g, ""));
  const [least, most] = [min ?? 0, max ?? Infinity];
  return define({
    parse(input, run) {
      if (typeof input !== "string") return run.mismatch("text", input);
      const text = trim ? input.trim() : input;
      // A character takes one or two units, so most texts need no counting.
      if (text.length > most || text.length < 2 * least - 1) {
        const failed = checkSize(run, lengthOf(text, run), "character", least, most);
        if (failed) return failed;
      }
      return !matcher || matcher.test(text)
        ? text
        : run.mismatch(`text that matches ${matcher}`, text);
    },
    describe: () =>
      keywords({
        type: "string",
        minLength: min,
        maxLength: max,
        // JSON Schema has no flags, and without them the pattern would say something else.
        pattern: /[ims]/.test(pattern?.flags ?? "") ? undefined : pattern?.source,
      }),
  });
}

function lengthOf(text: string, run: Run): number {
  // A browser counts a line break as one character against maxlength, and then sends two.
  return text.replace(run.text ? /\r\n|[\u{10000}-\u{10ffff}]/gu : /[\u{10000}-\u{10ffff}]/gu, " ")
    .length;
}

/** Options for {@linkcode number} and {@linkcode int}. */
export interface NumberOptions {
  /** The least that is allowed. */
  min?: number;
  /** The most that is allowed. */
  max?: number;
  /** What it must be greater than. */
  above?: number;
  /** What it must be less than. */
  below?: number;
  /** What it must be a multiple of, such as 0.01. */
  multipleOf?: number;
}

/**
 * A finite number.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.number({ above: 0, multipleOf: 0.01 }), 19.99).ok, true);
 * ```
 */
export function number(options: NumberOptions = {}): Decoder<number> {
  return numeric(false, options);
}

/**
 * A whole number that JavaScript can hold exactly.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.int({ min: 0 }), 1.5).ok, false);
 * ```
 */
export function int(options: NumberOptions = {}): Decoder<number> {
  return numeric(true, options);
}

function numeric(
  whole: boolean,
  { min, max, above, below, multipleOf }: NumberOptions,
): Decoder<number> {
  const kind = whole ? "a whole number" : "a number";
  const fromText = (text: string, run: Run): number | Failed => {
    const number = readNumber(text);
    // To many people, 1.000 is a thousand.
    if (number === undefined || (whole && /^\D*\d{1,3}\.000\s*$/.test(text.slice(-40)))) {
      return run.mismatch(kind, text);
    }
    return Number.isNaN(number) ? run.mismatch(`${kind} with fewer digits`, text) : number;
  };
  return define({
    parse(input, run) {
      const n = run.text && typeof input === "string" ? fromText(input, run) : input;
      if (typeof n !== "number") return n === input ? run.mismatch(kind, input) : n as Failed;
      if (whole ? !Number.isSafeInteger(n) : !Number.isFinite(n)) {
        return run.mismatch(Number.isInteger(n) ? `${kind} with fewer digits` : kind, input);
      }
      if (min !== undefined && n < min) return run.mismatch(`at least ${min}`, n);
      if (max !== undefined && n > max) return run.mismatch(`at most ${max}`, n);
      if (above !== undefined && n <= above) return run.mismatch(`more than ${above}`, n);
      if (below !== undefined && n >= below) return run.mismatch(`less than ${below}`, n);
      if (multipleOf !== undefined && !isMultiple(n, multipleOf)) {
        return run.mismatch(`a multiple of ${multipleOf}`, n);
      }
      return n;
    },
    describe: () =>
      keywords({
        type: whole ? "integer" : "number",
        minimum: min,
        maximum: max,
        exclusiveMinimum: above,
        exclusiveMaximum: below,
        multipleOf,
      }),
  });
}

function isMultiple(number: number, step: number): boolean {
  if (Number.isInteger(step)) return number % step === 0;
  // In binary, 19.99 / 0.01 is not quite whole.
  const steps = number / step;
  return Math.abs(steps - Math.round(steps)) <= Math.abs(steps) * 2 * Number.EPSILON;
}

/**
 * True or false. In a form, an absent checkbox is false.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.boolean(), "true").ok, false);
 * ```
 */
export function boolean(): Decoder<boolean> {
  return define({
    parse(input, run) {
      if (typeof input === "boolean") return input;
      return (run.text ? readBoolean(input) : undefined) ?? run.mismatch("true or false", input);
    },
    describe: () => ({ type: "boolean" }),
  });
}

/** Options for {@linkcode date}. */
export interface DateOptions {
  /** The earliest that is allowed. */
  min?: Date;
  /** The latest that is allowed. */
  max?: Date;
  /** The zone of a date or time that names none, such as `Europe/Paris`. Default: UTC. */
  timeZone?: string;
}

/**
 * A `Date`, from one or from ISO 8601 text, such as `date` and `datetime-local` inputs send.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * const value = new Date("2030-01-31T08:30Z");
 * assertEquals(d.run(d.date({ timeZone: "Europe/Paris" }), "2030-01-31T09:30"), { ok: true, value });
 * ```
 */
export function date({ min, max, timeZone }: DateOptions = {}): Decoder<Date> {
  const zone = timeZone === undefined ? undefined : zoneNamed(timeZone);
  return define({
    parse(input, run) {
      const read = typeof input === "string" ? readDate(input, zone, run.text) : input;
      if (typeof read === "string") return run.mismatch(read, input);
      if (!(read instanceof Date) || Number.isNaN(+read)) return run.mismatch("a date", input);
      if (min && read < min) return run.fail(`${min.toJSON()} or later`, read.toJSON());
      if (max && read > max) return run.fail(`${max.toJSON()} or earlier`, read.toJSON());
      return read;
    },
    describe: () => ({ type: "string", format: "date-time" }),
  });
}

/** Options for {@linkcode file}. Its bounds count bytes. */
export interface FileOptions extends SizeOptions {
  /** The media types that the client may declare, such as `image/png` or `image/*`. */
  types?: readonly string[];
}

/**
 * An uploaded file.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * const photo = d.file({ max: 5_000_000, types: ["image/*"] });
 * assertEquals(d.run(photo, new File(["…"], "notes.txt", { type: "text/plain" })).ok, false);
 * ```
 */
export function file({ min, max, types }: FileOptions = {}): Decoder<File> {
  const allowed = types?.map((type) => type.toLowerCase());
  return define({
    parse(input, run) {
      if (!(input instanceof File)) {
        const hint = run.text && typeof input === "string" && input
          ? ", sent as multipart/form-data"
          : "";
        return run.mismatch(`a file${hint}`, input);
      }
      const type = input.type.split(";")[0].trim();
      if (allowed && ![type, `${type.split("/")[0]}/*`, "*/*"].some((t) => allowed.includes(t))) {
        return run.fail(`a file of type ${allowed.join(" or ")}`, show(type));
      }
      return checkSize(run, input.size, "byte", min, max) ?? input;
    },
    describe: () => ({ type: "string", format: "binary" }),
  });
}

/** A value that can be written out exactly. */
export type Literal = string | number | boolean | null;

/**
 * Exactly this value.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.object({ agreed: d.literal(true) }), { agreed: false }).ok, false);
 * ```
 */
export function literal<const T extends Literal>(value: T): Decoder<T> {
  return oneOfValues([value]);
}

/**
 * One of these values.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.enum(["s", "m", "l"]), "m"), { ok: true, value: "m" });
 * ```
 */
export function oneOfValues<const T extends Literal>(values: readonly T[]): Decoder<T> {
  const known = new Set<unknown>(values);
  const listed = values.slice(0, 10).map(show).join(", ");
  const more = values.length > 10 ? ` and ${count(values.length - 10, "other")}` : "";
  const expected = values.length === 1 ? listed : `one of ${listed}${more}`;
  return define({
    values,
    parse(input, run) {
      if (known.has(input)) return input as T;
      if (run.text) {
        const text = typeof input === "string" ? input.trim() : undefined;
        const readings = [text, text === "" ? null : text && readNumber(text), readBoolean(input)];
        for (const reading of readings) if (known.has(reading)) return reading as T;
      }
      return run.mismatch(expected, input);
    },
    describe: () => values.length === 1 ? { const: values[0] } : { enum: [...values] },
  });
}

/**
 * Anything, as it came.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.record(d.unknown()), { a: [1] }), { ok: true, value: { a: [1] } });
 * ```
 */
export function unknown(): Decoder<unknown> {
  return define({ parse: (input) => input, describe: () => ({}), isOptional: () => true });
}

/** Decoders of lists and objects. */

import { getOwn, isPlain, isRecord, setOwn } from "../base/objects.ts";
import {
  checkSize,
  define,
  type Definition,
  definitionOf,
  FAILED,
  type Failed,
  keywords,
  type Parse,
  type Run,
} from "./core.ts";
import type { SizeOptions } from "./scalars.ts";
import { readList, splitName } from "./text.ts";
import type { Decoder, Infer, InferShape, JsonSchema, Schema } from "./types.ts";

/** Parses one member of a container, and puts its issues under `key`. */
export function member<T>(
  parse: Parse<T>,
  input: unknown,
  key: string | number,
  run: Run,
): T | Failed {
  const start = run.issues.length;
  const value = parse(input, run);
  if (value === FAILED) run.place(start, key);
  return value;
}

/** Options for {@linkcode array}. */
export interface ArrayOptions extends SizeOptions {
  /** Refuses a list in which two items are equal as JSON. */
  unique?: boolean;
}

/**
 * A list. In a form, it may have no, one or many values.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.array(d.int(), { max: 3 }), [1, 2]), { ok: true, value: [1, 2] });
 * ```
 */
export function array<T>(item: Schema<T>, { min, max, unique }: ArrayOptions = {}): Decoder<T[]> {
  const { parse, describe } = definitionOf(item);
  return define({
    parse(input, run) {
      const entries = run.text ? readList(input) : undefined;
      const items = entries ? entries.map(([, item]) => item) : input;
      if (!Array.isArray(items)) return run.mismatch("a list", input);
      if (checkSize(run, items.length, "item", min, max)) return FAILED;
      const values: T[] = [];
      for (let i = 0; i < items.length; i++) {
        const value = member(parse, items[i], entries ? entries[i][0] : i, run);
        if (value !== FAILED) values.push(value);
        else if (run.isFull) break;
      }
      if (values.length < items.length) return FAILED;
      if (unique && new Set(values.map((value) => canonical(value) ?? value)).size < items.length) {
        return run.fail("items that all differ", "a repeated one");
      }
      return values;
    },
    describe: (describer) =>
      keywords({
        type: "array",
        items: describe(describer),
        minItems: min,
        maxItems: max,
        uniqueItems: unique,
      }),
  });
}

/** The same text for data that is equal, whatever the order of its keys. Other values have none. */
export function canonical(value: unknown, depth = 0): string | undefined {
  if (typeof value === "string" || value instanceof Date) return JSON.stringify(value);
  if (Object(value) !== value) return `${typeof value} ${String(value)}`;
  if (depth > 256 || !(Array.isArray(value) || isPlain(value))) return undefined;
  let text = Array.isArray(value) ? "[" : "{";
  for (const key of Object.keys(value).sort()) {
    const part = canonical((value as Record<string, unknown>)[key], depth + 1);
    if (part === undefined) return undefined;
    text += `${JSON.stringify(key)}${part},`;
  }
  return `${text}.`;
}

/**
 * A list of a fixed length, with a decoder for each place.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.tuple([d.string(), d.int()]), ["a", 1]), { ok: true, value: ["a", 1] });
 * ```
 */
export function tuple<const Items extends readonly Schema[]>(
  items: Items,
): Decoder<{ -readonly [Place in keyof Items]: Infer<Items[Place]> }> {
  const definitions = items.map(definitionOf);
  const { length } = items;
  return define<never>({
    parse(input, run) {
      const entries = run.text ? readList(input) : undefined;
      if (entries?.some(([key], i) => key !== i)) {
        return run.fail("items numbered from 0", "other numbers");
      }
      const list = entries?.map(([, item]) => item) ?? input;
      if (!Array.isArray(list)) return run.mismatch("a list", input);
      if (checkSize(run, list.length, "item", length, length)) return FAILED;
      const values = definitions.map(({ parse }, i) => member(parse, list[i], i, run));
      return values.includes(FAILED) ? FAILED : values as never;
    },
    describe: (describer) =>
      keywords({
        type: "array",
        prefixItems: length > 0
          ? definitions.map(({ describe }) => describe(describer))
          : undefined,
        minItems: length,
        maxItems: length,
      }),
  });
}

/** In a form, a group whose checkboxes are all off sends nothing at all. */
function readRecord(input: unknown, run: Run): Record<string, unknown> | undefined {
  return isRecord(input) ? input : run.text && input === undefined ? {} : undefined;
}

/** Decodes the fields of `input` that are not `declared` into `output`, and says if all passed. */
function parseRest(
  parse: Parse<unknown>,
  input: Record<string, unknown>,
  output: Record<string, unknown>,
  run: Run,
  declared?: ReadonlySet<string>,
): boolean {
  let passed = true;
  for (const key of Object.keys(input)) {
    if (declared?.has(key)) continue;
    const value = member(parse, input[key], key, run);
    if (value !== FAILED) setOwn(output, key, value);
    else if (run.isFull) return false;
    else passed = false;
  }
  return passed;
}

/**
 * An object with any keys. Its bounds count them.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.record(d.int()), { apples: 3 }), { ok: true, value: { apples: 3 } });
 * ```
 */
export function record<T>(value: Schema<T>, options: SizeOptions = {}): Decoder<Record<string, T>> {
  return object({}, { ...options, rest: value }) as Decoder<Record<string, T>>;
}

/** Options for {@linkcode object}. Its bounds count the keys of the input. */
export interface ObjectOptions<Rest = "drop" | "refuse" | Schema> extends SizeOptions {
  /** What happens to other keys: they are dropped (the default), refused, or decoded and kept. */
  rest?: Rest;
}

const NO_FIELD: Definition<never> = {
  parse: (input, run) => run.mismatch("no such field", input),
  describe: () => false as unknown as JsonSchema,
};

/**
 * An object with these fields.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * const User = d.object({ name: d.string(), bio: d.optional(d.string()) });
 * assertEquals(d.run(User, { name: "Ada", admin: true }), { ok: true, value: { name: "Ada" } });
 * ```
 */
export function object<
  Shape extends Record<string, Schema>,
  Rest extends "drop" | "refuse" | Schema = "drop",
>(
  shape: Shape,
  options: ObjectOptions<Rest> = {},
): Decoder<Rest extends Schema ? InferShape<Shape> & Record<string, unknown> : InferShape<Shape>> {
  const { min, max, rest = "drop" } = options as ObjectOptions;
  const others = rest === "drop" ? undefined : rest === "refuse" ? NO_FIELD : definitionOf(rest);
  const fields = new Map(Object.entries(shape).map(([key, schema]) => [key, definitionOf(schema)]));
  const steps = [...fields].map(([key, { parse }]) => {
    // A form has split a name such as page[size], and `constructor` must not be inherited.
    const names = splitName(key).filter((name) => name !== "");
    return { key, parse, names, isDirect: names[0] === key && !(key in {}) && key !== "__proto__" };
  });
  const declared = new Set(fields.keys());
  const declaredInForms = new Set(steps.map(({ names }) => names[0]));

  return define<never>({
    fields,
    parse(given, run) {
      const input = readRecord(given, run);
      if (!input) return run.mismatch("an object", given);
      const output: Record<string, unknown> = {};
      let passed = true;
      for (const { key, parse, names, isDirect } of steps) {
        const field = isDirect ? input[key] : dig(input, run.text && key ? names : [key]);
        const value = member(parse, field, key, run);
        if (value === FAILED) {
          if (run.isFull) return FAILED;
          passed = false;
        } else if (value !== undefined) {
          if (isDirect) output[key] = value;
          else setOwn(output, key, value);
        }
      }
      if (
        others &&
        !parseRest(others.parse, input, output, run, run.text ? declaredInForms : declared)
      ) return FAILED;
      if (
        (min ?? max) !== undefined && checkSize(run, Object.keys(input).length, "field", min, max)
      ) return FAILED;
      return passed ? output as never : FAILED;
    },
    describe(describer) {
      const required = [...fields].filter(([, field]) => !field.isOptional?.()).map(([key]) => key);
      const properties = [...fields].map(([key, field]) => [key, field.describe(describer)]);
      return keywords({
        type: "object",
        properties: fields.size > 0 ? Object.fromEntries(properties) : undefined,
        required: required.length > 0 ? required : undefined,
        additionalProperties: others?.describe(describer),
        minProperties: min,
        maxProperties: max,
      });
    },
  });
}

function dig(input: unknown, path: readonly (string | number)[]): unknown {
  for (const key of path) {
    if (!isRecord(input) && !(Array.isArray(input) && typeof key === "number")) return undefined;
    input = getOwn(input as Record<string, unknown>, key);
  }
  return input;
}

/**
 * The value at a path inside the input. Where the path leads nowhere, `inner` gets `undefined`.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * const firstId = d.at(["commits", 0, "id"], d.string());
 * assertEquals(d.run(firstId, { commits: [{ id: "a1" }] }), { ok: true, value: "a1" });
 * ```
 */
export function at<T>(path: readonly (string | number)[], inner: Schema<T>): Decoder<T> {
  const { parse, describe, isOptional } = definitionOf(inner);
  return define({
    isOptional,
    parse(input, run) {
      const start = run.issues.length;
      const value = parse(dig(input, path), run);
      if (value === FAILED) { for (const key of path.toReversed()) run.place(start, key); }
      return value;
    },
    describe: (describer) =>
      path.reduceRight<JsonSchema>(
        (schema, key) =>
          typeof key === "string"
            ? {
              properties: { [key]: schema },
              ...!isOptional?.() && { type: "object", required: [key] },
            }
            : {
              prefixItems: [...Array(key).fill({}), schema],
              ...!isOptional?.() && { type: "array", minItems: key + 1 },
            },
        describe(describer),
      ),
  });
}

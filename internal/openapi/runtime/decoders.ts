/** The parts of JSON Schema that plain decoders lack. Each keeps what it is not told to change. */

import type { Decoder, Issue, JsonSchema, Schema } from "../../../decode.ts";
import { getOwn, isPlain, isRecord, setOwn } from "../../base/objects.ts";
import { chooseByTag, failAll, isAbsent, lazy, tryOut } from "../../decode/choices.ts";
import { canonical, member } from "../../decode/containers.ts";
import { decodeNow, define, definitionOf, FAILED, type Parse } from "../../decode/core.ts";
import { readList } from "../../decode/text.ts";
import { type Format, FORMATS } from "./formats.ts";
import { fits, isForHandler } from "./runs.ts";

/** Gives a decoder its name and its generated type, and makes it on first use. */
export function named<T>(name: string, make: () => Schema): Decoder<T> {
  return lazy(make, { name }) as Decoder<T>;
}

/** Any JSON value, but not an absent one. */
export const anything: Decoder<unknown> = define({
  parse: (input, run) => input === undefined ? run.mismatch("a value", input) : input,
  describe: () => ({}),
});

/** A `readOnly` property: a request need not have it, and the handler never gets it. */
export const ignored: Decoder<undefined> = define({
  parse: () => undefined,
  describe: () => ({ readOnly: true }),
  isOptional: () => true,
});

/** A `default`, which is decoded too, so that the defaults inside it are filled in. */
export function withDefault(inner: Schema, fallback: unknown): Decoder<unknown> {
  const { parse, describe } = definitionOf(inner);
  return define({
    isOptional: () => true,
    parse(input, run) {
      if (!isAbsent(input, run)) return parse(input, run);
      const decoded = decodeNow(inner, structuredClone(fallback), false);
      return decoded.ok ? decoded.value : structuredClone(fallback);
    },
    describe: (describer) => ({ ...describe(describer), default: fallback }),
  });
}

/** A `binary` string: an upload, or text that is made into one. */
export const binary: Decoder<File> = define({
  parse: (input, run) =>
    input instanceof File
      ? input
      : typeof input === "string"
      ? new File([input], "")
      : run.mismatch("a file", input),
  describe: () => ({ type: "string", format: "binary" }),
});

/** A `pattern`. Many documents have ones that only the older syntax allows. */
export function pattern(source: string): RegExp {
  try {
    return new RegExp(source, "u");
  } catch {
    return new RegExp(source);
  }
}

/** Text in a `format`. */
export function format(
  name: Format,
  text: Decoder<string>,
): Decoder<string> {
  const { parse, describe } = definitionOf(text);
  const { test, noun } = FORMATS[name];
  return define({
    parse(input, run) {
      const value = parse(input, run);
      return value === FAILED || test(value) ? value : run.mismatch(noun, value);
    },
    describe: (describer) => ({ ...describe(describer), format: name }),
  });
}

/** An `enum` or `const` that has lists or objects among its values. */
export function constant(values: readonly unknown[]): Decoder<unknown> {
  const known = new Set(values.map((value) => canonical(value)));
  return define({
    parse: (input, run) =>
      known.has(canonical(input)) ? input : run.mismatch("one of the listed values", input),
    describe: () => ({ enum: values }),
  });
}

function combine(
  keyword: string,
  parts: readonly Schema[],
  parse: (parsers: Parse<unknown>[]) => Parse<unknown>,
): Decoder<unknown> {
  const definitions = parts.map(definitionOf);
  return define({
    parse: parse(definitions.map(({ parse }) => parse)),
    describe: (describer) => ({
      [keyword]: definitions.map(({ describe }) => describe(describer)),
    }),
  });
}

/** A value that every part takes, with the changes that each makes to it. */
export function allOf(parts: readonly Schema[]): Decoder<unknown> {
  return combine("allOf", parts, (parsers) => (input, run) => {
    run.memo ??= new Map();
    const start = run.issues.length;
    const values = parsers.map((parse) => parse(input, run));
    if (!values.includes(FAILED)) return values.reduce((a, b) => merge(a, b, input));
    const distinct = new Map(
      run.issues.splice(start).map((issue) => [JSON.stringify([issue.path, issue.message]), issue]),
    );
    run.issues.push(...distinct.values());
    return FAILED;
  });
}

function merge(a: unknown, b: unknown, input: unknown): unknown {
  if (a === b || b === input) return a;
  if (a === input) return b;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.map((item, i) => merge(item, b[i], (input as unknown[])?.[i]));
  }
  if (!isPlain(a) || !isPlain(b)) return a;
  const merged = {};
  for (const key of new Set([...Object.keys(a), ...Object.keys(b)])) {
    const value = merge(
      getOwn(a, key),
      getOwn(b, key),
      isRecord(input) ? getOwn(input, key) : undefined,
    );
    if (value !== undefined) setOwn(merged, key, value);
  }
  return merged;
}

/**
 * A value that exactly one alternative takes. Text could be many things, so there the first wins.
 * The alternatives at the places in `loose` take too much, so they do not count as a second one.
 */
export function oneOf(
  options: readonly Schema[],
  { loose = [] }: { loose?: readonly number[] } = {},
): Decoder<unknown> {
  return combine("oneOf", options, (parsers) => (input, run) => {
    const results = parsers.map((parse) => tryOut(parse, input, run));
    const fitting = results.filter((result) => !Array.isArray(result)) as { value: unknown }[];
    if (fitting.length === 0) return failAll(results as Issue[][], input, run);
    const sure = fitting.filter((result) => !loose.includes(results.indexOf(result)));
    return sure.length <= 1 || run.text
      ? (run.text ? fitting[0] : sure[0] ?? fitting[0]).value
      : run.fail("a value that fits one alternative", `one that fits ${fitting.length}`);
  });
}

/** The alternative that a `discriminator` names. */
export function discriminated(property: string, cases: Record<string, Schema>): Decoder<unknown> {
  const parsers = new Map(
    Object.entries(cases).map(([tag, one]) => [tag, definitionOf(one).parse]),
  );
  return combine("anyOf", [...new Set(Object.values(cases))], () => chooseByTag(property, parsers));
}

/** A value that `excluded` refuses. */
export function not(excluded: Schema): Decoder<unknown> {
  const { parse, describe } = definitionOf(excluded);
  return define({
    parse: (input, run) =>
      input !== undefined && !fits(parse, input, run)
        ? input
        : run.mismatch("another value", input),
    describe: (describer) => ({ not: describe(describer) }),
  });
}

/** The keywords of a schema without a `type`, which hold only for values of their own type. */
export function when(
  type: "string" | "number" | "array" | "object",
  inner: Schema,
): Decoder<unknown> {
  const { parse, describe } = definitionOf(inner);
  const typeOf = (input: unknown) =>
    Array.isArray(input) ? "array" : input === null ? "null" : typeof input;
  return define({
    parse: (input, run) =>
      input === undefined || typeOf(input) === type ? parse(input, run) : input,
    describe: (describer) => ({ if: { type }, then: describe(describer) }),
  });
}

/**
 * A schema with required properties and no `type`. A validator lets through what is no object, but
 * a handler never gets that, since its type promises those properties.
 */
export function impliedObject(inner: Schema): Decoder<unknown> {
  const [strict, lenient] = [definitionOf(inner), definitionOf(when("object", inner))];
  return define({
    parse: (input, run) => (isForHandler(run) ? strict : lenient).parse(input, run),
    describe: lenient.describe,
  });
}

/** A list whose first items have `prefixItems`, and whose others have `rest`. */
export function prefixed(first: readonly Schema[], rest: Schema): Decoder<unknown> {
  const [definitions, other] = [first.map(definitionOf), definitionOf(rest)];
  return define({
    parse(input, run) {
      const items = run.text ? readList(input)?.map(([, item]) => item) : input;
      if (!Array.isArray(items)) return run.mismatch("a list", input);
      const values = [];
      for (const [i, item] of items.entries()) {
        const value = member((definitions[i] ?? other).parse, item, i, run);
        if (value === FAILED) return FAILED;
        values.push(value);
      }
      return values;
    },
    describe: (describer): JsonSchema => ({
      type: "array",
      prefixItems: definitions.map(({ describe }) => describe(describer)),
      items: other.describe(describer),
    }),
  });
}

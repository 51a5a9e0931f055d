/**
 * The keywords that add a rule to a value without giving it a type. Each lets through the values
 * that it is not about, an absent one too, so it always stands in an `allOf` beside one that is.
 */

import type { Decoder, JsonSchema, Schema } from "../../../decode.ts";
import { getOwn, isRecord, setOwn } from "../../base/objects.ts";
import { isAbsent } from "../../decode/choices.ts";
import { member } from "../../decode/containers.ts";
import {
  checkSize,
  define,
  definitionOf,
  type Describer,
  FAILED,
  keywords,
  type Parse,
  type Run,
} from "../../decode/core.ts";
import { readList, splitName } from "../../decode/text.ts";
import { pattern } from "./decoders.ts";
import { fits } from "./runs.ts";

const parserOf = (schema: Schema) => definitionOf(schema).parse;

const describeEach = (schemas: Record<string, Schema>, describer: Describer): JsonSchema =>
  Object.fromEntries(
    Object.entries(schemas).map(([key, schema]) => [key, definitionOf(schema).describe(describer)]),
  );

/** In a form, a name such as `page[size]` has been split. */
const isAmong = (names: readonly string[], key: string, run: Run) =>
  names.includes(key) || (run.text && names.some((name) => splitName(name)[0] === key));

/** A copy of an object or a list, with each member put through the parsers that are chosen for it. */
function parseMembers(
  input: object,
  run: Run,
  choose: (key: string, value: unknown) => readonly Parse<unknown>[],
): unknown {
  const isList = Array.isArray(input);
  const output = isList ? [] : {};
  let passed = true;
  for (const [key, given] of Object.entries(input)) {
    const values = choose(key, given).map((parse) =>
      member(parse, given, isList ? +key : key, run)
    );
    if (values.includes(FAILED)) passed = false;
    if (!passed && run.isFull) break;
    setOwn(output, key, values.find((value) => value !== given) ?? given);
  }
  return passed ? output : FAILED;
}

/** What `false` is as the schema of a member. */
export const forbidden: Decoder<never> = define<never>({
  parse: (input, run) => run.mismatch("nothing here", input),
  describe: () => ({ not: {} }),
});

/** `if`, `then` and `else`. */
export function conditional(test: Schema, then: Schema, otherwise: Schema): Decoder<unknown> {
  const [isMet, met, unmet] = [test, then, otherwise].map(parserOf);
  return define({
    parse: (input, run) =>
      input === undefined ? input : (fits(isMet, input, run) ? met : unmet)(input, run),
    describe: (describer) => describeEach({ if: test, then, else: otherwise }, describer),
  });
}

/** What an object that has the property `name` must also be. */
export function dependent(name: string, schema: Schema): Decoder<unknown> {
  const parse = parserOf(schema);
  return define({
    parse: (input, run) =>
      isRecord(input) && !isAbsent(getOwn(input, name), run) ? parse(input, run) : input,
    describe: (describer) => ({ dependentSchemas: describeEach({ [name]: schema }, describer) }),
  });
}

/** `propertyNames`. */
export function propertyNames(schema: Schema): Decoder<unknown> {
  const parse = parserOf(schema);
  const refuse: Parse<unknown> = (_, run) => run.fail("a field with another name", "this one");
  return define({
    parse: (input, run) =>
      isRecord(input)
        ? parseMembers(input, run, (key) => fits(parse, key, run) ? [] : [refuse])
        : input,
    describe: (describer) => describeEach({ propertyNames: schema }, describer),
  });
}

/** `patternProperties`. `others` is for the properties that match none and are not `declared`. */
export function patterned(
  patterns: Record<string, Schema>,
  declared: readonly string[],
  others: Schema,
): Decoder<unknown> {
  const tests = Object.entries(patterns).map(([source, one]) =>
    [pattern(source), parserOf(one)] as const
  );
  const parseOther = parserOf(others);
  const choose = (key: string, run: Run) => {
    const matching = tests.filter(([names]) => names.test(key)).map(([, parse]) => parse);
    return matching.length > 0 || isAmong(declared, key, run) ? matching : [parseOther];
  };
  return define({
    parse: (input, run) =>
      isRecord(input) ? parseMembers(input, run, (key) => choose(key, run)) : input,
    describe: (describer) => ({
      properties: Object.fromEntries(declared.map((name) => [name, {}])),
      patternProperties: describeEach(patterns, describer),
      ...describeEach({ additionalProperties: others }, describer),
    }),
  });
}

/** A form's list may be one value or none, which is a list only where the schema says so. */
function itemsOf(input: unknown, run: Run, isList: boolean): unknown[] | undefined {
  if (Array.isArray(input)) return input;
  return run.text && isList ? readList(input)?.map(([, item]) => item) : undefined;
}

/** `contains`, with `minContains` and `maxContains`. */
export function contains(
  schema: Schema,
  { min = 1, max, isList = false }: { min?: number; max?: number; isList?: boolean },
): Decoder<unknown> {
  const parse = parserOf(schema);
  return define({
    parse(input, run) {
      const found = itemsOf(input, run, isList)?.filter((item) => fits(parse, item, run));
      return (found && checkSize(run, found.length, "matching item", min, max)) ?? input;
    },
    describe: (describer) =>
      keywords({
        ...describeEach({ contains: schema }, describer),
        minContains: min,
        maxContains: max,
      }),
  });
}

/** The members that one schema evaluates. */
export interface Coverage<Of = Schema> {
  /** It counts only for a value that fits all of these. */
  readonly when?: readonly Of[];
  /** Whether it evaluates every member. */
  readonly all?: boolean;
  /** The names of properties. */
  readonly names?: readonly string[];
  /** Patterns for the names of properties. */
  readonly patterns?: readonly string[];
  /** How many items from the start. */
  readonly first?: number;
  /** The items that fit this. */
  readonly contains?: Of;
}

/** `unevaluatedProperties` or `unevaluatedItems`: `rest` is for the members that nothing covers. */
export function unevaluated(
  of: "Properties" | "Items",
  coverages: readonly Coverage[],
  rest: Schema,
  isList = false,
): Decoder<unknown> {
  const parseRest = parserOf(rest);
  const tests = coverages.map(
    ({ when = [], all, names = [], patterns = [], first = 0, contains }) => {
      const [matchers, parseItem] = [patterns.map(pattern), contains && parserOf(contains)];
      return {
        conditions: when.map(parserOf),
        covers: (key: string, value: unknown, run: Run) =>
          all || +key < first && of === "Items" || isAmong(names, key, run) ||
          matchers.some((matcher) => matcher.test(key)) ||
          (parseItem && fits(parseItem, value, run)),
      };
    },
  );
  return define({
    parse(input, run) {
      const members = of === "Items" ? itemsOf(input, run, isList) : isRecord(input) && input;
      if (!members) return input;
      const active = tests.filter(({ conditions }) =>
        conditions.every((one) => fits(one, input, run))
      );
      const output = parseMembers(
        members,
        run,
        (key, value) => active.some(({ covers }) => covers(key, value, run)) ? [] : [parseRest],
      );
      // A list that was read from a form is left for the list's own decoder to convert.
      return output === FAILED || members === input ? output : input;
    },
    // The keyword sees only the schemas beside it, which this part of an `allOf` does not have.
    describe: () => ({}),
  });
}

/** Decoders that choose: between a value and none, between alternatives, or later. */

import { show } from "../base/check.ts";
import { getOwn, isPlain, isRecord } from "../base/objects.ts";
import {
  decodeNow,
  define,
  type Definition,
  definitionOf,
  FAILED,
  type Parse,
  type Run,
} from "./core.ts";
import { oneOfValues } from "./scalars.ts";
import type { Literal } from "./scalars.ts";
import { isBlank } from "./text.ts";
import type { Decoder, Infer, Issue, Schema } from "./types.ts";

export const isAbsent = (input: unknown, run: Run): boolean =>
  input === undefined || (run.text && isBlank(input));

/**
 * A value that may be left out, or left blank in a form.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.optional(d.int()), undefined), { ok: true, value: undefined });
 * ```
 */
export function optional<T>(inner: Schema<T>): Decoder<T | undefined> {
  const { parse, describe } = definitionOf(inner);
  return define({
    isOptional: () => true,
    parse: (input, run) => isAbsent(input, run) ? undefined : parse(input, run),
    describe,
  });
}

/**
 * A value or `null`. In a form, a blank or absent field is `null`.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.nullable(d.int()), null), { ok: true, value: null });
 * ```
 */
export function nullable<T>(inner: Schema<T>): Decoder<T | null> {
  const { parse, describe, isOptional } = definitionOf(inner);
  return define({
    isOptional,
    parse: (input, run) =>
      input === null || (run.text && isBlank(input)) ? null : parse(input, run),
    describe: (describer) => ({ anyOf: [describe(describer), { type: "null" }] }),
  });
}

/**
 * A value that is `fallback` when it is left out or blank. Plain data is copied for each use, and a
 * function is called.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.run(d.default(d.int(), 1), undefined), { ok: true, value: 1 });
 * ```
 */
export function withDefault<T>(
  inner: Schema<T>,
  fallback: NoInfer<T> | (() => NoInfer<T>),
): Decoder<T> {
  const { parse, describe } = definitionOf(inner);
  const isMade = typeof fallback === "function";
  const make = isMade ? fallback as () => T : () => copyData(fallback) as T;
  return define({
    isOptional: () => true,
    parse: (input, run) => isAbsent(input, run) ? make() : parse(input, run),
    // After a `map`, the fallback may be no input at all.
    describe: (describer) => ({
      ...describe(describer),
      ...!isMade && decodeNow(inner, fallback, false).ok && { default: fallback },
    }),
  });
}

function copyData(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyData);
  if (value instanceof Date) return new Date(value);
  return isPlain(value)
    ? Object.fromEntries(Object.entries(value).map(([key, part]) => [key, copyData(part)]))
    : value;
}

/** Runs `parse` aside, and returns its issues instead of adding them. */
export function tryOut<T>(parse: Parse<T>, input: unknown, run: Run): { value: T } | Issue[] {
  const outer = run.issues;
  const issues = run.issues = [];
  run.memo ??= new Map();
  const value = parse(input, run);
  run.issues = outer;
  return value === FAILED ? issues : { value };
}

/** Reports the alternative that came nearest, or what each would have wanted. */
export function failAll(failures: Issue[][], input: unknown, run: Run): typeof FAILED {
  const inside = failures.filter((issues) => issues.every(({ path }) => path.length > 0));
  const wanted = new Set(failures.map((issues) => issues[0]?.expected));
  if (inside.length === 0 && wanted.size > 1 && !wanted.has(undefined)) {
    return run.mismatch([...wanted].slice(0, 10).join(" or "), input);
  }
  const [nearest] = (inside.length > 0 ? inside : failures).sort((a, b) => a.length - b.length);
  if (!nearest) return run.mismatch("no value", input);
  run.issues.push(...nearest);
  return FAILED;
}

/**
 * The first alternative that fits. With `tag`, the alternatives are objects, and that field's
 * literal chooses one, which is faster and gives exact issues.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * const Shape = d.union([
 *   d.object({ kind: d.literal("circle"), radius: d.number() }),
 *   d.object({ kind: d.literal("square"), side: d.number() }),
 * ], { tag: "kind" });
 * assertEquals(d.run(Shape, { kind: "square", side: 2 }).ok, true);
 * ```
 */
export function union<const Options extends readonly Schema[]>(
  options: Options,
  { tag }: { tag?: string } = {},
): Decoder<Infer<Options[number]>> {
  const definitions = options.map(definitionOf) as Definition<never>[];
  const firstThatFits: Parse<never> = (input, run) => {
    const failures: Issue[][] = [];
    for (const { parse } of definitions) {
      const result = tryOut(parse, input, run);
      if (!Array.isArray(result)) return result.value;
      failures.push(result);
    }
    return failAll(failures, input, run);
  };
  return define({
    isOptional: () => definitions.some(({ isOptional }) => isOptional?.()),
    parse: tag === undefined ? firstThatFits : byTag(tag, definitions),
    describe(describer) {
      const schemas = definitions.map(({ describe }) => describe(describer));
      return schemas.length === 0
        ? { not: {} }
        : { [tag === undefined ? "anyOf" : "oneOf"]: schemas };
    },
  });
}

function byTag<T>(tag: string, definitions: Definition<T>[]): Parse<T> {
  const parsers = new Map<unknown, Parse<T>>();
  definitions.forEach(({ fields, parse }, i) => {
    const values = fields?.get(tag)?.values;
    const repeated = values?.find((value) => parsers.has(value));
    if (!values || repeated !== undefined) {
      const fault = values ? `repeats ${show(repeated)}` : "is no object with a literal there";
      throw new TypeError(
        `Cannot make a union tagged by ${show(tag)}: alternative ${i + 1} ${fault}`,
      );
    }
    for (const value of values) parsers.set(value, parse);
  });
  return chooseByTag(tag, parsers);
}

/** Parses an object with the parser for the value of its field `tag`. */
export function chooseByTag<T>(tag: string, parsers: ReadonlyMap<unknown, Parse<T>>): Parse<T> {
  const readTag = definitionOf(oneOfValues([...parsers.keys()] as Literal[])).parse;
  return (input, run) => {
    if (!isRecord(input)) return run.mismatch("an object", input);
    const value = readTag(getOwn(input, tag), run);
    if (value !== FAILED) return parsers.get(value)!(input, run);
    run.place(run.issues.length - 1, tag);
    return FAILED;
  };
}

/** Far above the depth of any request, and below what would overflow the stack. */
const MAX_RECURSION = 256;
const DEAD_END = {
  value: FAILED,
  issues: [{
    path: [],
    message: "Expected a value that ends",
    expected: "a value that ends",
    received: "one that holds itself",
  }],
};

/**
 * A decoder that is made on first use, so that it can refer to itself. `name` names it in JSON
 * Schema and OpenAPI.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * type Tree = { children: Tree[] };
 * const Tree: d.Decoder<Tree> = d.lazy(() => d.object({ children: d.array(Tree) }), { name: "Tree" });
 * assertEquals(d.run(Tree, { children: [{ children: [] }] }).ok, true);
 * ```
 */
export function lazy<T>(make: () => Schema<T>, { name }: { name?: string } = {}): Decoder<T> {
  let made: Definition<T> | undefined;
  const inner = () => made ??= definitionOf(make());
  const descend: Parse<T> = (input, run) => {
    if (run.depth >= MAX_RECURSION) return run.fail(`at most ${MAX_RECURSION} levels`, "more");
    run.depth++;
    const value = inner().parse(input, run);
    run.depth--;
    return value;
  };
  return define({
    isOptional: () => inner().isOptional?.() ?? false,
    parse(input, run) {
      if (!run.memo) return descend(input, run);
      // Each alternative of a union reads the same input, which doubles the work at every level.
      let results = run.memo.get(make);
      if (!results) run.memo.set(make, results = new Map());
      let result = results.get(input);
      if (!result) {
        // Meeting the same input again inside itself is a dead end.
        results.set(input, DEAD_END);
        const tried = tryOut(descend, input, run);
        result = Array.isArray(tried) ? { value: FAILED, issues: tried } : { ...tried, issues: [] };
        // Equal texts in two places must not share one decoded list.
        if (typeof input === "object" || Array.isArray(tried)) results.set(input, result);
        else results.delete(input);
      }
      for (const issue of result.issues) run.issues.push({ ...issue, path: [...issue.path] });
      return result.value as T;
    },
    describe: (describer) => describer.refer(make, name, () => inner().describe(describer)),
  });
}

/** The machinery under every decoder: one run's state, issues, and other libraries' schemas. */

import { isThenable } from "../base/awaitable.ts";
import { show } from "../base/check.ts";
import type { Decoder, Infer, Issue, JsonSchema, Result, Schema, StandardResult } from "./types.ts";

const MAX_ISSUES = 50;

/** What a parser returns after it has added an issue. */
export const FAILED: unique symbol = Symbol("failed");
export type Failed = typeof FAILED;

/** The state of one run. */
export class Run {
  /** Whether the input is the text of a form, a query or a path, which is converted. */
  readonly text: boolean;
  issues: Issue[] = [];
  /** How many lazy decoders deep the run is. */
  depth = 0;
  /** Results of lazy decoders, kept once an input may be read twice. */
  memo: Map<object, Map<unknown, { value: unknown; issues: Issue[] }>> | undefined;

  constructor(text: boolean) {
    this.text = text;
  }

  get isFull(): boolean {
    return this.issues.length >= MAX_ISSUES;
  }

  fail(expected: string, received: string): Failed {
    this.issues.push({
      path: [],
      message: `Expected ${expected}, but got ${received}`,
      expected,
      received,
    });
    return FAILED;
  }

  mismatch(expected: string, value: unknown): Failed {
    if (value === undefined || (this.text && value === "")) return this.fail(expected, "nothing");
    return this.fail(
      expected,
      this.text && Array.isArray(value) ? `${value.length} values` : show(value),
    );
  }

  /** Puts the issues from `start` on under `key`. Paths are built only on the way out of a failure. */
  place(start: number, key: string | number): void {
    for (let i = start; i < this.issues.length; i++) this.issues[i].path.unshift(key);
  }
}

export type Parse<T> = (value: unknown, run: Run) => T | Failed;

/** Gathers the named schemas that lazy decoders refer to. */
export interface Describer {
  refer(key: object, name: string | undefined, describe: () => JsonSchema): JsonSchema;
}

export interface Definition<T> {
  readonly parse: Parse<T>;
  readonly describe: (describer: Describer) => JsonSchema;
  /** Whether an object may leave it out. */
  readonly isOptional?: () => boolean;
  /** An object's fields and a literal's values, by which a tagged union chooses. */
  readonly fields?: ReadonlyMap<string, Definition<unknown>>;
  readonly values?: readonly unknown[];
}

export function define<T>(definition: Definition<T>): Decoder<T> {
  return new DefinedDecoder(definition);
}

export function definitionOf<T>(schema: Schema<T>): Definition<T> {
  if (schema instanceof DefinedDecoder) return schema.definition;
  const standard = checkSchema(schema)["~standard"];
  const parse: Parse<T> = (value, run) => {
    const result = standard.validate(value);
    if (!isThenable(result)) return adopt(result, run);
    result.then(undefined, () => {});
    throw new TypeError("Cannot decode: an async schema works only as a route's whole input");
  };
  return {
    parse,
    describe: (describer) => describeForeign(schema, describer),
    isOptional() {
      try {
        return parse(undefined, new Run(false)) !== FAILED;
      } catch {
        return false;
      }
    },
  };
}

export function checkSchema<T>(schema: Schema<T>): Schema<T> {
  if (typeof schema?.["~standard"]?.validate === "function") return schema;
  throw new TypeError(`Cannot use ${show(schema)} as a decoder: it is not a Standard Schema`);
}

export function decodeNow<T>(schema: Schema<T>, input: unknown, text: boolean): Result<T> {
  const run = new Run(text);
  return toResult(definitionOf(schema).parse(input, run), run);
}

/** Like `decodeNow`, but waits for another library's async schema. */
export function decodeAny<T>(
  schema: Schema<T>,
  input: unknown,
  text: boolean,
): Result<T> | Promise<Result<T>> {
  if (schema instanceof DefinedDecoder) return decodeNow(schema, input, text);
  const run = new Run(text);
  const finish = (result: StandardResult<T>) => toResult(adopt(result, run), run);
  const result = checkSchema(schema)["~standard"].validate(input);
  return isThenable(result) ? result.then(finish) : finish(result);
}

function toResult<T>(value: T | Failed, run: Run): Result<T> {
  return value === FAILED
    ? { ok: false, issues: run.issues.slice(0, MAX_ISSUES) }
    : { ok: true, value };
}

function adopt<T>(result: StandardResult<T>, run: Run): T | Failed {
  if (!result.issues) return result.value;
  for (const { message, path = [] } of result.issues.slice(0, MAX_ISSUES)) {
    const keys = Array.from(path, (step) => typeof step === "object" ? step.key : step);
    run.issues.push({
      path: keys.map((key) => typeof key === "number" ? key : String(key)),
      message,
    });
  }
  return FAILED;
}

/** Collects named schemas for references that start with `prefix`. */
export class Definitions implements Describer {
  readonly schemas: Record<string, JsonSchema> = {};
  readonly #names = new Map<object, string>();
  readonly #prefix: string;

  constructor(prefix: string) {
    this.#prefix = prefix;
  }

  refer(key: object, wanted: string | undefined, describe: () => JsonSchema): JsonSchema {
    let name = this.#names.get(key);
    if (name === undefined) {
      const base = name = wanted?.replace(/[^\w.-]/g, "_") || "Recursive";
      for (let n = 2; name in this.schemas; n++) name = `${base}${n}`;
      this.#names.set(key, name);
      this.schemas[name] = {};
      this.schemas[name] = describe();
    }
    return { $ref: this.#prefix + name };
  }
}

export function toJsonSchema(schema: Schema): JsonSchema {
  const definitions = new Definitions("#/$defs/");
  const root = definitionOf(schema).describe(definitions);
  return Object.keys(definitions.schemas).length > 0
    ? { ...root, $defs: definitions.schemas }
    : root;
}

/** A schema that cannot describe itself is described as taking anything. */
function describeForeign(schema: Schema, describer: Describer): JsonSchema {
  let root: JsonSchema;
  try {
    root = (schema as Decoder<unknown>)["~standard"].jsonSchema.input({ target: "draft-2020-12" });
  } catch {
    return {};
  }
  const { $schema: _, $defs = {}, ...body } = root;
  // Its references are relative to itself, and it is about to become part of something larger.
  const rebase = (node: JsonSchema): JsonSchema =>
    JSON.parse(JSON.stringify(node), (_key, value) => {
      if (typeof value?.$ref !== "string") return value;
      const name = value.$ref.split("/$defs/")[1];
      const target = value.$ref === "#" ? body : ($defs as Record<string, JsonSchema>)[name];
      return target ? { ...value, ...describer.refer(target, name, () => rebase(target)) } : value;
    });
  return rebase(body);
}

class DefinedDecoder<T> implements Decoder<T> {
  readonly definition: Definition<T>;
  #standard: Decoder<T>["~standard"] | undefined;

  constructor(definition: Definition<T>) {
    this.definition = definition;
  }

  get "~standard"(): Decoder<T>["~standard"] {
    return this.#standard ??= {
      version: 1,
      vendor: "aldis",
      validate: (input) => {
        const result = decodeNow(this, input, false);
        return result.ok ? { value: result.value } : { issues: result.issues };
      },
      jsonSchema: {
        input: ({ target }) => {
          if (target === "draft-2020-12") return toJsonSchema(this);
          throw new TypeError(`Cannot describe a decoder for ${target}: use draft-2020-12`);
        },
        output: () => {
          throw new TypeError("Cannot describe a decoder's output: only its input is known");
        },
      },
    };
  }

  map<U>(convert: (value: T) => U): Decoder<U> {
    return this.#then((value) => convert(value));
  }

  refine(test: (value: T) => boolean, message: string, path: Issue["path"] = []): Decoder<never> {
    return this.#then<never>((value, run, input) => {
      const verdict: unknown = test(value);
      // A promise is truthy, so an async test would pass everything.
      if (isThenable(verdict)) throw new TypeError("Cannot refine: the test must be synchronous");
      if (verdict) return value as never;
      run.issues.push({ path: [...path], message, expected: message, received: show(input) });
      return FAILED;
    });
  }

  andThen<S extends Schema>(choose: (value: T) => S): Decoder<Infer<S>> {
    const { parse } = this.definition;
    const first = new DefinedDecoder<T>({
      ...this.definition,
      parse(input, run) {
        run.memo ??= new Map();
        return parse(input, run);
      },
    });
    return first.#then((value, run, input) =>
      definitionOf(choose(value)).parse(input, run) as Infer<S>
    );
  }

  withMessage(message: string): Decoder<T> {
    const { parse } = this.definition;
    return define({
      ...this.definition,
      parse(input, run) {
        const start = run.issues.length;
        const value = parse(input, run);
        for (let i = start; i < run.issues.length; i++) run.issues[i].message = message;
        return value;
      },
    });
  }

  describe(description: string): Decoder<T> {
    const { describe } = this.definition;
    return define({ ...this.definition, describe: (d) => ({ ...describe(d), description }) });
  }

  #then<U>(next: (value: T, run: Run, input: unknown) => U | Failed): Decoder<U> {
    const { parse } = this.definition;
    return define({
      ...this.definition,
      parse(input, run) {
        const value = parse(input, run);
        return value === FAILED ? FAILED : next(value, run, input);
      },
    });
  }
}

/** Leaves out the keywords that have no value, or no finite one. */
export function keywords(schema: JsonSchema): JsonSchema {
  return Object.fromEntries(
    Object.entries(schema).filter(([, value]) =>
      value !== undefined && value !== Infinity && value !== -Infinity
    ),
  );
}

export function count(n: number, noun: string): string {
  return `${n} ${noun}${n === 1 ? "" : "s"}`;
}

/** Fails unless `size` is within the bounds. */
export function checkSize(
  run: Run,
  size: number,
  noun: string,
  min = 0,
  max = Infinity,
): Failed | undefined {
  if (size >= min && size <= max) return undefined;
  const bound = min === max
    ? count(min, noun)
    : size < min
    ? `at least ${count(min, noun)}`
    : `at most ${count(max, noun)}`;
  return run.fail(bound, String(size));
}

/**
 * Composable decoders from `unknown` to an inferred type. Import it as `d`.
 *
 * One decoder serves JSON, forms, queries and path parameters: JSON is taken strictly by type, and
 * text is converted as a person means it. Decoders implement Standard Schema, and wherever one is
 * taken, any Standard Schema is.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * const User = d.object({ name: d.string({ min: 1 }), age: d.int() });
 * type User = d.Infer<typeof User>;
 *
 * const result = d.run(User, { name: "Ada", age: "36" });
 * assertEquals(!result.ok && result.issues[0].message, 'Expected a whole number, but got "36"');
 * ```
 *
 * @module
 */

import { decodeNow, toJsonSchema } from "./internal/decode/core.ts";
import type { JsonSchema, Result, Schema } from "./internal/decode/types.ts";

export {
  lazy,
  nullable,
  optional,
  union,
  withDefault as default,
} from "./internal/decode/choices.ts";
export {
  array,
  type ArrayOptions,
  at,
  object,
  type ObjectOptions,
  record,
  tuple,
} from "./internal/decode/containers.ts";
export {
  boolean,
  date,
  type DateOptions,
  file,
  type FileOptions,
  int,
  type Literal,
  literal,
  number,
  type NumberOptions,
  oneOfValues as enum,
  type SizeOptions,
  string,
  type StringOptions,
  unknown,
} from "./internal/decode/scalars.ts";
export type * from "./internal/decode/types.ts";

/**
 * Decodes a value, strictly by type.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * const result = d.run(d.array(d.int()), [1, null]);
 * assertEquals(!result.ok && result.issues[0].path, [1]);
 * ```
 */
export function run<T>(decoder: Schema<T>, value: unknown): Result<T> {
  return decodeNow(decoder, value, false);
}

/**
 * Describes the JSON that a decoder takes. What `refine` and `andThen` check is not in it.
 *
 * @example
 * ```ts
 * import * as d from "@aldis/aldis/decode";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(d.jsonSchema(d.int({ min: 0 })), { type: "integer", minimum: 0 });
 * ```
 */
export function jsonSchema(decoder: Schema): JsonSchema {
  return toJsonSchema(decoder);
}

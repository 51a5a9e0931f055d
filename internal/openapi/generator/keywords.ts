/** The keywords of a schema: which are enforced, and what the simple ones say. */

import { show } from "../../base/check.ts";
import { isPlain } from "../../base/objects.ts";
import { pattern } from "../runtime/decoders.ts";
import { FORMATS } from "../runtime/formats.ts";
import type { Node } from "./node.ts";
import type { Bounds, Shape } from "./reduced_schema.ts";

/** The keywords that hold only for values of one type. */
const TYPE_KEYWORDS: Record<string, string[]> = {
  string: ["minLength", "maxLength", "pattern"],
  number: ["minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"],
  array: ["items", "prefixItems", "minItems", "maxItems", "uniqueItems"],
  object: ["properties", "required", "additionalProperties", "minProperties", "maxProperties"],
};

const KNOWN = new Set([
  ...Object.values(TYPE_KEYWORDS).flat(),
  ..."$ref type nullable enum const allOf anyOf oneOf not discriminator default readOnly writeOnly"
    .split(" "),
  ..."if then else dependentRequired dependentSchemas dependencies propertyNames patternProperties"
    .split(" "),
  ..."contains minContains maxContains unevaluatedProperties unevaluatedItems".split(" "),
  // These only describe.
  ..."title description summary example examples deprecated externalDocs xml $comment $schema $id $anchor $dynamicAnchor $defs definitions"
    .split(" "),
]);

/** A validator would refuse some values by these. It ignores other unknown keywords. */
const UNENFORCED = ["$dynamicRef", "$recursiveRef", "additionalItems"];
const DIALECT = /^https?:\/\/(json-schema\.org|spec\.openapis\.org)\//;

const TYPES = ["string", "number", "integer", "boolean", "array", "object", "null"];
const CHECKED_FORMATS = Object.keys(FORMATS);
const HARMLESS_FORMATS = ["int32", "int64", "float", "double", "password", "binary"];

export function typesOf(node: Node): string[] | undefined {
  const type = node.at("type");
  if (!type.exists) return undefined;
  // In YAML, an unquoted null is no text.
  const types = (Array.isArray(type.value) ? type.value : [type.value]).map(String);
  if (types.every((name) => TYPES.includes(name))) return types;
  type.reportNot(`one of ${TYPES.join(", ")}`);
}

export function hasType(value: unknown, types: readonly string[]): boolean {
  const type = value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
  return types.includes(type) || (types.includes("integer") && Number.isInteger(value));
}

export function descriptionOf(node: Node): string | undefined {
  return ["summary", "description", "title"].map((key) => textOf(node.get(key))).find((text) =>
    typeof text === "string" && text.trim()
  ) as string;
}

/** A description only makes a comment, so one that cannot be found stops nothing. */
function textOf(node: Node): unknown {
  const found = node.isReference ? node.library.find(node.get("$ref")) : node;
  if (typeof found !== "string") return found.value;
  node.warn(`the description is left out: ${found}`, "lost description");
}

/** It says whether the schema is loose: whether a validator might refuse what Aldis takes. */
export function warnOfUnenforced(node: Node, types: readonly string[] | undefined): boolean {
  let isLoose = false;
  for (const keyword of node.keys()) {
    const part = node.get(keyword);
    if (keyword === "format") {
      const format = part.value as string;
      const isChecked = CHECKED_FORMATS.includes(format);
      if (HARMLESS_FORMATS.includes(format) || (isChecked && (types?.includes("string") ?? true))) {
        continue;
      }
      part.warn(`the format ${show(format)} is not enforced`);
      isLoose ||= !isChecked;
    } else if (isBinary(node) && TYPE_KEYWORDS.string.includes(keyword)) {
      part.warn(`${keyword} is not enforced on a file`);
      isLoose = true;
    } else if (keyword === "pattern") {
      if (!isReadablePattern(part.text(), part)) isLoose = true;
    } else if (keyword === "$schema" && !DIALECT.test(String(part.value))) {
      part.warn("this dialect is not known, so the schema is read as JSON Schema 2020-12");
    } else if (
      !KNOWN.has(keyword) && !keyword.startsWith("x-") &&
      !(keyword === "contentMediaType" && isBinary(node))
    ) {
      part.warn(`${keyword} is not enforced`);
      isLoose ||= UNENFORCED.includes(keyword);
    }
  }
  return isLoose;
}

export function isReadablePattern(source: string, place: Node): boolean {
  try {
    pattern(source);
    return true;
  } catch {
    place.warn("the pattern is not enforced, since JavaScript cannot read it");
    return false;
  }
}

export function isBinary(node: Node): boolean {
  const media = node.get("contentMediaType").value;
  return node.get("format").value === "binary" ||
    (typeof media === "string" && !/^text\/|json$/.test(media) &&
      !node.get("contentEncoding").exists);
}

export function sizeBounds(node: Node, noun: string): Bounds {
  return { min: node.get(`min${noun}`).number(), max: node.get(`max${noun}`).number() };
}

export function stringShape(node: Node): Shape {
  if (isBinary(node)) return { kind: "binary" };
  const format = CHECKED_FORMATS.find((name) => name === node.get("format").value);
  const source = node.get("pattern");
  const shape = { kind: "string", bounds: sizeBounds(node, "Length"), format } as const;
  return source.exists && isReadablePattern(source.text(), source)
    ? { ...shape, pattern: source.text() }
    : shape;
}

export function numberShape(node: Node, kind: "number" | "int"): Shape {
  const side = (inclusive: string, exclusive: string) => {
    // In OpenAPI 3.0 the exclusive keyword is a switch on the other.
    const [bound, strict] = [node.get(inclusive).number(), node.get(exclusive)];
    return strict.value === true
      ? [undefined, bound]
      : [bound, strict.value === false ? undefined : strict.number()];
  };
  let [[min, above], [max, below]] = [
    side("minimum", "exclusiveMinimum"),
    side("maximum", "exclusiveMaximum"),
  ];
  if (node.get("format").value === "int32") {
    [min, max] = [Math.max(min ?? -Infinity, -(2 ** 31)), Math.min(max ?? Infinity, 2 ** 31 - 1)];
  }
  const multipleOf = node.get("multipleOf").number();
  if (multipleOf !== undefined && multipleOf <= 0) node.get("multipleOf").reportNot("above 0");
  return { kind, bounds: { min, max, above, below, multipleOf } };
}

/** The values of `enum` or `const`, if the schema has either. */
export function valuesOf(node: Node): unknown[] | undefined {
  const list = node.get("enum");
  return node.get("const").exists
    ? [node.get("const").value]
    : list.exists
    ? list.items().map(({ value }) => value)
    : undefined;
}

/** The types that the schema has keywords for. */
export function constrainedTypes(node: Node): string[] {
  const format = node.get("format").value as string;
  const byFormat = isBinary(node) || CHECKED_FORMATS.includes(format)
    ? "string"
    : format === "int32" && "number";
  return Object.keys(TYPE_KEYWORDS).filter((type) =>
    type === byFormat || TYPE_KEYWORDS[type].some((keyword) => node.get(keyword).exists)
  );
}

/** Whether the schema is worth a name of its own. */
export function isLarge(node: Node, depth = 0): boolean {
  if (depth === 3 || node.get("properties").exists || (valuesOf(node)?.length ?? 0) > 10) {
    return true;
  }
  const combined = ["allOf", "anyOf", "oneOf"].flatMap((keyword) => node.get(keyword).items());
  // What lies below an item or a value gets its own name if it has properties.
  const below = [
    node.get("items"),
    node.get("additionalProperties"),
    ...node.get("prefixItems").items(),
  ].filter((part) => !part.get("properties").exists);
  return [...combined, node.get("not"), ...below].some((part) =>
    isPlain(part.value) && isLarge(part, depth + 1)
  );
}

export function requiredIn(node: Node): string[] {
  const required = node.get("required");
  if (typeof required.value !== "boolean") {
    return required.items().map(({ value }) => String(value));
  }
  required.warn("required is not enforced here: list the property in its object's required");
  return [];
}

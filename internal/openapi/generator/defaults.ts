/** A default that its own schema would refuse is left out, so that the types stay true. */

import * as d from "../../../decode.ts";
import { show } from "../../base/check.ts";
import { isPlain } from "../../base/objects.ts";
import { canonical } from "../../decode/containers.ts";
import { format, pattern } from "../runtime/decoders.ts";
import type { Format } from "../runtime/formats.ts";
import type { Node } from "./node.ts";
import {
  hasType,
  isReadablePattern,
  numberShape,
  stringShape,
  typesOf,
  valuesOf,
} from "./keywords.ts";

export function defaultOf(node: Node): { value: unknown } | undefined {
  const given = [node, node.resolved()].map((schema) => schema.get("default")).find(({ exists }) =>
    exists
  );
  if (!given) return undefined;
  if (node.attempt(() => fits(node, given.value, { steps: 1000 }))[0]) {
    return { value: given.value };
  }
  given.warn(
    `the default ${show(given.value)} does not fit its schema, so it is not applied`,
    "unfit default",
  );
  return undefined;
}

function fits(node: Node, value: unknown, budget: { steps: number }): boolean {
  if (!isPlain(node.value)) return node.value !== false;
  if (budget.steps-- <= 0) return false;
  const [types, values] = [typesOf(node), valuesOf(node)];
  if (value === null && (values ? values.includes(null) : node.get("nullable").value === true)) {
    return true;
  }
  const each = (keyword: string) =>
    node.get(keyword).items().map((part) => fits(part, value, budget));
  return (!types || hasType(value, types)) &&
    (!values || values.some((known) => canonical(known) === canonical(value))) &&
    (!node.get("$ref").exists || fits(node.get("$ref").target(), value, budget)) &&
    each("allOf").every(Boolean) &&
    (!node.get("anyOf").exists || each("anyOf").includes(true)) &&
    (!node.get("oneOf").exists || each("oneOf").includes(true)) &&
    (!node.get("not").exists || !fits(node.get("not"), value, budget)) &&
    fitsOwnType(node, value, budget);
}

function fitsOwnType(node: Node, value: unknown, budget: { steps: number }): boolean {
  const hasSize = (size: number, of: "Items" | "Properties") =>
    size >= (node.get(`min${of}`).number() ?? 0) &&
    size <= (node.get(`max${of}`).number() ?? Infinity);
  if (Array.isArray(value)) {
    const first = node.get("prefixItems").items();
    const distinct = new Set(value.map((item) => canonical(item)));
    return hasSize(value.length, "Items") &&
      (node.get("uniqueItems").value !== true || distinct.size === value.length) &&
      value.every((item, i) => fits(first[i] ?? node.get("items"), item, budget));
  }
  if (isPlain(value)) {
    const required = node.at("required").value;
    return hasSize(Object.keys(value).length, "Properties") &&
      (!Array.isArray(required) || required.every((name) => Object.hasOwn(value, name))) &&
      Object.entries(value).every(([name, part]) => {
        const declared = node.at("properties").get(name);
        const matching = node.get("patternProperties").entries().filter(([source, schema]) =>
          isReadablePattern(source, schema) && pattern(source).test(name)
        ).map(([, schema]) => schema);
        const schemas = declared.exists || matching.length > 0
          ? [declared, ...matching]
          : [node.get("additionalProperties")];
        return schemas.every((schema) => fits(schema, part, budget));
      });
  }
  const shape = typeof value === "string"
    ? stringShape(node)
    : typeof value === "number"
    ? numberShape(node, "number")
    : undefined;
  if (shape?.kind === "number") return d.run(d.number(shape.bounds), value).ok;
  if (shape?.kind !== "string") return true;
  const text = d.string({
    ...shape.bounds,
    pattern: shape.pattern === undefined ? undefined : pattern(shape.pattern),
  });
  return d.run(shape.format ? format(shape.format as Format, text) : text, value).ok;
}

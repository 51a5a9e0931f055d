/** Writes a shape as a type, as a decoder, and as the mask of its `writeOnly` properties. */

import { isPlain } from "../../base/objects.ts";
import { block, call, comment, fields, key, list, string, value } from "./code.ts";
import {
  alongside,
  inside,
  isRule,
  isUntyped,
  type Named,
  type Property,
  reaching,
  type Shape,
} from "./reduced_schema.ts";
import { notDecoder, oneOfDecoder, ruleDecoder } from "./write_rules.ts";

/** A request has no `readOnly` properties and has its defaults. A response has no `writeOnly` ones. */
export type Side = "request" | "response";

const JSON_TYPES: Record<string, string> = {
  string: "string",
  number: "number",
  boolean: "boolean",
  null: "null",
  array: "unknown[]",
  object: "{ [key: string]: unknown }",
};

const refers = (shape: Shape): boolean => shape.kind === "ref" || inside(shape).some(refers);
const hasProperty = (test: (property: Property) => unknown) => (shape: Shape) =>
  shape.kind === "object" && shape.properties.some(test);
const options = (values: Parameters<typeof fields>[0]) => fields(values).replace(/^\{\}$/, "");

export class ShapeWriter {
  readonly hasSecrets: (shape: Shape) => boolean;
  readonly #isLoose: (shape: Shape) => boolean;
  readonly #inputNames = new Map<Named, string>();

  constructor(all: readonly Named[], requested: ReadonlySet<Named>) {
    const differs = reaching(
      all,
      (shape) =>
        shape.kind === "binary" || hasProperty(({ only, fallback }) => only ?? fallback)(shape),
    );
    this.hasSecrets = reaching(all, hasProperty(({ only }) => only === "write"));
    this.#isLoose = reaching(all, ({ kind }) => kind === "loose");
    const taken = new Set(all.map(({ name }) => name));
    for (
      const target of all.filter((target) =>
        requested.has(target) && differs({ kind: "ref", target })
      )
    ) {
      let name = `${target.name}Input`;
      while (taken.has(name)) name += "_";
      taken.add(name);
      this.#inputNames.set(target, name);
    }
  }

  typeName(named: Named, side: Side): string {
    return (side === "request" && this.#inputNames.get(named)) || named.name;
  }

  /** `from` goes before the name of a named type. */
  type(shape: Shape, side: Side, from = ""): string {
    const of = (inner: Shape) => this.type(inner, side, from);
    const grouped = (inner: Shape) =>
      alongside(inner).length > 0 || inner.kind === "enum" ? `(${of(inner)})` : of(inner);
    if (isUntyped(shape)) return "unknown";
    switch (shape.kind) {
      case "any":
        return "unknown";
      case "binary":
        return side === "request" ? "File" : "string";
      case "int":
        return "number";
      case "ref":
        return from + this.typeName(shape.target, side);
      case "enum":
        return [...new Set(shape.values.map(literalType))].join(" | ") || "never";
      case "nullable":
        return `${of(shape.inner)} | null`;
      case "implied":
        return of(shape.inner);
      case "when":
        return [
          of(shape.inner),
          ...Object.entries(JSON_TYPES).filter(([type]) => type !== shape.type).map(([, code]) =>
            code
          ),
        ].join(" | ");
      case "allOf":
        return shape.parts.filter((part) => !isUntyped(part)).map(grouped).join(" & ") ||
          "unknown";
      case "anyOf":
      case "oneOf":
        return [...new Set(shape.parts.map(of))].join(" | ") || "never";
      case "discriminated":
        return shape.cases.map(([tag, inner]) =>
          `(${grouped(inner)} & { ${key(shape.property)}: ${string(tag)} })`
        ).join(" | ") || "never";
      case "array": {
        if (shape.first.length === 0) return `${grouped(shape.item)}[]`;
        // TypeScript refuses a type that refers to itself inside a tuple with a rest.
        if (refers(shape) && shape.item.kind !== "never") return JSON_TYPES.array;
        const rest = `...${grouped(shape.item)}[]`;
        const first = shape.first.map((item, i) =>
          i < Number(shape.bounds.min ?? 0) ? of(item) : `${grouped(item)}?`
        );
        return `[${
          [...first, ...shape.item.kind === "never" ? [] : [rest]].join(
            ", ",
          )
        }]`;
      }
      case "object": {
        const members = this.members(shape.properties, side, from);
        const { rest, properties } = shape;
        // An interface has no index signature, and a handler should be able to return one.
        if (properties.length === 0 && side === "response" && (rest?.kind ?? "any") === "any") {
          return "object";
        }
        if (properties.length === 0) return `{ [key: string]: ${rest ? of(rest) : "unknown"} }`;
        if (members.length === 0 || (rest && rest.kind !== "never")) {
          members.push("[key: string]: unknown");
        }
        return block(members, ";");
      }
      default:
        return shape.kind;
    }
  }

  members(properties: readonly Property[], side: Side, from: string): string[] {
    return properties.filter(({ only }) => only !== (side === "request" ? "read" : "write")).map(
      (property) => {
        const isThere = property.required || (side === "request" && property.fallback);
        return `${comment(property.description)}${key(property.name)}${isThere ? "" : "?"}: ${
          this.type(property.shape, side, from)
        }`;
      },
    );
  }

  /** `from` goes before the name of a named decoder. */
  decoder(shape: Shape, from = ""): string {
    const of = (inner: Shape) => this.decoder(inner, from);
    const each = (parts: readonly Shape[]) => list(parts.map(of));
    const writer = { decoder: of, isLoose: this.#isLoose };
    if (isRule(shape)) return ruleDecoder(shape, writer);
    switch (shape.kind) {
      case "any":
      case "loose":
        return "api.anything";
      case "never":
        return "d.union([])";
      case "binary":
        return "api.binary";
      case "boolean":
        return "d.boolean()";
      case "ref":
        return from + shape.target.name;
      case "number":
      case "int":
        return call(`d.${shape.kind}`, options(shape.bounds));
      case "string": {
        const pattern = shape.pattern === undefined
          ? undefined
          : call("api.pattern", string(shape.pattern));
        const text = call("d.string", options({ ...shape.bounds, pattern }));
        return shape.format ? call("api.format", string(shape.format), text) : text;
      }
      case "enum":
        return call(
          shape.values.some((item) => Object(item) === item) ? "api.constant" : "d.enum",
          value(shape.values),
        );
      case "nullable":
        return call("d.nullable", of(shape.inner));
      case "not":
        return notDecoder(shape.inner, writer);
      case "implied":
        return hasProperty(({ required, only }) => required && only !== "read")(shape.inner)
          ? call("api.impliedObject", of(shape.inner))
          : call("api.when", '"object"', of(shape.inner));
      case "when":
        return call("api.when", string(shape.type), of(shape.inner));
      case "anyOf":
        return call("d.union", each(shape.parts));
      case "allOf": {
        const parts = shape.parts.filter(({ kind }) => kind !== "loose");
        return parts.length === 1 ? of(parts[0]) : call("api.allOf", each(parts));
      }
      case "oneOf":
        return oneOfDecoder(shape.parts, writer);
      case "discriminated":
        return call(
          "api.discriminated",
          string(shape.property),
          block(shape.cases.map(([tag, inner]) => `${key(tag)}: ${of(inner)}`)),
        );
      case "array": {
        if (shape.first.length === 0) return call("d.array", of(shape.item), options(shape.bounds));
        return `api.allOf([\n${call("api.prefixed", each(shape.first), of(shape.item))},\n${
          call("d.array", "api.anything", options(shape.bounds))
        }])`;
      }
      case "object": {
        const { rest, bounds, properties } = shape;
        const others = rest?.kind === "never" ? '"refuse"' : rest ? of(rest) : "api.anything";
        return call(
          "d.object",
          block(properties.map((p) => `${key(p.name)}: ${this.propertyDecoder(p, from)}`)),
          fields({ rest: others, ...bounds }),
        );
      }
    }
  }

  propertyDecoder({ shape, required, only, fallback }: Property, from: string): string {
    if (only === "read") return "api.ignored";
    const inner = this.decoder(shape, from);
    return fallback
      ? call("api.withDefault", inner, value(fallback.value))
      : required
      ? inner
      : call("d.optional", inner);
  }

  /** Only for a shape that `hasSecrets`. */
  mask(shape: Shape, from = ""): string {
    const all = (parts: readonly Shape[]) => {
      const masks = parts.filter(this.hasSecrets).map((part) => this.mask(part, from));
      return masks.length === 1 ? masks[0] : `[${masks.join(", ")}]`;
    };
    if (shape.kind === "ref") return `() => ${from}hideIn${shape.target.name}`;
    if (shape.kind === "unevaluated") return fields({ each: all([shape.member]) });
    if (shape.kind === "array" || "member" in shape) return fields({ each: all(inside(shape)) });
    if (shape.kind === "anyOf" || shape.kind === "oneOf" || shape.kind === "discriminated") {
      const cases = "cases" in shape
        ? shape.cases.map(([tag, part]) => [part, { [shape.property]: [tag] }] as const)
        : shape.parts.map((part) => [part, tagsOf(part)] as const);
      return `[${
        cases.filter(([part]) => this.hasSecrets(part)).map(([part, tags]) =>
          fields({ tags: value(tags), within: this.mask(part, from) })
        ).join(", ")
      }]`;
    }
    if (shape.kind !== "object") return all(inside(shape));
    const drop = shape.properties.filter(({ only }) => only === "write").map(({ name }) => name);
    const nested = shape.properties.filter(({ shape }) => this.hasSecrets(shape)).map((
      { name, shape },
    ) => `${key(name)}: ${all([shape])}`);
    return fields({
      drop: drop.length > 0 ? value(drop) : undefined,
      fields: nested.length > 0 ? block(nested) : undefined,
      each: shape.rest && this.hasSecrets(shape.rest) ? all([shape.rest]) : undefined,
    });
  }
}

/** The values that an object must have in its properties to be of this shape. */
function tagsOf(shape: Shape): Record<string, readonly unknown[]> {
  if (shape.kind === "ref") return tagsOf(shape.target.shape);
  if (shape.kind === "allOf") {
    return Object.fromEntries(shape.parts.flatMap((part) => Object.entries(tagsOf(part))));
  }
  if (shape.kind !== "object") return {};
  const isTag = (values: readonly unknown[]) => values.every((item) => Object(item) !== item);
  return Object.fromEntries(
    shape.properties.flatMap(({ name, shape }) =>
      shape.kind === "enum" && isTag(shape.values) ? [[name, shape.values]] : []
    ),
  );
}

function literalType(data: unknown): string {
  return Array.isArray(data) ? JSON_TYPES.array : isPlain(data) ? JSON_TYPES.object : value(data);
}

/** Reads a document's schemas into shapes, and names those that are shared. */

import { basename } from "node:path";
import { isPlain } from "../../base/objects.ts";
import { pascalCase } from "./code.ts";
import { defaultOf } from "./defaults.ts";
import type { Node } from "./node.ts";
import { Inheritance, type Only } from "./inheritance.ts";
import {
  constrainedTypes,
  descriptionOf,
  hasType,
  isBinary,
  isLarge,
  numberShape,
  requiredIn,
  sizeBounds,
  stringShape,
  typesOf,
  valuesOf,
  warnOfUnenforced,
} from "./keywords.ts";
import { checked } from "./known_keys.ts";
import {
  alongside,
  ANY,
  LOOSE,
  type Named,
  NEVER,
  type Property,
  type Shape,
} from "./reduced_schema.ts";
import { type Reader, rulesOf } from "./rules.ts";
import { discriminated } from "./discriminator.ts";

/** What the schemas around an inline part of `allOf`, `anyOf`, `oneOf` or `not` say of the same value. */
interface Around {
  readonly types?: readonly string[];
  /** The properties that are `readOnly` or `writeOnly`. */
  readonly only?: (name: string) => Only | undefined;
  /** The named schema that is being read. */
  readonly owner?: Node;
  /** Whether it is inside a rule, from which no type is written. */
  readonly isInRule?: boolean;
}

/** Names that generated code uses for other things. */
const RESERVED = ["File", "Object", "NaN", "Infinity", "Handlers", "Security", "Operations"];

const all = (parts: Shape[]): Shape =>
  parts.length === 1 ? parts[0] : parts.length === 0 ? ANY : { kind: "allOf", parts };

export class Schemas {
  readonly #byPlace = new Map<string, Named>();
  readonly #nodes = new Map<Named, Node>();
  readonly #names = new Set(RESERVED);
  readonly #inheritance = new Inheritance();
  readonly #components: Node;
  readonly #suffixes = new Map<string, number>();
  /** The name of the schema that is being read, from which those inside it get theirs. */
  #reading = "";

  constructor(components: Node) {
    this.#components = components;
    for (const [name, node] of components.entries()) {
      // A component that only points into another file gives that schema its name.
      const reference = node.get("$ref");
      const isAlias = node.isReference && node.keys().length === 1 &&
        !reference.text().startsWith("#");
      const target = isAlias && !this.#byPlace.has(reference.target().place)
        ? reference.target()
        : node;
      this.#byPlace.set(node.place, this.#name(target, name));
    }
  }

  /** An object or a deep schema gets a name: flat code is easier to read, and far quicker to format. */
  shapeOf(node: Node, hint: string): Shape {
    if (!node.exists) return ANY;
    if (isLarge(node)) return { kind: "ref", target: this.#name(node, hint) };
    const outer = this.#reading;
    this.#reading = pascalCase(hint);
    const shape = this.#read(node, {});
    this.#reading = outer;
    return shape;
  }

  /** Reads every named schema, and those that they refer to. */
  finish(): Named[] {
    for (const [named, node] of this.#nodes) {
      this.#reading = named.name;
      named.shape = node.library.findings.about(named, () => this.#read(node, { owner: node }));
    }
    const done = new Set<Named>();
    const visit = (shape: Shape, path: Named[]): void => {
      if (shape.kind !== "ref") return alongside(shape).forEach((part) => visit(part, path));
      const { target } = shape;
      if (done.has(target)) return;
      const node = this.#nodes.get(target)!;
      if (path.includes(target)) {
        node.report("it refers to itself, with no property or item in between");
      } else if (path.length > 128) node.report("it is at the end of more than 128 references");
      else visit(target.shape, [...path, target]);
      done.add(target);
    };
    for (const target of this.#nodes.keys()) visit({ kind: "ref", target }, []);
    return [...this.#nodes.keys()];
  }

  #name(node: Node, hint: string): Named {
    let named = this.#byPlace.get(node.place);
    if (named) return named;
    const base = pascalCase(hint);
    let name = RESERVED.includes(base) ? `${base}Schema` : base;
    while (this.#names.has(name)) {
      name = base + this.#suffixes.set(base, (this.#suffixes.get(base) ?? 1) + 1).get(base);
    }
    this.#names.add(name);
    this.#byPlace.set(node.place, named = { name, description: descriptionOf(node), shape: ANY });
    this.#nodes.set(named, node);
    return named;
  }

  #refer(target: Node): Shape {
    const hint = target.pointer.split("/").at(-1) || basename(target.file).replace(/\.\w+$/, "");
    return { kind: "ref", target: this.#name(target, hint) };
  }

  #read(node: Node, around: Around, withoutChoices = false): Shape {
    return node.attempt(() => this.#combine(node, around, withoutChoices))[0] ?? ANY;
  }

  #combine(node: Node, around: Around, withoutChoices: boolean): Shape {
    if (typeof node.value === "boolean") return node.value ? ANY : NEVER;
    if (!isPlain(node.value)) node.refuse("a schema");
    const members = node.get("allOf").items();
    const strict = (schema: Node) =>
      schema.get("nullable").value === true ? undefined : typesOf(schema);
    const own = typesOf(node);
    const types = own ?? around.types ??
      [node, ...members].map((member) => strict(member.resolved())).find(Boolean);
    const restricted = this.#inheritance.restrictions(node);
    const inner = {
      types,
      owner: around.owner,
      isInRule: around.isInRule,
      only: (name: string) => restricted(name) ?? around.only?.(name),
    };
    const isLoose = warnOfUnenforced(node, types);

    const parts = [
      ...node.get("$ref").exists ? [this.#base(node, inner)] : [],
      ...members.map((member) => this.#read(member, inner)),
      ...withoutChoices ? [] : this.#choices(node, inner),
      ...node.get("not").exists
        ? [{ kind: "not", inner: this.#read(node.get("not"), { types }) } as const]
        : [],
    ].filter(({ kind }) => kind !== "any");

    const isNullable = node.get("nullable").flag();
    const values = valuesOf(node);
    const groups = constrainedTypes(node);
    if (values) {
      parts.unshift({
        kind: "enum",
        values: values.filter((value) => value === null || !own || hasType(value, own)),
      });
    }
    if (groups.length > 0 || (own && !values)) {
      parts.unshift(this.#typed(node, types, groups, inner));
    }

    const rules = rulesOf(node, this.#reader(inner), types?.join() === "array");
    if (isLoose) rules.push(LOOSE);
    // A rule lets an absent value through.
    if (rules.length > 0 && parts.length === 0) parts.push(ANY);
    parts.push(...rules);

    const shape = all(parts);
    const admitsNull = values
      ? values.includes(null) && (isNullable || own) && parts.length > 1
      : isNullable;
    return admitsNull && shape.kind !== "any" ? { kind: "nullable", inner: shape } : shape;
  }

  #reader({ types, only }: Around): Reader {
    return {
      same: (node) => this.#read(node, { types, only, isInRule: true }),
      test: (node) => this.#read(node, { types, isInRule: true }),
      nested: (node, role) => this.#nested(node, role),
      having: (names) => ({
        kind: "object",
        bounds: {},
        properties: names.map((name) => ({ name, shape: ANY, required: true, only: only?.(name) })),
      }),
    };
  }

  #nested(node: Node, role: string | number): Shape {
    return this.shapeOf(node, `${this.#reading.slice(0, 80)} ${role}`);
  }

  /** A child that extends the parent which lists it takes the parent without that list. */
  #base(node: Node, around: Around): Shape {
    const parent = node.get("$ref").target();
    const isChild = around.owner && this.#inheritance.isInFamily(parent, around.owner);
    return isChild
      ? this.#read(parent, { ...around, owner: undefined }, true)
      : this.#refer(parent);
  }

  #choices(node: Node, around: Around): Shape[] {
    const discriminator = checked(node.at("discriminator"), "discriminator");
    const kinds = (["anyOf", "oneOf"] as const).filter((kind) => node.get(kind).exists);
    if (discriminator.exists && kinds.length === 0) {
      discriminator.warn("a discriminator is enforced only beside oneOf or anyOf");
    }
    return kinds.map((kind) => {
      const options = node.get(kind).items();
      const parts = options.map((option) => this.#read(option, { ...around, owner: undefined }));
      parts.forEach(({ kind }, i) =>
        kind === "any" && parts.length > 1 && options[i].warn("this alternative takes any value")
      );
      return (discriminator.exists &&
        discriminated(discriminator, options, parts, this.#components)) ||
        { kind, parts };
    });
  }

  #typed(
    node: Node,
    types: readonly string[] | undefined,
    groups: string[],
    around: Around,
  ): Shape {
    if (!types) {
      if (isBinary(node)) return stringShape(node);
      if (!around.isInRule && groups.join() === "object" && node.get("properties").exists) {
        node.warn("it has properties but no type, so it is typed as an object");
        return { kind: "implied", inner: this.#ofType(node, "object", around) };
      }
      node.warn(
        `it has no type, so its keywords let through what is no ${groups.join(" or ")}`,
        "no type",
      );
      return all(
        groups.map((type) => ({ kind: "when", type, inner: this.#ofType(node, type, around) })),
      );
    }
    const parts = types.filter((type) => type !== "null").map((type) =>
      this.#ofType(node, type, around)
    );
    if (parts.length === 0) return { kind: "enum", values: types.length > 0 ? [null] : [] };
    const shape: Shape = parts.length === 1 ? parts[0] : { kind: "anyOf", parts };
    return types.includes("null") ? { kind: "nullable", inner: shape } : shape;
  }

  #ofType(node: Node, type: string, around: Around): Shape {
    const nested = (part: Node, role: string | number) => this.#nested(part, role);
    if (type === "string") return stringShape(node);
    if (type === "boolean") return { kind: "boolean" };
    if (type === "array") {
      const bounds = {
        ...sizeBounds(node, "Items"),
        unique: node.get("uniqueItems").flag() || undefined,
      };
      return {
        kind: "array",
        bounds,
        first: node.get("prefixItems").items().map(nested),
        item: nested(node.get("items"), "item"),
      };
    }
    if (type !== "object") return numberShape(node, type === "integer" ? "int" : "number");

    // Beside patterns, it is their rule that knows which properties are additional.
    const others = node.get("additionalProperties");
    const rest = others.exists && !node.get("patternProperties").exists
      ? nested(others, "value")
      : undefined;
    const required = new Set(requiredIn(node));
    const properties = node.get("properties").entries().map(([name, schema]): Property => {
      const isRequired = required.delete(name);
      const fallback = isRequired ? undefined : defaultOf(schema);
      return {
        name,
        shape: nested(schema, name),
        required: isRequired,
        only: around.only?.(name),
        fallback,
        description: descriptionOf(schema),
      };
    });
    for (const name of required) {
      properties.push({ name, shape: rest ?? ANY, required: true, only: around.only?.(name) });
    }
    return { kind: "object", bounds: sizeBounds(node, "Properties"), properties, rest };
  }
}

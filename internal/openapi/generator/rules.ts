/** Reads the keywords that add a rule to a value without giving it a type. */

import { isPlain } from "../../base/objects.ts";
import { isReadablePattern } from "./keywords.ts";
import type { Node } from "./node.ts";
import { ANY, type Coverage, LOOSE, type Shape } from "./reduced_schema.ts";

/** How the schemas inside a rule are read. */
export interface Reader {
  /** One that describes the same value. */
  same(node: Node): Shape;
  /** One that only asks a question of the same value. */
  test(node: Node): Shape;
  /** One for a property, an item or a name. */
  nested(node: Node, role: string): Shape;
  /** An object that has these properties. */
  having(names: string[]): Shape;
}

/** How many schemas `unevaluated…` looks through. Alternatives of alternatives multiply them. */
const MAX_COVERING = 2000;

export function rulesOf(node: Node, read: Reader, isList: boolean): Shape[] {
  const rules: Shape[] = [];
  const has = (keyword: string) => node.get(keyword).exists;
  if (has("if") && (has("then") || has("else"))) {
    const [then, otherwise] = ["then", "else"].map((key) =>
      has(key) ? read.same(node.get(key)) : ANY
    );
    rules.push({ kind: "conditional", test: read.test(node.get("if")), then, otherwise });
  }
  for (const [name, needs] of dependenciesOf(node)) {
    const then = Array.isArray(needs.value)
      ? read.having(needs.items().map(({ value }) => String(value)))
      : read.same(needs);
    rules.push({ kind: "dependent", name, then });
  }
  if (has("propertyNames")) {
    rules.push({ kind: "propertyNames", member: read.nested(node.get("propertyNames"), "name") });
  }
  if (has("patternProperties")) rules.push(patterned(node, read));
  if (has("contains")) {
    const [min, max] = [node.get("minContains").number(), node.get("maxContains").number()];
    rules.push({
      kind: "contains",
      member: read.nested(node.get("contains"), "match"),
      min,
      max,
      isList,
    });
  }
  for (const noun of ["Properties", "Items"] as const) {
    const rest = node.get(`unevaluated${noun}`);
    if (!rest.exists) continue;
    const coverages = coveragesOf(node, noun, read);
    if (!coverages) rest.warn(`unevaluated${noun} is not enforced over so many schemas`);
    rules.push(
      coverages
        ? { kind: "unevaluated", of: noun, coverages, member: read.nested(rest, "rest"), isList }
        : LOOSE,
    );
  }
  return rules;
}

/** `dependencies` is the older keyword for both of the others. */
function dependenciesOf(node: Node): [string, Node][] {
  return ["dependentRequired", "dependentSchemas", "dependencies"].flatMap((keyword) =>
    node.get(keyword).entries()
  );
}

function patterned(node: Node, read: Reader): Shape {
  const given = node.get("patternProperties").entries();
  const patterns = given.filter(([source, schema]) => isReadablePattern(source, schema));
  // A property might match the pattern that cannot be read, so none is known to be additional.
  const isLoose = patterns.length < given.length;
  return {
    kind: "patterned",
    patterns: patterns.map(([source, schema]) => [source, read.nested(schema, "value")]),
    declared: node.at("properties").keys(),
    member: isLoose ? LOOSE : read.nested(node.get("additionalProperties"), "value"),
  };
}

/** What `root` and the schemas that apply to the same value evaluate, each with its conditions. */
function coveragesOf(root: Node, of: "Properties" | "Items", read: Reader): Coverage[] | undefined {
  const found: Coverage[] = [];
  let steps = 0;
  const visit = (node: Node, when: Shape[], path: string[]): void => {
    if (!isPlain(node.value) || path.includes(node.place) || steps++ > MAX_COVERING) return;
    const own = ownCoverage(node, of, read, node === root);
    if (Object.values(own).some(Boolean)) found.push({ when, ...own });

    const enter = (part: Node, ...conditions: Shape[]) =>
      visit(part, [...when, ...conditions], [...path, node.place]);
    if (node.isReference) enter(node.get("$ref").target());
    for (const part of node.get("allOf").items()) enter(part);
    for (const part of [...node.get("anyOf").items(), ...node.get("oneOf").items()]) {
      enter(part, read.test(part));
    }
    if (node.get("if").exists) {
      const test = read.test(node.get("if"));
      enter(node.get("if"), test);
      enter(node.get("then"), test);
      enter(node.get("else"), { kind: "not", inner: test });
    }
    for (const [name, part] of dependenciesOf(node)) enter(part, read.having([name]));
  };
  visit(root, [], []);
  return steps > MAX_COVERING ? undefined : found;
}

function ownCoverage(
  node: Node,
  of: string,
  read: Reader,
  isRoot: boolean,
): Omit<Coverage, "when"> {
  const has = (keyword: string) => node.get(keyword).exists;
  if (
    has(of === "Items" ? "items" : "additionalProperties") || (!isRoot && has(`unevaluated${of}`))
  ) {
    return { all: true };
  }
  const patterns = of === "Items" ? [] : node.get("patternProperties").entries();
  // What cannot be followed might evaluate anything.
  if (
    has("$dynamicRef") || has("$recursiveRef") ||
    !patterns.every((one) => isReadablePattern(...one))
  ) {
    return { all: true };
  }
  if (of === "Items") {
    return {
      first: node.get("prefixItems").items().length || undefined,
      contains: has("contains") ? read.nested(node.get("contains"), "match") : undefined,
    };
  }
  const unlessEmpty = (list: string[]) => list.length > 0 ? list : undefined;
  return {
    names: unlessEmpty(node.at("properties").keys()),
    patterns: unlessEmpty(patterns.map(([source]) => source)),
  };
}

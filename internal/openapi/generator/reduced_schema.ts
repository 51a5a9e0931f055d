/** A schema, reduced to what the generator writes types and decoders from. */

import type { Coverage as Evaluated } from "../runtime/rules.ts";

export interface Named {
  readonly name: string;
  readonly description: string | undefined;
  /** Set once every named schema has been read. */
  shape: Shape;
}

export interface Property {
  readonly name: string;
  readonly shape: Shape;
  readonly required: boolean;
  readonly only?: "read" | "write";
  readonly fallback?: { readonly value: unknown };
  readonly description?: string;
}

export type Bounds = Readonly<Record<string, number | boolean | undefined>>;

export type Coverage = Evaluated<Shape> & { readonly when: readonly Shape[] };

/** A keyword that gives no type. `member` is for some properties, items or names. */
export type Rule =
  | {
    readonly kind: "conditional";
    readonly test: Shape;
    readonly then: Shape;
    readonly otherwise: Shape;
  }
  | { readonly kind: "dependent"; readonly name: string; readonly then: Shape }
  | { readonly kind: "propertyNames"; readonly member: Shape }
  | {
    readonly kind: "patterned";
    readonly patterns: readonly [source: string, shape: Shape][];
    readonly declared: readonly string[];
    readonly member: Shape;
  }
  | {
    readonly kind: "contains";
    readonly member: Shape;
    readonly min?: number;
    readonly max?: number;
    readonly isList: boolean;
  }
  | {
    readonly kind: "unevaluated";
    readonly of: "Properties" | "Items";
    readonly coverages: readonly Coverage[];
    readonly member: Shape;
    readonly isList: boolean;
  };

export type Shape =
  | Rule
  /** It stands for a keyword that is not enforced. */
  | { readonly kind: "loose" }
  | { readonly kind: "any" | "never" | "boolean" | "binary" }
  | { readonly kind: "ref"; readonly target: Named }
  | {
    readonly kind: "string";
    readonly bounds: Bounds;
    readonly pattern?: string;
    readonly format?: string;
  }
  | { readonly kind: "number" | "int"; readonly bounds: Bounds }
  | { readonly kind: "enum"; readonly values: readonly unknown[] }
  | {
    readonly kind: "array";
    readonly bounds: Bounds;
    readonly first: readonly Shape[];
    readonly item: Shape;
  }
  /** Without `rest`, other properties are kept but not typed. */
  | {
    readonly kind: "object";
    readonly bounds: Bounds;
    readonly properties: readonly Property[];
    readonly rest?: Shape;
  }
  | { readonly kind: "allOf" | "anyOf" | "oneOf"; readonly parts: readonly Shape[] }
  | {
    readonly kind: "discriminated";
    readonly property: string;
    readonly cases: readonly [tag: string, shape: Shape][];
  }
  | { readonly kind: "not" | "nullable"; readonly inner: Shape }
  /** An object by its properties, though no `type` says so. */
  | { readonly kind: "implied"; readonly inner: Shape }
  | { readonly kind: "when"; readonly type: string; readonly inner: Shape };

export const ANY: Shape = { kind: "any" };
export const NEVER: Shape = { kind: "never" };
export const LOOSE: Shape = { kind: "loose" };

export const isRule = (shape: Shape): shape is Rule => "then" in shape || "member" in shape;

/** Whether it says nothing of a value's type. */
export const isUntyped = (shape: Shape): boolean =>
  isRule(shape) || shape.kind === "not" || shape.kind === "loose";

/** The shapes that describe the same value as `shape`. */
export function alongside(shape: Shape): readonly Shape[] {
  if ("parts" in shape) return shape.parts;
  if (shape.kind === "conditional") return [shape.test, shape.then, shape.otherwise];
  if (shape.kind === "dependent") return [shape.then];
  if (shape.kind === "unevaluated") return shape.coverages.flatMap(({ when }) => when);
  if ("cases" in shape) return shape.cases.map(([, shape]) => shape);
  return "inner" in shape ? [shape.inner] : [];
}

/** The shapes directly inside `shape`, without following references. */
export function inside(shape: Shape): readonly Shape[] {
  if (shape.kind === "array") return [...shape.first, shape.item];
  if (shape.kind === "object") {
    return [...shape.properties.map(({ shape }) => shape), shape.rest ?? ANY];
  }
  if (shape.kind === "patterned") return [...shape.patterns.map(([, one]) => one), shape.member];
  if (shape.kind === "unevaluated") {
    return [
      ...alongside(shape),
      ...shape.coverages.flatMap(({ contains }) => contains ?? []),
      shape.member,
    ];
  }
  return "member" in shape ? [shape.member] : alongside(shape);
}

/** The plain shapes that a value of `shape` may have, through references and combinations. */
export function leavesOf(shape: Shape, seen = new Set<Named>()): Shape[] {
  if (shape.kind === "ref") {
    return seen.has(shape.target) ? [] : leavesOf(shape.target.shape, seen.add(shape.target));
  }
  if (isUntyped(shape)) return [];
  return alongside(shape).length > 0
    ? alongside(shape).flatMap((part) => leavesOf(part, seen))
    : [shape];
}

/** Makes a test of whether a shape has, at any depth and through references, a part that `test` takes. */
export function reaching(
  all: readonly Named[],
  test: (shape: Shape) => boolean,
): (shape: Shape) => boolean {
  const found = new Set<Named>();
  const users = new Map(all.map((named) => [named, [] as Named[]]));
  const scan = (owner: Named, shape: Shape) => {
    if (test(shape)) found.add(owner);
    if (shape.kind === "ref") users.get(shape.target)!.push(owner);
    for (const part of inside(shape)) scan(owner, part);
  };
  for (const named of all) scan(named, named.shape);
  // A set's loop also visits what is added during it.
  for (const named of found) for (const user of users.get(named)!) found.add(user);
  const reaches = (shape: Shape): boolean =>
    shape.kind === "ref" ? found.has(shape.target) : test(shape) || inside(shape).some(reaches);
  return reaches;
}

/** The named schemas that `roots` refer to, at any depth. */
export function reachableFrom(roots: readonly Shape[]): Set<Named> {
  const found = new Set<Named>();
  const scan = (shape: Shape): unknown =>
    shape.kind === "ref" ? found.add(shape.target) : inside(shape).forEach(scan);
  roots.forEach(scan);
  for (const { shape } of found) scan(shape);
  return found;
}

/** The tree that finds the most specific pattern for a path, whatever the order of adding. */

import { isDotSegment, matchMixed, type Pattern, type Segment } from "./_router_pattern.ts";
import { HttpError } from "./_status.ts";

/** Stands for every method. It cannot clash with one, since methods are kept in upper case. */
export const ANY_METHOD = "all";

interface MixedBranch<T> {
  readonly texts: readonly string[];
  readonly shape: string;
  readonly node: Node<T>;
}

class Node<T> {
  statics: Map<string, Node<T>> | undefined;
  /** Those with more fixed text come first. */
  mixed: MixedBranch<T>[] | undefined;
  parameter: Node<T> | undefined;
  wildcard: Node<T> | undefined;
  methods: Map<string, T> | undefined;

  child({ kind, texts }: Segment): Node<T> {
    if (kind === "parameter") return this.parameter ??= new Node();
    if (kind === "wildcard") return this.wildcard ??= new Node();
    if (kind === "static") {
      let node = (this.statics ??= new Map()).get(texts[0]);
      if (!node) this.statics.set(texts[0], node = new Node<T>());
      return node;
    }
    const shape = JSON.stringify(texts);
    let branch = (this.mixed ??= []).find((branch) => branch.shape === shape);
    if (!branch) {
      this.mixed.push(branch = { texts, shape, node: new Node() });
      this.mixed.sort((a, b) =>
        b.texts.join("").length - a.texts.join("").length || (a.shape < b.shape ? -1 : 1)
      );
    }
    return branch.node;
  }
}

/** Chooses among the routes that end at one node, or returns nothing to keep searching. */
type Picker<T> = (methods: Map<string, T>, method: string) => T | undefined;

function pickByMethod<T>(methods: Map<string, T>, method: string): T | undefined {
  return methods.get(method) ?? (method === "HEAD" ? methods.get("GET") : undefined) ??
    methods.get(ANY_METHOD);
}

export class Tree<T> {
  readonly #root = new Node<T>();

  /** Adds `item`, unless another takes the same requests: then it returns that one. */
  add(method: string, pattern: Pattern, item: T): T | undefined {
    let node = this.#root;
    for (const segment of pattern.segments) node = node.child(segment);
    const rival = (node.methods ??= new Map()).get(method);
    if (!rival) node.methods.set(method, item);
    return rival;
  }

  /** The best match. Its parameters' values are added to `values`. */
  find(method: string, segments: readonly string[], values: string[]): T | undefined {
    return search(this.#root, segments, 0, values, method, pickByMethod);
  }

  /** The matches for every method, best first. */
  findAll(segments: readonly string[]): T[] {
    const found: T[] = [];
    search<T>(this.#root, segments, 0, [], "", (methods) => void found.push(...methods.values()));
    return found;
  }
}

function search<T>(
  node: Node<T>,
  segments: readonly string[],
  at: number,
  values: string[],
  method: string,
  pick: Picker<T>,
): T | undefined {
  let found: T | undefined;
  if (at === segments.length) {
    if (node.methods && (found = pick(node.methods, method))) return found;
  } else {
    const segment = segments[at];
    const exact = node.statics?.get(segment);
    if (exact && (found = search(exact, segments, at + 1, values, method, pick))) return found;
    if (node.mixed) {
      for (const branch of node.mixed) {
        const matched = matchMixed(branch.texts, segment);
        if (!matched) continue;
        values.push(...matched);
        if ((found = search(branch.node, segments, at + 1, values, method, pick))) return found;
        values.length -= matched.length;
      }
    }
    if (node.parameter) {
      values.push(segment);
      if ((found = search(node.parameter, segments, at + 1, values, method, pick))) return found;
      values.pop();
    }
  }
  if (node.wildcard && (found = pick(node.wildcard.methods!, method))) {
    values.push(joinRest(segments.slice(at)));
  }
  return found;
}

function joinRest(segments: string[]): string {
  const rest = segments.join("/");
  if (rest.includes(".") && rest.split(/[/\\]/).some(isDotSegment)) {
    throw new HttpError(400, "Cannot read the path: an escaped slash hides a dot segment in it");
  }
  return rest;
}

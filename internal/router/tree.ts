/** The tree that finds the most specific pattern for a path, whatever the order of adding. */

import { HttpError } from "../http/status.ts";
import type { Path } from "./path.ts";
import { isDotSegment, matchMixed, type Pattern, type Segment } from "./pattern.ts";

/** Stands for every method. It cannot clash with one, since methods are kept in upper case. */
export const ANY_METHOD = "all";

interface MixedBranch<T> {
  readonly texts: readonly string[];
  readonly shape: string;
  readonly node: Node<T>;
}

/** What ends at a node for one method. A chain of these is quicker to make and to search than a map. */
interface Ending<T> {
  readonly method: string;
  readonly item: T;
  readonly next: Ending<T> | undefined;
}

/** In the order in which they were added. */
function itemsOf<T>(ending: Ending<T> | undefined): T[] {
  return ending ? [...itemsOf(ending.next), ending.item] : [];
}

function itemFor<T>(ending: Ending<T> | undefined, method: string): T | undefined {
  while (ending && ending.method !== method) ending = ending.next;
  return ending?.item;
}

class Node<T> {
  /** By the hash of their text. Those that share one are chained through `sibling`. */
  statics: Map<number, Node<T>> | undefined;
  text = "";
  sibling: Node<T> | undefined;
  /** Those with more fixed text come first. */
  mixed: MixedBranch<T>[] | undefined;
  parameter: Node<T> | undefined;
  wildcard: Node<T> | undefined;
  endings: Ending<T> | undefined;

  child({ kind, texts, hash }: Segment): Node<T> {
    if (kind === "parameter") return this.parameter ??= new Node();
    if (kind === "wildcard") return this.wildcard ??= new Node();
    if (kind === "static") {
      const first = (this.statics ??= new Map()).get(hash);
      for (let node = first; node; node = node.sibling) if (node.text === texts[0]) return node;
      const node = new Node<T>();
      node.text = texts[0];
      node.sibling = first;
      this.statics.set(hash, node);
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
type Picker<T> = (endings: Ending<T>, method: string) => T | undefined;

function pickByMethod<T>(endings: Ending<T>, method: string): T | undefined {
  return itemFor(endings, method) ?? (method === "HEAD" ? itemFor(endings, "GET") : undefined) ??
    itemFor(endings, ANY_METHOD);
}

export class Tree<T> {
  readonly #root = new Node<T>();

  /** Adds `item`, unless another takes the same requests: then it returns that one. */
  add(method: string, pattern: Pattern, item: T): T | undefined {
    let node = this.#root;
    for (let i = 0; i < pattern.segments.length; i++) node = node.child(pattern.segments[i]);
    const rival = itemFor(node.endings, method);
    if (!rival) node.endings = { method, item, next: node.endings };
    return rival;
  }

  /** The best match. Its parameters' values are added to `values`. */
  find(method: string, path: Path, values: string[]): T | undefined {
    return search(this.#root, path, 0, values, method, pickByMethod);
  }

  /** The matches for every method, best first. */
  findAll(path: Path): T[] {
    const found: T[] = [];
    search<T>(this.#root, path, 0, [], "", (endings) => void found.push(...itemsOf(endings)));
    return found;
  }
}

function search<T>(
  node: Node<T>,
  path: Path,
  at: number,
  values: string[],
  method: string,
  pick: Picker<T>,
): T | undefined {
  let found: T | undefined;
  if (at === path.length) {
    if (node.endings && (found = pick(node.endings, method))) return found;
  } else {
    let exact = node.statics?.get(path.hashes[at]);
    while (exact && !path.is(at, exact.text)) exact = exact.sibling;
    if (exact && (found = search(exact, path, at + 1, values, method, pick))) return found;
    if (node.mixed) {
      for (const branch of node.mixed) {
        const matched = matchMixed(branch.texts, path.segment(at));
        if (!matched) continue;
        values.push(...matched);
        if ((found = search(branch.node, path, at + 1, values, method, pick))) return found;
        values.length -= matched.length;
      }
    }
    if (node.parameter) {
      values.push(path.segment(at));
      if ((found = search(node.parameter, path, at + 1, values, method, pick))) return found;
      values.pop();
    }
  }
  if (node.wildcard && (found = pick(node.wildcard.endings!, method))) {
    values.push(joinRest(path, at));
  }
  return found;
}

function joinRest(path: Path, from: number): string {
  const rest = Array.from({ length: path.length - from }, (_, i) => path.segment(from + i)).join(
    "/",
  );
  if (rest.includes(".") && rest.split(/[/\\]/).some(isDotSegment)) {
    throw new HttpError(400, "Cannot read the path: an escaped slash hides a dot segment in it");
  }
  return rest;
}

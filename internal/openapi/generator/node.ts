/**
 * A value of a document that knows its own place. Whatever asks for a map, a list or a plain value
 * gets it through any `$ref`. Only a schema reads its own, since there it is a keyword.
 */

import { show } from "../../base/check.ts";
import { getOwn, isPlain } from "../../base/objects.ts";
import { canonical } from "../../decode/containers.ts";
import { Abandoned, type Findings } from "./findings.ts";
import { escapeKey } from "./identifiers.ts";
import { MAX_DEPTH } from "./yaml.ts";

export interface Source {
  readonly findings: Findings;
  /** What a reference leads to, or the reason why it leads nowhere. */
  find(reference: Node): Node | string;
}

/** The keys beside a `$ref` that may replace those of its target: they change no request. */
const LABELS = /^(summary|description|operationId|tags|externalDocs|deprecated|x-.*)$/;

/** How many references are being followed inside one another, which ends a circle. */
let following = 0;

/** A part that is missing is a node whose value is undefined. */
export class Node {
  readonly library: Source;
  /** Empty in the stand-in for a broken reference's target, of which nothing more is said. */
  readonly file: string;
  readonly pointer: string;
  readonly value: unknown;
  /** The parts of an object that was joined from several places. */
  #joined: Map<string, Node> | undefined;

  constructor(library: Source, file: string, pointer: string, value: unknown) {
    this.library = library;
    this.file = file;
    this.pointer = pointer;
    this.value = value;
  }

  get place(): string {
    return `${this.file}#${this.pointer}`;
  }

  get exists(): boolean {
    return this.value !== undefined;
  }

  /** A property that is named `$ref` holds a schema, not text. */
  get isReference(): boolean {
    return isPlain(this.value) && typeof this.value.$ref === "string";
  }

  /** A part as it is written. */
  get(key: string | number): Node {
    const { library, file, pointer, value } = this;
    const part = typeof value === "object" && value !== null
      ? getOwn(value as never, key)
      : undefined;
    return this.#joined?.get(`${key}`) ??
      new Node(library, file, `${pointer}/${escapeKey(`${key}`)}`, part);
  }

  /** A part that is no schema. */
  at(key: string): Node {
    return this.get(key).followed();
  }

  /** The part at a JSON pointer, which may pass through references. */
  below(pointer: string): Node {
    return pointer.split("/").slice(1).reduce((node: Node, escaped) => {
      const key = escaped.replaceAll("~1", "/").replaceAll("~0", "~");
      return node.isReference && !node.get(key).exists ? node.followed().get(key) : node.get(key);
    }, this);
  }

  /** The keys of an object as it is written. */
  keys(): string[] {
    return isPlain(this.value) ? Object.keys(this.value) : [];
  }

  /** An empty key in YAML is null, and counts as no entries. */
  entries(): [string, Node][] {
    const node = this.followed();
    if (!isPlain(node.value ?? {})) node.reportNot("an object");
    return node.keys().map((key) => [key, node.get(key)]);
  }

  items(): Node[] {
    const node = this.followed();
    const list = node.value ?? [];
    if (Array.isArray(list)) return list.map((_, i) => node.get(i));
    node.reportNot("a list");
    return [];
  }

  text(): string {
    const node = this.followed();
    return typeof node.value === "string" ? node.value : node.refuse("text");
  }

  number(): number | undefined {
    const node = this.followed();
    if (!node.exists || Number.isFinite(node.value)) return node.value as number;
    node.reportNot("a number");
  }

  flag(): boolean | undefined {
    const node = this.followed();
    if (!node.exists || typeof node.value === "boolean") return node.value as boolean;
    node.reportNot("true or false");
  }

  /** What this node, a reference as text, points to. */
  target(): Node {
    return this.#follow((target) => target);
  }

  /** This node, or what its chain of `$ref` leads to. The keys beside them are left behind. */
  resolved(): Node {
    return this.get("$ref").exists ? this.get("$ref").#follow((node) => node.resolved()) : this;
  }

  /** This node, with its `$ref` replaced by what that leads to. The keys beside it stay. */
  followed(): Node {
    if (!this.isReference) return this;
    const target = this.get("$ref").#follow((node) => node.followed());
    const own = this.keys().filter((key) => key !== "$ref");
    if (own.length === 0 || !isPlain(target.value)) return target;

    const parts = new Map(target.keys().map((key) => [key, target.get(key)]));
    for (const key of own) {
      const [part, other] = [this.get(key), parts.get(key)];
      if (other && !LABELS.test(key) && canonical(other.value) !== canonical(part.value)) {
        part.report(`${other.place} says otherwise, so it is unclear which holds`);
      }
      parts.set(key, part);
    }
    const value = Object.fromEntries([...parts].map(([key, { value }]) => [key, value]));
    const node = new Node(this.library, target.file, target.pointer, value);
    node.#joined = parts;
    return node;
  }

  #follow(next: (target: Node) => Node): Node {
    const isCircle = following++ >= MAX_DEPTH;
    try {
      const found = typeof this.value !== "string"
        ? `it must be text, but is ${show(this.value)}`
        : isCircle
        ? "these references go round in a circle"
        : this.library.find(this);
      if (typeof found !== "string") return next(found);
      this.report(found);
      return new Node(this.library, "", "", {});
    } finally {
      following--;
    }
  }

  /** Warnings with one `cause` are shown as one. */
  warn(reason: string, cause = reason): void {
    if (this.file) this.library.findings.warn({ place: this.place, reason, cause });
  }

  /** Notes an error, and lets the reading go on. */
  report(reason: string): void {
    if (this.file) this.library.findings.errors.add(`Cannot use ${this.place}: ${reason}`);
  }

  reportNot(expected: string): void {
    this.report(`it must be ${expected}, but is ${this.exists ? show(this.value) : "missing"}`);
  }

  /** Notes an error, and leaves the nearest `attempt`. */
  fail(reason: string): never {
    this.report(reason);
    throw new Abandoned(reason);
  }

  refuse(expected: string): never {
    this.reportNot(expected);
    throw new Abandoned(expected);
  }

  /** What `read` makes of this node, as a list that is empty if it failed. */
  attempt<T>(read: () => T | T[]): T[] {
    return [this.library.findings.attempt(read) ?? []].flat() as T[];
  }
}

/** An OpenAPI document and its sibling files, as nodes that know their own place. */

import { dirname, isAbsolute, join, relative } from "node:path";
import { messageOf, show } from "../../base/check.ts";
import { readTextSync } from "../../base/files.ts";
import { getOwn, isPlain } from "../../base/objects.ts";
import { decodeLeniently } from "../../base/text.ts";
import { MAX_DEPTH, parseYaml } from "./yaml.ts";

const MAX_FILE_BYTES = 64 * 1024 * 1024;
const MAX_FILES = 5000;

/** Every file that has been read, and all that was worth a warning in them. */
export class Library {
  readonly warnings = new Set<string>();
  readonly #roots = new Map<string, Node>();

  open(path: string): Node {
    const file = relative(".", path).startsWith("..") ? join(path) : relative(".", path);
    let root = this.#roots.get(file);
    if (!root) {
      if (this.#roots.size >= MAX_FILES) {
        throw new Error(`Cannot read ${file}: a document may have ${MAX_FILES} files`);
      }
      this.#roots.set(
        file,
        root = new Node(this, file, "", parse(file, readTextSync(file, MAX_FILE_BYTES))),
      );
    }
    return root;
  }
}

function parse(file: string, text: string): unknown {
  try {
    const value = parseEither(file, text);
    if (isDeeperThan(MAX_DEPTH, value)) {
      throw new RangeError(`it is nested deeper than ${MAX_DEPTH} levels`);
    }
    return value;
  } catch (cause) {
    throw new Error(`Cannot read ${file}: ${messageOf(cause)}`, { cause });
  }
}

function parseEither(file: string, text: string): unknown {
  if (!/^\s*[{[]/.test(text)) return parseYaml(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    // YAML may start with a brace too, and its parser says where a fault is.
    if (/\.json$/i.test(file) && /line \d+/.test(messageOf(error))) throw error;
    const value = parseYaml(text);
    if (/\.json$/i.test(file)) throw error;
    return value;
  }
}

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((part) => isDeeperThan(depth - 1, part));
}

/** A value in a file. A part that is missing is a node whose value is undefined. */
export class Node {
  readonly library: Library;
  readonly file: string;
  readonly pointer: string;
  readonly value: unknown;

  constructor(library: Library, file: string, pointer: string, value: unknown) {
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

  get(key: string | number): Node {
    const { library, file, pointer, value } = this;
    const part = typeof value === "object" && value !== null
      ? getOwn(value as never, key)
      : undefined;
    return new Node(
      library,
      file,
      `${pointer}/${`${key}`.replaceAll("~", "~0").replaceAll("/", "~1")}`,
      part,
    );
  }

  /** An empty key in YAML is null, and counts as no entries. */
  entries(): [string, Node][] {
    if (!this.exists || this.value === null) return [];
    return isPlain(this.value)
      ? Object.keys(this.value).map((key) => [key, this.get(key)])
      : this.refuse("an object");
  }

  items(): Node[] {
    if (!this.exists || this.value === null) return [];
    return Array.isArray(this.value)
      ? this.value.map((_, i) => this.get(i))
      : this.refuse("a list");
  }

  text(): string {
    return typeof this.value === "string" ? this.value : this.refuse("text");
  }

  number(): number | undefined {
    return !this.exists || Number.isFinite(this.value)
      ? this.value as number
      : this.refuse("a number");
  }

  flag(): boolean | undefined {
    return !this.exists || typeof this.value === "boolean"
      ? this.value as boolean
      : this.refuse("true or false");
  }

  /** What this node, a reference as text, points to. */
  target(): Node {
    const reference = this.text();
    const [path, fragment = ""] = reference.split(/#(.*)/s).map(decodeLeniently);
    if (/^([a-z][a-z\d+.-]*:|\/\/)/i.test(path) || isAbsolute(path)) {
      this.fail(
        `${
          show(reference)
        } is not a relative path, and nothing is ever fetched. Save that file beside the document`,
      );
    }
    if (fragment && !fragment.startsWith("/")) {
      this.fail(`${show(reference)} names an anchor, but only JSON pointers are followed`);
    }
    let node: Node;
    try {
      node = this.library.open(path ? join(dirname(this.file), path) : this.file);
    } catch (error) {
      this.fail(messageOf(error));
    }
    for (const key of fragment.split("/").slice(1)) {
      node = node.get(key.replaceAll("~1", "/").replaceAll("~0", "~"));
    }
    return node.exists ? node : this.fail(`${JSON.stringify(reference)} leads nowhere`);
  }

  /** This node, or what its chain of `$ref` leads to. */
  resolved(steps = 0): Node {
    const reference = this.get("$ref");
    if (!reference.exists) return this;
    return steps < MAX_DEPTH
      ? reference.target().resolved(steps + 1)
      : reference.fail("these references go round in a circle");
  }

  warn(reason: string): void {
    this.library.warnings.add(`${this.place}: ${reason}`);
  }

  fail(reason: string): never {
    throw new Error(`Cannot use ${this.place}: ${reason}`);
  }

  refuse(expected: string): never {
    return this.fail(
      `it must be ${expected}, but is ${this.exists ? show(this.value) : "missing"}`,
    );
  }
}

/** An OpenAPI document and its sibling files, and where the references in them lead. */

import { dirname, isAbsolute, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { messageOf, show } from "../../base/check.ts";
import { readTextSync } from "../../base/files.ts";
import { decodeLeniently } from "../../base/text.ts";
import { canonical } from "../../decode/containers.ts";
import { Findings } from "./findings.ts";
import { addressOf, Identifiers } from "./identifiers.ts";
import { Node, type Source } from "./node.ts";
import { parseDocument } from "./parse.ts";

const MAX_FILE_BYTES = 64 * 1024 * 1024;
const MAX_FILES = 5000;

const isRelative = (path: string) => !/^([a-z][a-z\d+.-]*:|\/\/)/i.test(path) && !isAbsolute(path);

/** Every file that has been read, and all that was found wrong in them. */
export class Library implements Source {
  readonly findings = new Findings();
  readonly #files = new Map<string, { root: Node; identifiers: Identifiers }>();
  readonly #unreadable = new Map<string, unknown>();
  readonly #byAddress = new Map<string, Node[]>();
  readonly #targets = new Map<string, Node | string>();

  open(path: string): Node {
    const file = relative(".", path).startsWith("..") ? join(path) : relative(".", path);
    if (this.#unreadable.has(file)) throw this.#unreadable.get(file);
    try {
      return this.#files.get(file)?.root ?? this.#read(file);
    } catch (error) {
      this.#unreadable.set(file, error);
      throw error;
    }
  }

  find(reference: Node): Node | string {
    let target = this.#targets.get(reference.place);
    if (!target) this.#targets.set(reference.place, target = this.#search(reference));
    return target;
  }

  #read(file: string): Node {
    if (this.#files.size >= MAX_FILES) {
      throw new Error(`Cannot read ${file}: a document may have ${MAX_FILES} files`);
    }
    const text = readTextSync(file, MAX_FILE_BYTES);
    let root: Node;
    try {
      root = new Node(this, file, "", parseDocument(text, /\.json$/i.test(file)));
    } catch (cause) {
      throw new Error(`Cannot read ${file}: ${messageOf(cause)}`, { cause });
    }
    const identifiers = new Identifiers(root.value, pathToFileURL(file).href);
    this.#files.set(file, { root, identifiers });
    for (const [pointer, address] of identifiers.addresses) {
      this.#byAddress.set(address, [...this.#byAddress.get(address) ?? [], root.below(pointer)]);
    }
    return root;
  }

  /** It looks where `$id` says, and then from the file, which is what many documents mean. */
  #search(reference: Node): Node | string {
    const text = reference.value as string;
    const [path, fragment = ""] = text.split(/#(.*)/s).map(decodeLeniently);
    const { root, identifiers } = this.#files.get(reference.file)!;
    const resource = identifiers.resourceOf(reference.pointer);
    const address = addressOf(text, identifiers.addresses.get(resource)!) ?? "";
    const within = (resources: Node[] = []): Node | string | undefined => {
      const found = resources.flatMap((resource) => this.#within(resource, fragment));
      const differ = found.length > 1 &&
        new Set(found.map(({ value }) => canonical(value))).size > 1;
      return differ ? `${show(text)} names both ${found[0].place} and ${found[1].place}` : found[0];
    };

    const near = within(path ? this.#byAddress.get(address) : [root.below(resource)]);
    if (near) return near;
    let reason = `${JSON.stringify(text)} leads nowhere`;
    try {
      if (isRelative(path)) {
        return within([path ? this.open(join(dirname(root.file), path)) : root]) ?? reason;
      }
    } catch (error) {
      reason = messageOf(error);
    }
    this.#openAll();
    if (!isRelative(path) && !this.#byAddress.has(address)) {
      return `${show(text)} is neither a relative path nor the $id of a schema here, and nothing ` +
        "is ever fetched. Save that file beside the document";
    }
    return within(this.#byAddress.get(address)) ?? reason;
  }

  #within(resource: Node, fragment: string): Node[] {
    if (fragment === "" || fragment.startsWith("/")) {
      return [resource.below(fragment)].filter(({ exists }) => exists);
    }
    const { root, identifiers } = this.#files.get(resource.file)!;
    const places = identifiers.anchors.get(`${resource.pointer}#${fragment}`) ?? [];
    return places.map((pointer) => root.below(pointer));
  }

  /** An `$id` may be in a file that no reference has led to yet. */
  #openAll(): void {
    for (const [file, { identifiers }] of this.#files) {
      for (const path of [...identifiers.paths].filter((path) => path && isRelative(path))) {
        try {
          this.open(join(dirname(file), decodeLeniently(path)));
        } catch {
          // The reference that needs this file reports it.
        }
      }
      identifiers.paths.clear();
    }
  }
}

/** The names that `$id` and `$anchor` give to the schemas of one file. */

import { isPlain } from "../../base/objects.ts";

/** Their values are data, in which `$id` means nothing. */
const DATA = new Set(["const", "default", "enum", "example", "examples"]);
/** Their keys are names that the author chose, which may be any of the above. */
const MAPS = new Set(
  "properties patternProperties dependentSchemas $defs definitions schemas responses".split(" "),
);

export const escapeKey = (key: string): string => key.replaceAll("~", "~0").replaceAll("/", "~1");

/** `reference` as a whole address without its fragment, if `base` allows that. */
export function addressOf(reference: string, base: string): string | undefined {
  const [path] = reference.split("#");
  return path === "" ? base : URL.parse(path, base)?.href;
}

/** A resource is the whole file, or a schema with an `$id`. All places are JSON pointers. */
export class Identifiers {
  /** The address of each resource, by its place. */
  readonly addresses = new Map<string, string>();
  /** The places that have an anchor, by `resource#name`. */
  readonly anchors = new Map<string, string[]>();
  /** What the references say before their `#`. */
  readonly paths = new Set<string>();

  constructor(root: unknown, address: string) {
    this.addresses.set("", address);
    this.#scan(root, "", "", false);
  }

  /** The place of the nearest resource around `pointer`. */
  resourceOf(pointer: string): string {
    while (!this.addresses.has(pointer)) pointer = pointer.slice(0, pointer.lastIndexOf("/"));
    return pointer;
  }

  #scan(value: unknown, pointer: string, resource: string, isMap: boolean): void {
    if (isPlain(value)) {
      const { $id, $anchor, $dynamicAnchor, $ref } = value;
      // Older drafts write an anchor as an $id that is only a fragment.
      const [path, oldAnchor] = typeof $id === "string" ? $id.split("#") : [];
      const address = path && addressOf(path, this.addresses.get(resource)!);
      if (address) this.addresses.set(resource = pointer, address);
      for (const name of new Set([$anchor, $dynamicAnchor, oldAnchor])) {
        if (typeof name !== "string") continue;
        const key = `${resource}#${name}`;
        this.anchors.set(key, [...this.anchors.get(key) ?? [], pointer]);
      }
      if (typeof $ref === "string") this.paths.add($ref.split("#")[0]);
    }
    for (const [key, part] of Object.entries(value ?? {})) {
      if (typeof part !== "object" || (!isMap && DATA.has(key))) continue;
      this.#scan(part, `${pointer}/${escapeKey(key)}`, resource, !isMap && MAPS.has(key));
    }
  }
}

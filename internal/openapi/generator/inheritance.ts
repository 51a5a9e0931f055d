/** What a schema takes from those that it extends with `allOf` or `$ref`. Each is worked out once. */

import type { Node } from "./node.ts";

export type Only = "read" | "write";

function basesOf(node: Node): Node[] {
  return [
    ...node.get("$ref").exists ? [node.get("$ref").target()] : [],
    ...node.get("allOf").items(),
  ];
}

/** The schema, and all that it extends. */
function lineOf(node: Node, line = new Map<string, Node>()): Map<string, Node> {
  if (line.has(node.place) || line.size > 1000) return line;
  line.set(node.place, node);
  for (const base of basesOf(node)) lineOf(base, line);
  return line;
}

export class Inheritance {
  readonly #restricted = new Map<string, Map<string, Only>>();
  readonly #families = new Map<string, Set<string>>();

  /** Says of a property's name whether the schema, or one that it extends, restricts it. */
  restrictions(node: Node): (name: string) => Only | undefined {
    let line: Node[] | undefined;
    return (name) =>
      (line ??= [...lineOf(node).values()]).map((part) => this.#restrictedIn(part).get(name)).find(
        Boolean,
      );
  }

  /** Whether `child` is one of the alternatives that `parent` lists, or stands between the two. */
  isInFamily(parent: Node, child: Node): boolean {
    let family = this.#families.get(parent.place);
    if (!family) {
      const listed = [...parent.get("oneOf").items(), ...parent.get("anyOf").items()];
      this.#families.set(
        parent.place,
        family = new Set(
          listed.map((option) => lineOf(option)).filter((line) => line.has(parent.place)).flatMap((
            line,
          ) => [...line.keys()]),
        ),
      );
    }
    return family.has(child.place) && child.place !== parent.place;
  }

  #restrictedIn(node: Node): Map<string, Only> {
    let found = this.#restricted.get(node.place);
    if (!found) {
      this.#restricted.set(node.place, found = new Map());
      for (const [name, schema] of node.get("properties").entries()) {
        for (const part of lineOf(schema).values()) {
          if (part.get("readOnly").value === true) found.set(name, "read");
          else if (part.get("writeOnly").value === true) found.set(name, "write");
        }
      }
    }
    return found;
  }
}

/** Gives one name to each parameter, and each set of response headers, that is written twice. */

import { block, pascalCase } from "./code.ts";

/** A parameter or a set of headers, as code. */
export interface Part {
  /** What it would be called. */
  readonly hint: string;
  /** The members of its object type. */
  readonly members: readonly string[];
  /** What its route reads it by. */
  readonly data?: string;
}

const keyOf = ({ members, data }: Part) => JSON.stringify([members, data]);

export class SharedParts {
  readonly #byKey = new Map<string, Part & { name: string }>();

  /** `taken` holds the names of the schemas' types, which keep them. */
  constructor(parts: readonly Part[], taken: Iterable<string>) {
    const names = new Set(taken);
    for (const [key, [part, second]] of Map.groupBy(parts, keyOf)) {
      if (!second || part.members.length === 0) continue;
      const base = pascalCase(part.hint);
      let name = base;
      for (let n = 2; names.has(name); n++) name = `${base}${n}`;
      names.add(name);
      this.#byKey.set(key, { ...part, name });
    }
  }

  /** The type that has the members of all of `parts`, for a file that imports the types as `t`. */
  type(parts: readonly Part[]): string {
    const names = parts.flatMap((part) => this.#byKey.get(keyOf(part))?.name ?? []);
    const own = parts.filter((part) => !this.#byKey.has(keyOf(part))).flatMap(({ members }) =>
      members
    );
    return [...names.map((name) => `t.${name}`), ...own.length > 0 ? [block(own, ";")] : []].join(
      " & ",
    );
  }

  data(part: Part): string | undefined {
    return this.#byKey.get(keyOf(part))?.name ?? part.data;
  }

  /** For the file of types, in which they have no prefix. */
  typeDeclarations(): string[] {
    const unprefixed = (code: string) =>
      code.replace(/("(?:[^"\\]|\\.)*"|\/\*\*[^]*?\*\/)|(?<![\p{L}\d_$])t\./gu, "$1");
    return [...this.#byKey.values()].map(({ name, members }) =>
      `export type ${name} = ${unprefixed(block(members, ";"))};`
    );
  }

  dataDeclarations(): string[] {
    return [...this.#byKey.values()].flatMap(({ name, data }) =>
      data ? `const ${name}: api.Parameter = ${data};` : []
    );
  }
}

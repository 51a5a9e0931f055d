/** The errors and warnings of one run. Reading goes on after an error, so that all are found. */

import { count } from "../../decode/core.ts";

export interface Warning {
  readonly place: string;
  readonly reason: string;
  /** What it has in common with others: the reason, without the names and values of this place. */
  readonly cause: string;
}

/** Thrown to leave a part of the document whose error has been noted. */
export class Abandoned extends Error {}

/** Up to this many warnings fit a screen, so each is shown. */
const FEW = 20;

export class Findings {
  readonly errors = new Set<string>();
  readonly #warnings = new Map<string, Warning & { subjects: Set<unknown> }>();
  #subject: unknown;

  warn(warning: Warning): void {
    const key = `${warning.place}: ${warning.reason}`;
    if (!this.#warnings.has(key)) this.#warnings.set(key, { ...warning, subjects: new Set() });
    this.#warnings.get(key)!.subjects.add(this.#subject);
  }

  /** Puts the warnings of `read` down to `subject`, since its use is known only at the end. */
  about<T>(subject: unknown, read: () => T): T {
    const outer = this.#subject;
    this.#subject = subject;
    try {
      return read();
    } finally {
      this.#subject = outer;
    }
  }

  /** What `read` gives, or nothing if it was abandoned. */
  attempt<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (error instanceof Abandoned) return undefined;
      throw error;
    }
  }

  warnings(matters: (subject: unknown) => boolean): Warning[] {
    return [...this.#warnings.values()].filter(({ subjects }) => [...subjects].some(matters));
  }
}

/** A line for each cause, with its first place and its count. The other places follow if few. */
export function describeWarnings(warnings: readonly Warning[], showsAll = false): string[] {
  const groups = [...Map.groupBy(warnings, ({ cause }) => cause).values()];
  const isShort = !showsAll && warnings.length > FEW;
  const line = ({ place, reason }: Warning) => `${place}: ${reason}`;
  const lines = groups.flatMap(([first, ...others]) => [
    `Warning: ${line(first)}${others.length > 0 ? ` (${count(others.length + 1, "place")})` : ""}`,
    ...isShort ? [] : others.map((other) => `  ${line(other)}`),
  ]);
  return lines.length < warnings.length
    ? [...lines, `--all-warnings lists all ${warnings.length} places`]
    : lines;
}

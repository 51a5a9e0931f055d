/**
 * The cursor of a merge holds an id for each part, joined by dots. With many parts, those of one log
 * come together, and each run of equal ids is written once, as `id~count`.
 */

/** Up to here the cursor is short anyway, and every release can read it. */
const FEW = 8;

export class MergeCursors {
  readonly #count: number;
  /** The places of the parts, by their log. */
  readonly #groups: readonly (readonly number[])[];

  constructor(logs: readonly object[]) {
    const groups = new Map<object, number[]>();
    logs.forEach((log, i) => groups.get(log)?.push(i) ?? groups.set(log, [i]));
    this.#count = logs.length;
    this.#groups = [...groups.values()];
  }

  /** Asks for the id of only the first part of each run. */
  write(idOf: (part: number) => string, sequenceOf: (part: number) => number): string {
    if (this.#count <= FEW || this.#count === this.#groups.length) {
      return Array.from({ length: this.#count }, (_, part) => idOf(part)).join(".");
    }
    return this.#groups.flatMap((parts) => {
      const starts = [...parts.keys()].filter((i) =>
        i === 0 || sequenceOf(parts[i]) !== sequenceOf(parts[i - 1])
      );
      return starts.map((i, run) => `${idOf(parts[i])}~${(starts[run + 1] ?? parts.length) - i}`);
    }).join(".");
  }

  /** The id of each part. A cursor of another merge may give too few, or one too many. */
  read(cursor: string): string[] {
    const written = cursor.split(".", this.#count + 1);
    const runs = written.map((run) => /^(.*)~([1-9]\d{0,5})$/.exec(run));
    if (!runs.every((run) => run !== null)) return written;
    if (runs.reduce((sum, run) => sum + Number(run[2]), 0) !== this.#count) {
      return Array(this.#count + 1).fill(runs[0][1]);
    }
    const [ids, places] = [Array<string>(this.#count), this.#groups.flat()];
    let at = 0;
    for (const [, id, count] of runs) {
      for (const part of places.slice(at, at += Number(count))) ids[part] = id;
    }
    return ids;
  }
}

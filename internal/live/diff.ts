/** The patch from one render to the next. A template's fixed text travels once for each socket. */

import { Html, type HtmlPart } from "../../html.ts";
import type { ListStep, Patch, Templates, Tree } from "../browser/patch.ts";

interface Shape {
  readonly id: number;
  /** The dynamic parts that make up the `id` of its first element, which is a row's key. */
  readonly key: [from: number, to: number] | undefined;
}

const shapes = new WeakMap<readonly string[], Shape>();
let shapeCount = 0;

function shapeOf({ statics }: Html): Shape {
  let shape = shapes.get(statics);
  if (!shape) {
    const [, before, , id] = /^(\s*<[^>]*?\sid\s*=\s*)(["'])(.*?)\2/is.exec(statics.join("\0")) ??
      [];
    const holes = (text: string) => text.split("\0").length - 1;
    const key = id?.includes("\0")
      ? [holes(before), holes(before + id)] as [number, number]
      : undefined;
    shapes.set(statics, shape = { id: shapeCount++, key });
  }
  return shape;
}

/** `raw` makes new statics on each call, so its markup is compared and sent as text. */
function simplify(part: HtmlPart): HtmlPart {
  return part instanceof Html && !Object.isFrozen(part.statics) ? part.toString() : part;
}

function isSame(a: HtmlPart, b: HtmlPart): boolean {
  if (a === b) return true;
  if (a instanceof Html && b instanceof Html && a.statics === b.statics) {
    return isSame(a.dynamics, b.dynamics);
  }
  if (!Array.isArray(a) || !Array.isArray(b)) return simplify(a) === simplify(b);
  return a.length === b.length && a.every((item, i) => isSame(item, b[i]));
}

function keyOf(part: HtmlPart): string | undefined {
  if (!(part instanceof Html) || part.dynamics.length === 0) return undefined;
  const { key } = shapeOf(part);
  return key && part.dynamics.slice(...key).join("\0");
}

export class Differ {
  readonly #sent = new Set<number>();
  readonly #staticsOf: (statics: readonly string[]) => readonly string[];
  #unsent: Templates | undefined;

  /** `staticsOf` may add to a template's fixed text on its way to the page. */
  constructor(staticsOf: (statics: readonly string[]) => readonly string[] = (statics) => statics) {
    this.#staticsOf = staticsOf;
  }

  /** The patch, or `undefined` for no change. */
  diff(before: HtmlPart | undefined, after: HtmlPart): Patch | undefined {
    if (before === after) return undefined;
    if (Array.isArray(before) && Array.isArray(after)) return this.#diffList(before, after);
    if (before instanceof Html && after instanceof Html && before.statics === after.statics) {
      let changes: Record<number, Patch> | undefined;
      after.dynamics.forEach((part, i) => {
        const patch = this.diff(before.dynamics[i], part);
        if (patch !== undefined) (changes ??= {})[i] = patch;
      });
      return changes && { u: changes };
    }
    return before !== undefined && isSame(before, after) ? undefined : this.#whole(after);
  }

  /** The templates that patches have used since the last call, and that the browser lacks. */
  takeTemplates(): Templates | undefined {
    const templates = this.#unsent;
    this.#unsent = undefined;
    return templates;
  }

  #whole(given: HtmlPart): Tree {
    const part = simplify(given);
    if (typeof part === "string") return part;
    if (!(part instanceof Html)) return part.map((item) => this.#whole(item));
    const { id } = shapeOf(part);
    if (!this.#sent.has(id)) (this.#unsent ??= {})[id] = this.#staticsOf(part.statics);
    this.#sent.add(id);
    return { t: id, d: part.dynamics.map((item) => this.#whole(item)) };
  }

  #diffList(before: readonly HtmlPart[], after: readonly HtmlPart[]): Patch | undefined {
    const shortest = Math.min(before.length, after.length);
    let [head, tail] = [0, 0];
    while (head < shortest && isSame(before[head], after[head])) head++;
    if (head === before.length && head === after.length) return undefined;
    while (head + tail < shortest && isSame(before.at(-1 - tail)!, after.at(-1 - tail)!)) tail++;

    const end = before.length - tail;
    const places = new Map<string | undefined, number>();
    for (let i = head; i < end; i++) places.set(keyOf(before[i]), i);

    const steps: ListStep[] = [];
    const keep = (start: number, count: number) => {
      const last = steps.at(-1);
      if (Array.isArray(last) && last.length === 2 && last[0] + last[1] === start) last[1] += count;
      else if (count > 0) steps.push([start, count]);
    };
    keep(0, head);
    for (let i = head; i < after.length - tail; i++) {
      const key = keyOf(after[i]);
      const from = key !== undefined ? places.get(key) : i < end ? i : undefined;
      if (from === undefined) {
        steps.push({ n: this.#whole(after[i]) });
        continue;
      }
      const patch = this.diff(before[from], after[i]);
      if (patch === undefined) keep(from, 1);
      else steps.push([from, 1, patch]);
    }
    keep(end, tail);
    return { l: steps };
  }
}

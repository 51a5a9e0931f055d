/** Applies patches to a render. */

/** A render as the browser holds it: text, a list, or the number of a template and its parts. */
export type Tree = string | Tree[] | { t: number; d: Tree[] };

/** A new tree, changes to a template's parts by place, or the steps that make a new list. */
export type Patch = Tree | { u: Record<number, Patch> } | { l: ListStep[] };

/** Old items from `start` on, one old item with changes, or a new item. */
export type ListStep = [start: number, count: number, patch?: Patch] | { n: Tree };

export type Templates = Record<number, readonly string[]>;

export function applyPatch(tree: Tree, patch: Patch): Tree {
  if (typeof patch === "string" || Array.isArray(patch) || "t" in patch) return patch;
  if ("u" in patch) {
    const { t, d } = tree as { t: number; d: Tree[] };
    return { t, d: d.map((part, i) => i in patch.u ? applyPatch(part, patch.u[i]) : part) };
  }
  const old = tree as Tree[];
  return patch.l.flatMap((step) => {
    if (!Array.isArray(step)) return [step.n];
    const [start, count, change] = step;
    return change === undefined
      ? old.slice(start, start + count)
      : [applyPatch(old[start], change)];
  });
}

export function toMarkup(tree: Tree, templates: Templates): string {
  if (typeof tree === "string") return tree;
  if (Array.isArray(tree)) return tree.map((item) => toMarkup(item, templates)).join("");
  return templates[tree.t].reduce((markup, text, i) =>
    markup + toMarkup(tree.d[i - 1], templates) + text
  );
}

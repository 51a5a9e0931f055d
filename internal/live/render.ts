/** A view's markup, and the views inside it. A child stands in its parent's markup as an empty element. */

import { attributes, Html, raw } from "../../html.ts";
import { checkKey, show } from "../base/check.ts";
import type { AnyView, Surroundings, View } from "./view.ts";

/** Options for {@linkcode child}. */
export interface ChildOptions {
  /** Tells it from its siblings, and so whose state is whose. Default: its view's name and its place. */
  key?: string | number;
  /** The element that holds it. Default: `div`. */
  tag?: string;
}

export interface Child {
  readonly view: AnyView;
  readonly props: unknown;
  readonly key: string;
  readonly tag: string;
}

export interface Rendered {
  readonly markup: Html;
  readonly children: ReadonlyMap<string, Child>;
}

/** Views may contain themselves, as a tree's do, but not without end. */
export const MAX_DEPTH = 32;

const NONE: ReadonlyMap<string, Child> = new Map();

/** Set while a render runs, which is synchronous. */
let rendering: { children?: Map<string, Child> } | undefined;

/**
 * A view inside a view's `render`. It has a state of its own, which lasts for as long as its parent
 * renders its key. New props reach it without mounting it again.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis";
 * import { child, defineView } from "@aldis/aldis/live";
 *
 * const row = defineView({
 *   name: "row",
 *   mount: (_: { title: string }) => ({ isOpen: false }),
 *   events: { toggle: ({ isOpen }) => ({ isOpen: !isOpen }) },
 *   render: ({ isOpen }, { props }) => html`<button live-click="toggle">${isOpen ? props.title : "…"}</button>`,
 * });
 * const list = defineView({
 *   name: "list",
 *   mount: () => ["Fog", "Sun"],
 *   render: (titles) => html`${titles.map((title) => child(row, { title }, { key: title }))}`,
 * });
 * ```
 */
export function child<Props, State, Context>(
  view: View<Props, State, Context>,
  ...[props, options = {}]: void extends Props ? [props?: NoInfer<Props>, options?: ChildOptions]
    : [props: NoInfer<Props>, options?: ChildOptions]
): Html {
  const action = `render the child ${view.name}`;
  if (!rendering) {
    throw new TypeError(
      `Cannot ${action}: child() belongs in a view's render. Elsewhere, use embed()`,
    );
  }
  const children = rendering.children ??= new Map();
  let name = options.key;
  for (let place = 0; name === undefined; place++) {
    if (!children.has(`${view.name}#${place}`)) name = `#${place}`;
  }
  const key = options.key === undefined
    ? view.name + name
    : `${view.name}:${checkKey(action, "its key", name)}`;
  if (children.has(key)) {
    throw new TypeError(`Cannot ${action}: two have the key ${show(options.key)}`);
  }
  const found = { view: view as AnyView, props, key, tag: checkTag(action, options.tag) };
  children.set(key, found);
  return raw(placeholderOf(found));
}

export function renderView(
  view: AnyView,
  state: unknown,
  surroundings: Surroundings<unknown, unknown>,
): Rendered {
  const outer = rendering;
  const own: typeof rendering = rendering = {};
  try {
    const markup = view.render(state, surroundings);
    if (markup instanceof Html) return { markup, children: own.children ?? NONE };
    throw new TypeError(
      `Cannot render the view ${view.name}: render must return html\`…\`, but gave ${show(markup)}`,
    );
  } finally {
    rendering = outer;
  }
}

export function checkTag(action: string, tag = "div"): string {
  if (/^[a-z][a-z\d-]*$/.test(tag) && !/^(script|style)$/.test(tag)) return tag;
  throw new TypeError(`Cannot ${action}: ${show(tag)} cannot hold it`);
}

/** The element that holds a view. `live-url` asks the page to tell it of its URL. */
export function holderOf(
  { view, key, tag }: Pick<Child, "view" | "tag"> & { key?: string },
  content = "",
  token?: string,
  url = "",
): string {
  const marks = {
    "live-view": view.name,
    "live-child": key,
    "live-token": token,
    "live-url": view.navigated && url,
  };
  return `<${tag} ${attributes(marks)}>${content}</${tag}>`;
}

export function placeholderOf(child: Child): string {
  return holderOf(child);
}

/** The markup, with each child's empty element replaced by what `whole` gives for it. */
export function fillIn({ markup, children }: Rendered, whole: (child: Child) => string): string {
  const byPlaceholder = new Map(
    [...children.values()].map((child) => [placeholderOf(child), child]),
  );
  if (byPlaceholder.size === 0) return markup.toString();
  return markup.toString().replace(
    /<[\w-]+ live-view="[^"]*" live-child="[^>]*><\/[\w-]+>/g,
    (found) => byPlaceholder.has(found) ? whole(byPlaceholder.get(found)!) : found,
  );
}

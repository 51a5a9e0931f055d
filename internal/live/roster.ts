/** The views of one socket, by the ids that the page gave them: how they join and leave. */

import type { FromBrowser } from "../browser/protocol.ts";
import { JoinedView, type Line } from "./joined_view.ts";
import { MAX_DEPTH } from "./render.ts";
import type { AnyView } from "./view.ts";

type ChildMessage = Extract<FromBrowser, { 0: "child" }>;

export class Roster {
  readonly #line: Line;
  readonly #known: ReadonlyMap<string, AnyView>;
  readonly #limit: number;
  /** A view whose token is still being opened has a symbol in its place. */
  readonly #views = new Map<number, JoinedView | symbol>();

  constructor(line: Line, known: ReadonlyMap<string, AnyView>, limit: number) {
    this.#line = line;
    this.#known = known;
    this.#limit = limit;
  }

  get joined(): JoinedView[] {
    return [...this.#views.values()].filter((joined) => joined instanceof JoinedView);
  }

  get(id: number): JoinedView | undefined {
    const joined = this.#views.get(id);
    return joined instanceof JoinedView ? joined : undefined;
  }

  /** Whether it has joined, or is joining. */
  has(id: number): boolean {
    return this.#views.has(id);
  }

  clear(): void {
    for (const id of this.#views.keys()) this.leave(id);
  }

  async join(id: number, name: string, token: string): Promise<void> {
    this.leave(id);
    const embedded = [...this.#views.values()].filter((joined) =>
      !(joined instanceof JoinedView) || joined.depth === 0
    );
    if (embedded.length >= this.#limit) return this.#line.send(["refused", id]);
    const view = this.#known.get(name);
    const place = this.#hold(id);
    const opened = view && await this.#line.checkpoints.open(view, token);
    if (!this.#claim(id, place)) return;
    if (!opened || opened.checkpoint.key !== undefined) return this.#line.send(["unusable", id]);
    const joined = new JoinedView(id, view, opened.checkpoint, this.#line);
    this.#views.set(id, joined);
    if (opened.isAgeing) joined.save("always");
  }

  /** A child's view and props come from its parent. Its token brings only its state. */
  async joinChild([, id, parentId, key, token]: ChildMessage): Promise<void> {
    this.leave(id);
    const parent = this.get(parentId);
    // A render that has ended it may still be on its way to the page.
    if (!parent?.children.at(key)) return;
    if (parent.depth >= MAX_DEPTH) return this.#line.send(["refused", id]);
    parent.children.noteAsked(key);
    const place = this.#hold(id);
    const opened = await this.#line.checkpoints.open(parent.children.at(key)!.view, token);
    const child = parent.children.at(key);
    if (!this.#claim(id, place) || !child || parent.hasLeft) return;
    const kept = opened?.checkpoint.key === key ? opened.checkpoint : undefined;
    const url = kept?.url ?? (child.view.navigated && parent.session.current.url);
    const joined = new JoinedView(
      id,
      child.view,
      { ...kept, props: child.props, key, url },
      this.#line,
      parent.depth + 1,
    );
    this.#views.set(id, joined);
    parent.children.adopt(child, joined);
    if (opened?.isAgeing) joined.save("always");
  }

  /** Whether it is the first request for a child that its parent has rendered. */
  isOwed([, , parentId, key]: ChildMessage): boolean {
    return this.get(parentId)?.children.isUnasked(key) ?? false;
  }

  leave(id: number): void {
    this.get(id)?.end();
    this.#views.delete(id);
  }

  /** Holds a view's place while its token is opened. */
  #hold(id: number): symbol {
    const place = Symbol();
    this.#views.set(id, place);
    return place;
  }

  /** Gives the place up, and says whether it was still held. */
  #claim(id: number, place: symbol): boolean {
    return this.#views.get(id) === place && this.#views.delete(id) && !this.#line.isEnding;
  }
}

/** The views inside one view. Each gets its props from that view's renders, and ends with its place in them. */

import { serialize } from "../broker/serial.ts";
import type { Child } from "./render.ts";
import type { Session } from "./session.ts";

interface Running {
  readonly session: Session;
  end(): void;
}

const describe = ({ view, props }: Child) =>
  serialize(props, `keep the props of the view ${view.name}`);

export class Children {
  #rendered: ReadonlyMap<string, Child> | undefined;
  /** The keys that the page has asked for. */
  readonly #asked = new Set<string>();
  readonly #joined = new Map<string, { running: Running; props: string }>();

  /** What the latest render has at `key`. */
  at(key: string): Child | undefined {
    return this.#rendered?.get(key);
  }

  isUnasked(key: string): boolean {
    return this.at(key) !== undefined && !this.#asked.has(key);
  }

  noteAsked(key: string): void {
    this.#asked.add(key);
  }

  adopt(child: Child, running: Running): void {
    this.#joined.get(child.key)?.running.end();
    this.#joined.set(child.key, { running, props: describe(child) });
  }

  update(rendered: ReadonlyMap<string, Child>): void {
    for (const key of this.#asked) if (!rendered.has(key)) this.#asked.delete(key);
    for (const [key, joined] of this.#joined) {
      const next = rendered.get(key);
      if (!next) {
        this.#joined.delete(key);
        joined.running.end();
        continue;
      }
      const props = describe(next);
      if (props !== joined.props) joined.running.session.setProps(next.props);
      joined.props = props;
    }
    this.#rendered = rendered;
  }

  end(): void {
    for (const { running } of this.#joined.values()) running.end();
  }
}

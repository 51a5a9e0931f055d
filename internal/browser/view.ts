/** One view on a page: its events go out, and its patches come in. */

import { browser, type DomElement, type Morpher } from "./dom.ts";
import { listenForEvents } from "./events.ts";
import { type Fields, trackFields } from "./fields.ts";
import { type Entry, Ledger } from "./ledger.ts";
import { createMorph, type Morph } from "./morph.ts";
import { applyPatch, type Patch, type Templates, toMarkup, type Tree } from "./patch.ts";
import { showPending } from "./pending.ts";
import type { FromBrowser } from "./protocol.ts";

export type Status = "connecting" | "connected" | "disconnected" | "failed";
type Send = (message: FromBrowser) => boolean;

const here = () => browser.location.pathname + browser.location.search;

export class PageView {
  status: Status = "connecting";

  readonly #root: DomElement;
  readonly #stop = new AbortController();
  readonly #mark = showPending();
  readonly #morph: Morph;
  readonly #ledger: Ledger;
  readonly #fields: Fields;
  /** The dialogs that the user has closed, until the render has had its say. */
  readonly #closed = new Set<DomElement>();
  #tree: Tree = "";
  #serials = 0;

  constructor(root: DomElement, id: number, send: Send, morpher: Morpher) {
    const { signal } = this.#stop;
    this.#root = root;
    this.#morph = createMorph(root, morpher);
    const transmit = ({ serial, path, name, data }: Entry) =>
      this.status === "connected" &&
      send(path === undefined ? ["event", id, serial, name!, data!] : ["url", id, serial, path]);
    const ledger = this.#ledger = new Ledger(transmit, (entry) => {
      const didRun = entry.state === "answered";
      if (!didRun) this.#giveBack(entry);
      this.fire("live:lost", { name: entry.name, ...entry.data, didRun });
    });
    const isPending = (serial: number) => ledger.pending.some((entry) => entry.serial === serial);
    const fields = this.#fields = trackFields(root, signal, isPending, this.#morph.renderedContent);
    const tellValue = listenForEvents(root, fields, {
      take: (entry) => this.#add(entry),
      isHeld: (element) => ledger.pending.some(({ holds }) => holds?.includes(element)),
    }, signal);

    root.removeAttribute("live-status");
    this.#setStatus("connecting");
    fields.controls().filter((control) =>
      fields.isDraft(control) && (control.type !== "radio" || control.checked)
    ).forEach(tellValue);
    if (root.getAttribute("live-url") !== here()) this.visit();
  }

  /** Whether it has yet to show the page's URL. */
  get isMoving(): boolean {
    return this.#ledger.pending.some(({ path }) => path !== undefined);
  }

  patch(patch: Patch, serial: number, templates: Templates): void {
    this.#tree = applyPatch(this.#tree, patch);
    this.#ledger.answer(serial, true);
    // Its own marks come off first, so that the render has the last word on `disabled`.
    this.#mark([], []);
    this.#settle(() => this.#morph.to(toMarkup(this.#tree, templates)));
    this.#setStatus("connected");
    this.#ledger.flush();
    this.#showWaiting();
  }

  answer(serial: number): void {
    if (!this.#ledger.pending.some((entry) => entry.serial <= serial)) return;
    this.#ledger.answer(serial, false);
    this.#settle();
    this.#showWaiting();
  }

  fail(serial: number): void {
    const entry = this.#ledger.pending.find((entry) => entry.serial === serial);
    if (entry) this.#giveBack(entry);
    this.fire("live:error", { name: entry?.name });
  }

  save(serial: number, isLast: boolean): void {
    this.answer(serial);
    if (isLast) this.#setStatus("disconnected");
    this.#ledger.save(serial, isLast);
  }

  /** Tells it of the page's URL, if it follows that. `cause` is a link, or the view that navigated. */
  visit(cause?: DomElement): void {
    if (!this.#root.hasAttribute("live-url")) return;
    const move = { path: here(), key: "url" };
    // A view that navigates has moved already, and to tell it again could undo its next move.
    if (cause === this.#root && !this.isMoving) {
      this.#ledger.add({ ...move, serial: ++this.#serials }, "answered");
    } else this.#add({ ...move, sources: cause ? [cause] : [], holds: cause ? [cause] : [] });
  }

  fire(name: string, detail: unknown): void {
    this.#root.dispatchEvent(new CustomEvent(name, { detail, bubbles: true }));
  }

  /** Its connection has gone. With `discards`, what was on its way is not sent again. */
  drop(status: Status, discards: boolean): void {
    this.#setStatus(status);
    this.#ledger.drop(discards);
    for (const { controls = [], serial } of this.#ledger.pending) {
      this.#fields.sent(controls.filter((control) => !this.#fields.isDraft(control)), serial);
    }
    this.#showWaiting();
  }

  end(): void {
    this.#stop.abort();
  }

  #add(entry: Omit<Entry, "serial" | "state">): void {
    this.#fields.sent(entry.controls ?? [], ++this.#serials);
    if (entry.closed) this.#closed.add(entry.closed);
    this.#ledger.add({ ...entry, serial: this.#serials });
    if (this.status === "failed") this.#ledger.drop(true);
    this.#showWaiting();
  }

  #giveBack({ undo, controls = [] }: Entry): void {
    undo?.();
    this.#fields.keep(controls);
  }

  #showWaiting(): void {
    const { pending } = this.#ledger;
    const sources = pending.flatMap(({ sources = [] }) => [this.#root, ...sources]);
    this.#mark(sources, pending.flatMap(({ holds = [] }) => holds));
  }

  #settle(patch?: () => void): void {
    this.#fields.settle(patch);
    for (const dialog of this.#closed) {
      if (this.#ledger.pending.some((entry) => entry.closed === dialog)) continue;
      this.#closed.delete(dialog);
      this.#morph.reopen(dialog);
    }
  }

  #setStatus(status: Status): void {
    if (this.#root.getAttribute("live-status") === status) return;
    this.#root.setAttribute("live-status", this.status = status);
    this.fire("live:status", { status });
  }
}

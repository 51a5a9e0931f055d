/** One view on a page: its events go out, and its patches come in. */

import { browser, type DomElement, type Morpher } from "./dom.ts";
import { listenForEvents } from "./events.ts";
import { trackFields } from "./fields.ts";
import { createLedger, type Entry } from "./ledger.ts";
import { createMorph } from "./morph.ts";
import { applyPatch, type Patch, type Templates, toMarkup, type Tree } from "./patch.ts";
import { showPending } from "./pending.ts";
import type { FromBrowser } from "./protocol.ts";

export type Status = "connecting" | "connected" | "disconnected" | "failed";

export interface PageView {
  readonly status: Status;
  /** Whether it has yet to show the page's URL. */
  readonly isMoving: boolean;
  patch(patch: Patch, serial: number, templates: Templates): void;
  answer(serial: number): void;
  fail(serial: number): void;
  save(serial: number, isLast: boolean): void;
  /** Tells it of the page's URL, if it follows that. `cause` is a link, or the view that navigated. */
  visit(cause?: DomElement): void;
  fire(name: string, detail: unknown): void;
  /** Its connection has gone. With `discards`, what was on its way is not sent again. */
  drop(status: Status, discards: boolean): void;
  end(): void;
}

export function openView(
  root: DomElement,
  id: number,
  send: (message: FromBrowser) => boolean,
  morpher: Morpher,
): PageView {
  const stop = new AbortController();
  let status: Status = "connecting";
  let tree: Tree = "";
  let serials = 0;
  /** The dialogs that the user has closed, until the render has had its say. */
  const closed = new Set<DomElement>();

  const fire = (name: string, detail: unknown) =>
    void root.dispatchEvent(new CustomEvent(name, { detail, bubbles: true }));
  const mark = showPending();
  const morph = createMorph(root, morpher);
  const ledger = createLedger(transmit, (entry) => {
    const didRun = entry.state === "answered";
    if (!didRun) giveBack(entry);
    fire("live:lost", { name: entry.name, ...entry.data, didRun });
  });
  const isPending = (serial: number) => ledger.pending.some((entry) => entry.serial === serial);
  const isMoving = () => ledger.pending.some(({ path }) => path !== undefined);
  const fields = trackFields(root, stop.signal, isPending, morph.renderedContent);
  const tellValue = listenForEvents(root, fields, {
    take: add,
    isHeld: (element) => ledger.pending.some(({ holds }) => holds?.includes(element)),
  }, stop.signal);

  function transmit({ serial, path, name, data }: Entry): boolean {
    if (status !== "connected") return false;
    return send(
      path === undefined ? ["event", id, serial, name!, data!] : ["url", id, serial, path],
    );
  }

  function add(entry: Omit<Entry, "serial" | "state">): void {
    fields.sent(entry.controls ?? [], ++serials);
    if (entry.closed) closed.add(entry.closed);
    ledger.add({ ...entry, serial: serials });
    if (status === "failed") ledger.drop(true);
    showWaiting();
  }

  function giveBack({ undo, controls = [] }: Entry): void {
    undo?.();
    fields.keep(controls);
  }

  function showWaiting(): void {
    const { pending } = ledger;
    mark(
      pending.flatMap(({ sources = [] }) => [root, ...sources]),
      pending.flatMap(({ holds = [] }) => holds),
    );
  }

  function settle(patch?: () => void): void {
    fields.settle(patch);
    for (const dialog of closed) {
      if (ledger.pending.some((entry) => entry.closed === dialog)) continue;
      closed.delete(dialog);
      morph.reopen(dialog);
    }
  }

  function setStatus(next: Status): void {
    if (root.getAttribute("live-status") === next) return;
    root.setAttribute("live-status", status = next);
    fire("live:status", { status });
  }

  function answer(serial: number): void {
    if (!ledger.pending.some((entry) => entry.serial <= serial)) return;
    ledger.answer(serial, false);
    settle();
    showWaiting();
  }

  function visit(cause?: DomElement): void {
    if (!root.hasAttribute("live-url")) return;
    const move = { path: browser.location.pathname + browser.location.search, key: "url" };
    // A view that navigates has moved already, and to tell it again could undo its next move.
    if (cause === root && !isMoving()) ledger.add({ ...move, serial: ++serials }, "answered");
    else add({ ...move, sources: cause ? [cause] : [], holds: cause ? [cause] : [] });
  }

  root.removeAttribute("live-status");
  setStatus("connecting");
  fields.controls().filter((control) =>
    fields.isDraft(control) && (control.type !== "radio" || control.checked)
  ).forEach(tellValue);
  if (root.getAttribute("live-url") !== browser.location.pathname + browser.location.search) {
    visit();
  }

  return {
    get status() {
      return status;
    },
    get isMoving() {
      return isMoving();
    },
    patch(patch, serial, templates) {
      tree = applyPatch(tree, patch);
      ledger.answer(serial, true);
      // Its own marks come off first, so that the render has the last word on `disabled`.
      mark([], []);
      settle(() => morph.to(toMarkup(tree, templates)));
      setStatus("connected");
      ledger.flush();
      showWaiting();
    },
    answer,
    fail(serial) {
      const entry = ledger.pending.find((entry) => entry.serial === serial);
      if (entry) giveBack(entry);
      fire("live:error", { name: entry?.name });
    },
    save(serial, isLast) {
      answer(serial);
      if (isLast) setStatus("disconnected");
      ledger.save(serial, isLast);
    },
    visit,
    fire,
    drop(next, discards) {
      setStatus(next);
      ledger.drop(discards);
      for (const { controls = [], serial } of ledger.pending) {
        fields.sent(controls.filter((control) => !fields.isDraft(control)), serial);
      }
      showWaiting();
    },
    end: () => stop.abort(),
  };
}

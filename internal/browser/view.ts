/** One view on a page: its events go out, and its patches come in. The function is sent as text, so it uses nothing outside. */

import type { Browser, DomElement } from "./dom.ts";
import type { listenForEvents } from "./events.ts";
import type { trackFields } from "./fields.ts";
import type { createLedger, Entry } from "./ledger.ts";
import type { createMorph, MorphParts } from "./morph.ts";
import type { applyPatch, Patch, Templates, toMarkup, Tree } from "./patch.ts";
import type { showPending } from "./pending.ts";
import type { FromBrowser } from "./protocol.ts";

export interface ViewParts extends MorphParts {
  readonly applyPatch: typeof applyPatch;
  readonly toMarkup: typeof toMarkup;
  readonly createMorph: typeof createMorph;
  readonly trackFields: typeof trackFields;
  readonly listenForEvents: typeof listenForEvents;
  readonly createLedger: typeof createLedger;
  readonly showPending: typeof showPending;
}

export type Status = "connecting" | "connected" | "disconnected" | "failed";

export interface PageView {
  readonly status: Status;
  patch(patch: Patch, serial: number, templates: Templates): void;
  answer(serial: number): void;
  fail(serial: number): void;
  save(serial: number, isLast: boolean): void;
  /** Tells it of the page's URL, if it follows that. */
  visit(link?: DomElement): void;
  fire(name: string, detail: unknown): void;
  /** Its connection has gone. With `discards`, what was on its way is not sent again. */
  drop(status: Status, discards: boolean): void;
  end(): void;
}

export function openView(
  browser: Browser,
  parts: ViewParts,
  root: DomElement,
  id: number,
  send: (message: FromBrowser) => boolean,
): PageView {
  const stop = new AbortController();
  let status: Status = "connecting";
  let tree: Tree = "";
  let serials = 0;

  const fire = (name: string, detail: unknown) =>
    void root.dispatchEvent(new CustomEvent(name, { detail, bubbles: true }));
  const mark = parts.showPending(browser);
  const morph = parts.createMorph(browser, parts, root);
  const ledger = parts.createLedger(transmit, (entry) => {
    const didRun = entry.state === "answered";
    if (!didRun) giveBack(entry);
    fire("live:lost", { name: entry.name, ...entry.data, didRun });
  });
  const isPending = (serial: number) => ledger.pending.some((entry) => entry.serial === serial);
  const fields = parts.trackFields(browser, root, stop.signal, isPending, morph.renderedContent);
  const tellValue = parts.listenForEvents(browser, root, fields, {
    take: add,
    isWaiting: (element) => ledger.pending.some(({ sources }) => sources?.includes(element)),
  }, stop.signal);

  function transmit({ serial, path, name, data }: Entry): boolean {
    if (status !== "connected") return false;
    return send(
      path === undefined ? ["event", id, serial, name!, data!] : ["url", id, serial, path],
    );
  }

  function add(entry: Omit<Entry, "serial" | "state">): void {
    fields.sent(entry.controls ?? [], ++serials);
    ledger.add({ ...entry, serial: serials });
    if (status === "failed") ledger.drop(true);
    showWaiting();
  }

  function giveBack({ undo, controls = [] }: Entry): void {
    undo?.();
    fields.keep(controls);
  }

  function showWaiting(): void {
    mark(ledger.pending.flatMap(({ sources = [] }) => [root, ...sources]));
  }

  function setStatus(next: Status): void {
    if (root.getAttribute("live-status") === next) return;
    root.setAttribute("live-status", status = next);
    fire("live:status", { status });
  }

  function answer(serial: number): void {
    if (!ledger.pending.some((entry) => entry.serial <= serial)) return;
    ledger.answer(serial, false);
    fields.settle();
    showWaiting();
  }

  function visit(link?: DomElement): void {
    const { pathname, search } = browser.location;
    if (root.hasAttribute("live-url")) {
      add({ path: pathname + search, key: "url", sources: link ? [link] : [] });
    }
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
    patch(patch, serial, templates) {
      tree = parts.applyPatch(tree, patch);
      ledger.answer(serial, true);
      // Its own marks come off first, so that the render has the last word on `disabled`.
      mark([]);
      fields.settle(() => morph.to(parts.toMarkup(tree, templates)));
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

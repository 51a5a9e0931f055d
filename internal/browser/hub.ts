/** Finds the elements that a hub has embedded in a page, and keeps them right. */

import { browser, type DomElement, type Morpher } from "./dom.ts";
import type { RefusedError } from "./errors.ts";
import { trackFields } from "./fields.ts";
import { Link, type Subscription } from "./link.ts";
import { createMorph } from "./morph.ts";
import { reloadOnce } from "./reload.ts";

const MARKS = ["hub-name", "hub-args", "hub-path", "hub-cursor", "hub-status"];

/** Long enough for the result to catch up with a reply that is ahead of it. */
const REPAIR_TIME = 1000;

const marksOf = (root: DomElement) => MARKS.map((name) => root.getAttribute(name));

class Embedded {
  readonly #root: DomElement;
  readonly #stop = new AbortController();
  readonly #link: Link;
  readonly #subscription: Subscription;
  readonly #patch: (markup: string) => void;
  /** Its marks, as it left them. */
  #marks = "";
  #shown: string | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #repairTimer: ReturnType<typeof setTimeout> | undefined;
  #wasLive = false;
  /** Whether others have changed its content since the last patch. */
  #isTouched = false;

  constructor(root: DomElement, morpher: Morpher, linkTo: (path: string) => Link) {
    const [name, args, path, after] = marksOf(root);
    const morph = createMorph(root, morpher);
    const fields = trackFields(root, this.#stop.signal, () => false, morph.renderedContent);
    this.#root = root;
    const others = new browser.MutationObserver(() => this.#isTouched = true);
    others.observe(root, { childList: true, subtree: true });
    this.#stop.signal.onabort = () => others.disconnect();
    this.#patch = (markup) => {
      fields.settle(() => morph.to(markup));
      others.takeRecords();
      this.#isTouched = false;
    };
    this.#subscription = {
      name: name!,
      args: args ?? undefined,
      after: after ?? undefined,
      isMarkup: true,
      status: "connecting",
      // A patch takes longer than a delta, so those that come together share one.
      hear: () => this.#timer ??= setTimeout(() => this.#show()),
    };
    this.#mark();
    (this.#link = linkTo(path!)).add(this.#subscription);
  }

  /** Whether it is still in the page, and no swap has morphed another embed into it. */
  get isIntact(): boolean {
    return this.#root.isConnected && JSON.stringify(marksOf(this.#root)) === this.#marks;
  }

  /** What htmx has swapped into it may be older than the result, which would then not change to mend it. */
  repairSoon(): void {
    this.#repairTimer ??= setTimeout(() => {
      this.#repairTimer = undefined;
      if (!this.#isTouched) return;
      if (this.#subscription.status !== "live") return this.repairSoon();
      this.#shown = undefined;
      this.#subscription.hear();
    }, REPAIR_TIME);
  }

  end(): void {
    this.#link.remove(this.#subscription);
    this.#stop.abort();
    clearTimeout(this.#timer);
    clearTimeout(this.#repairTimer);
  }

  #show(): void {
    const { text, status, error } = this.#subscription;
    this.#timer = undefined;
    const isNew = text !== this.#shown;
    if (isNew) this.#patch(this.#shown = text!);
    this.#mark();
    this.#wasLive ||= status === "live";
    if (isNew) this.#fire("hub:update");
    if (status !== "refused") return;
    const detail = { status: (error as RefusedError).status, message: error!.message };
    if (this.#fire("hub:refused", detail) && !reloadOnce(this.#wasLive)) console.error(error);
  }

  #mark(): void {
    const { after = "", status } = this.#subscription;
    // The cursor too, since htmx may save the page and bring it back.
    for (const [name, value] of [["hub-cursor", after], ["hub-status", status]]) {
      if (this.#root.getAttribute(name) !== value) this.#root.setAttribute(name, value);
    }
    this.#marks = JSON.stringify(marksOf(this.#root));
  }

  #fire(name: string, detail?: unknown): boolean {
    const cancelable = detail !== undefined;
    return this.#root.dispatchEvent(new CustomEvent(name, { detail, bubbles: true, cancelable }));
  }
}

export function startHub(morpher: Morpher): void {
  if (browser.aldisHub) return;
  browser.aldisHub = true;

  const { document } = browser;
  const { src } = document.currentScript;
  const known = new Map<DomElement, Embedded>();
  const links = new Map<string, Link>();

  function linkTo(path: string): Link {
    // Only the path counts, so that markup cannot lead the page to another origin.
    const url = Object.assign(new URL("/", src), { pathname: path });
    const options = { credentials: "include", maxEventSize: Infinity } as const;
    if (!links.has(path)) links.set(path, new Link(url, options));
    return links.get(path)!;
  }

  function scan(): void {
    for (const [root, embedded] of known) {
      if (embedded.isIntact) continue;
      embedded.end();
      known.delete(root);
    }
    for (const root of document.querySelectorAll("[hub-name][hub-path]")) {
      if (!known.has(root)) known.set(root, new Embedded(root, morpher, linkTo));
    }
  }

  for (const name of ["htmx:afterSwap", "htmx:after:swap"]) {
    document.addEventListener(name, () => known.forEach((embedded) => embedded.repairSoon()));
  }
  new browser.MutationObserver(scan).observe(document, {
    childList: true,
    subtree: true,
    attributeFilter: MARKS,
  });
  scan();
}

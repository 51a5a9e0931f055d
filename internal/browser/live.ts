/** Joins the views of a page to the server. The function is sent as text, so it uses nothing outside. */

import type { Browser, DomElement, Morpher } from "./dom.ts";
import type { EventData, listenForEvents } from "./events.ts";
import type { createMorph } from "./morph.ts";
import type { applyPatch, Patch, Templates, toMarkup, Tree } from "./patch.ts";
import type { keepSocket } from "./socket.ts";

export type FromBrowser =
  | [kind: "join", id: number, name: string, token: string]
  | [kind: "event", id: number, serial: number, name: string, data: EventData]
  | [kind: "leave", id: number];

export type FromServer =
  /** The render holds the events up to `serial`. */
  | [kind: "patch", id: number, patch: Patch, serial: number, templates?: Templates]
  /** The token holds the events up to `serial`. After the last one, later events were not run. */
  | [kind: "checkpoint", id: number, token: string, serial: number, isLast: boolean]
  | [kind: "redirect", id: number, url: string]
  | [kind: "unusable" | "refused", id: number]
  /** Shows that the link is alive. No view has the id 0. */
  | [kind: "beat", id: 0];

export interface Parts {
  readonly morpher: Morpher;
  readonly applyPatch: typeof applyPatch;
  readonly toMarkup: typeof toMarkup;
  readonly createMorph: typeof createMorph;
  readonly listenForEvents: typeof listenForEvents;
  readonly keepSocket: typeof keepSocket;
}

type EventMessage = Extract<FromBrowser, { 0: "event" }>;

interface Joined {
  readonly id: number;
  readonly root: DomElement;
  readonly abort: AbortController;
  readonly morph: (markup: string) => void;
  readonly retell: (field: DomElement) => void;
  /** Fields that were told to the server, with the serial of their latest event. */
  readonly told: Map<DomElement, number>;
  token: string;
  tree: Tree;
  /** The serial of the last event that the render holds. */
  heard: number;
  hasConnected: boolean;
  /** Its page was turned away. Whoever signs in next must not inherit its state or its events. */
  isRefused: boolean;
  /** Events that wait for a connection, and sent ones that no checkpoint holds yet. */
  unsent: EventMessage[];
  unsaved: EventMessage[];
}

export function startLive(browser: Browser, parts: Parts): void {
  if (browser.aldisLive) return;
  browser.aldisLive = true;

  const MAX_HELD_EVENTS = 100;
  const { document } = browser;
  const views = new Map<number, Joined>();
  let templates: Templates = {};
  let counter = 0;

  const statusOf = (view: Joined) => view.root.getAttribute("live-status");
  const setStatus = (view: Joined, status: string) => view.root.setAttribute("live-status", status);
  const send = (message: FromBrowser) => socket.send(JSON.stringify(message));
  const join = (view: Joined) =>
    view.isRefused || send(["join", view.id, view.root.getAttribute("live-view")!, view.token]);

  function sendEvent(view: Joined, message: EventMessage): void {
    if (statusOf(view) === "connected" && send(message)) {
      view.unsaved = [...view.unsaved.slice(1 - MAX_HELD_EVENTS), message];
    } else if (view.unsent.length < MAX_HELD_EVENTS) view.unsent.push(message);
  }

  function add(root: DomElement): void {
    const abort = new AbortController();
    const view: Joined = {
      id: ++counter,
      root,
      abort,
      token: root.getAttribute("live-token")!,
      tree: "",
      heard: 0,
      hasConnected: false,
      isRefused: false,
      unsent: [],
      unsaved: [],
      told: new Map(),
      morph: parts.createMorph(
        browser,
        parts.morpher,
        root,
        abort.signal,
        (field) => view.told.has(field) ? view.told.get(field)! <= view.heard : undefined,
      ),
      retell: parts.listenForEvents(browser, root, (name, data, field) => {
        const serial = ++counter;
        if (field) view.told.set(field, serial);
        sendEvent(view, ["event", view.id, serial, name, data]);
      }, abort.signal),
    };
    views.set(view.id, view);
    // The user may have typed before this script came.
    for (const field of root.querySelectorAll("input, textarea")) {
      const isToggle = field.type === "checkbox" || field.type === "radio";
      const isText = !isToggle && !field.matches("[type=range], [type=color], [type=file]");
      if (
        isText
          ? field.value !== field.defaultValue
          : isToggle && field.checked !== field.defaultChecked
      ) view.told.set(field, 0);
    }
    for (const select of root.querySelectorAll("select")) {
      const options = [...select.options!];
      const isChosen = (option: DomElement, i: number) =>
        option.selected && !option.defaultSelected &&
        (i > 0 || options.some((o) => o.defaultSelected));
      if (options.some(isChosen)) view.told.set(select, 0);
    }
    setStatus(view, "connecting");
    join(view);
  }

  /** Picks up the views that came into the page, and leaves those that went. */
  function scan(): void {
    const roots = new Set(document.querySelectorAll("[live-view][live-token]"));
    for (const view of views.values()) {
      if (view.root.getAttribute("live-token") === view.token && roots.delete(view.root)) continue;
      view.abort.abort();
      views.delete(view.id);
      send(["leave", view.id]);
    }
    roots.forEach(add);
    if (roots.size > 0) socket.start();
  }

  /** Sends what happened while the view was away, and the fields that its checkpoint lacks. */
  function catchUp(view: Joined): void {
    view.hasConnected = true;
    setStatus(view, "connected");
    const waiting = view.unsent.splice(0);
    view.unsaved = [];
    const lost = [...view.told].filter(([field, serial]) =>
      field.isConnected && !waiting.some((event) => event[2] === serial)
    );
    for (const [field] of lost) view.retell(field);
    for (const [, id, , name, data] of waiting) {
      sendEvent(view, ["event", id, ++counter, name, data]);
    }
    for (const [field, serial] of view.told) {
      if (serial > 0) view.told.set(field, counter);
      else view.told.delete(field);
    }
  }

  function receive(message: FromServer): void {
    if (message[0] === "patch") Object.assign(templates, message[4]);
    const view = views.get(message[1]);
    if (!view) return;
    if (message[0] === "patch") {
      view.tree = parts.applyPatch(view.tree, message[2]);
      view.heard = message[3];
      if (statusOf(view) !== "connected") catchUp(view);
      view.morph(parts.toMarkup(view.tree, templates));
    } else if (message[0] === "checkpoint") {
      const [, , token, serial, isLast] = message;
      view.root.setAttribute("live-token", view.token = token);
      view.unsaved = view.unsaved.filter((event) => event[2] > serial);
      for (const [field, told] of view.told) if (told <= serial) view.told.delete(field);
      if (!isLast) return;
      setStatus(view, "disconnected");
      view.unsent.unshift(...view.unsaved.splice(0));
    } else if (message[0] === "redirect") browser.location.assign(message[2]);
    else {
      // A token that a reload has just brought would be as useless after another.
      const isFresh = !view.hasConnected &&
        browser.performance.getEntriesByType("navigation")[0]?.type === "reload";
      setStatus(view, "failed");
      if (message[0] === "unusable" && !isFresh) browser.location.reload();
    }
  }

  const socket = parts.keepSocket(browser, new URL("socket", document.currentScript.src), {
    isNeeded: () => [...views.values()].some((view) => !view.isRefused),
    onOpen() {
      templates = {};
      views.forEach(join);
    },
    onMessage: (text) => receive(JSON.parse(text)),
    onDrop(code) {
      for (const view of views.values()) {
        // Sending a field again that was too large would close the next socket too.
        if (code === 1009) view.told.clear();
        if (!view.isRefused) setStatus(view, "disconnected");
      }
    },
    onRefused() {
      for (const view of views.values()) {
        view.isRefused = true;
        setStatus(view, "failed");
      }
    },
  });
  new browser.MutationObserver(scan).observe(document, {
    childList: true,
    subtree: true,
    attributeFilter: ["live-token"],
  });
  scan();
}

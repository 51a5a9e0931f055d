/** Finds the views of a page, and joins them over one socket. */

import { browser, type DomElement, type Morpher } from "./dom.ts";
import { followHistory } from "./history.ts";
import type { Templates } from "./patch.ts";
import type { FromBrowser, FromServer } from "./protocol.ts";
import { reloadOnce } from "./reload.ts";
import { keepSocket } from "./socket.ts";
import { PageView } from "./view.ts";

interface Place {
  readonly id: number;
  readonly root: DomElement;
  readonly view: PageView;
  token: string | null;
  /** A view that was `refused` stays out: whoever signs in next must not inherit its state or events. */
  standing: "outside" | "joining" | "refused";
  hasConnected: boolean;
}

export function startLive(morpher: Morpher): void {
  if (browser.aldisLive) return;
  browser.aldisLive = true;

  const { document } = browser;
  const places = new Map<number, Place>();
  let templates: Templates = {};
  let ids = 0;

  const send = (message: FromBrowser) => socket.send(JSON.stringify(message));
  const all = () => [...places.values()];

  /** A child waits for its parent, since the server knows it only from its parent's render. */
  function joinAll(): void {
    const byRoot = new Map<DomElement | null | undefined, Place>(
      all().map((place) => [place.root, place]),
    );
    for (const place of places.values()) {
      if (place.standing !== "outside") continue;
      const { id, root, token } = place;
      const key = root.getAttribute("live-child");
      const parent = byRoot.get(root.parentElement?.closest("[live-view]"));
      const isSent = key === null
        ? send(["join", id, root.getAttribute("live-view")!, token!])
        : parent?.view.status === "connected" && send(["child", id, parent.id, key, token ?? ""]);
      if (isSent) place.standing = "joining";
    }
  }

  /** Picks up the views that came into the page, and leaves those that went. */
  function scan(): void {
    const roots = new Set(document.querySelectorAll("[live-view]:is([live-token], [live-child])"));
    for (const { id, root, view, token } of places.values()) {
      if (root.getAttribute("live-token") === token && roots.delete(root)) continue;
      view.end();
      places.delete(id);
      send(["leave", id]);
    }
    for (const root of roots) {
      const [id, token] = [++ids, root.getAttribute("live-token")];
      const view = new PageView(root, id, send, morpher);
      places.set(id, { id, root, view, token, standing: "outside", hasConnected: false });
    }
    if (roots.size === 0) return;
    socket.start();
    joinAll();
  }

  function receive(message: FromServer): void {
    if (message[0] === "patch") Object.assign(templates, message[4]);
    const place = places.get(message[1]);
    if (!place) return;
    const { view, root } = place;
    switch (message[0]) {
      case "patch": {
        const isFirst = view.status !== "connected";
        place.hasConnected = true;
        view.patch(message[2], message[3], templates);
        return void (isFirst && joinAll());
      }
      case "checkpoint":
        root.setAttribute("live-token", place.token = message[2]);
        return view.save(message[3], message[4]);
      case "answer":
        return view.answer(message[2]);
      case "error":
        return view.fail(message[2]);
      case "emit":
        return view.fire(message[2], message[3]);
      case "navigate":
        return history.go(message[2], message[3], root);
      case "redirect":
        return browser.location.assign(message[2]);
      case "refused":
      case "unusable":
        view.drop("failed", true);
        if (message[0] === "unusable") reloadOnce(place.hasConnected);
    }
  }

  const socket = keepSocket(new URL("socket?protocol=2", document.currentScript.src), {
    isNeeded: () => all().some(({ standing }) => standing !== "refused"),
    onOpen() {
      templates = {};
      joinAll();
    },
    onMessage(text) {
      receive(JSON.parse(text));
      history.arrive();
    },
    onDrop(code) {
      for (const place of all().filter(({ standing }) => standing !== "refused")) {
        place.standing = "outside";
        // What was too large would close the next socket too.
        place.view.drop("disconnected", code === 1009);
      }
    },
    onRefused() {
      for (const place of all()) {
        place.standing = "refused";
        place.view.drop("failed", true);
      }
    },
  });
  const history = followHistory({
    isFollowed: () =>
      all().some(({ root, view }) => root.hasAttribute("live-url") && view.status !== "failed"),
    isMoving: () => all().some(({ view }) => view.isMoving),
    onMove: (cause) => all().forEach(({ view }) => view.visit(cause)),
  });
  new browser.MutationObserver(scan).observe(document, {
    childList: true,
    subtree: true,
    attributeFilter: ["live-token", "live-child"],
  });
  scan();
}

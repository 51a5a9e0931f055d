/** What a page and the server say to each other. `id` names a view on one page. */

import type { EventData } from "./events.ts";
import type { Patch, Templates } from "./patch.ts";

export type FromBrowser =
  | [kind: "join", id: number, name: string, token: string]
  /** Joins a child that its parent has rendered. Without a token, it mounts. */
  | [kind: "child", id: number, parent: number, key: string, token: string]
  | [kind: "event", id: number, serial: number, name: string, data: EventData]
  | [kind: "url", id: number, serial: number, path: string]
  | [kind: "leave", id: number];

export type FromServer =
  /** The render holds the events up to `serial`. */
  | [kind: "patch", id: number, patch: Patch, serial: number, templates?: Templates]
  /** So does the render that the page has already. */
  | [kind: "answer", id: number, serial: number]
  /** A step has failed: the event `serial`, or with 0 none of the page's. */
  | [kind: "error", id: number, serial: number]
  /** The token holds the events up to `serial`. After the last one, later events were not run. */
  | [kind: "checkpoint", id: number, token: string, serial: number, isLast: boolean]
  | [kind: "redirect", id: number, url: string]
  | [kind: "navigate", id: number, url: string, replace: boolean]
  | [kind: "emit", id: number, name: string, detail: unknown]
  | [kind: "unusable" | "refused", id: number]
  /** Shows that the link is alive. No view has the id 0. */
  | [kind: "beat", id: 0];

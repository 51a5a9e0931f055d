/**
 * Server rendering that the browser claims: the state is in the browser.
 *
 * Both sides share one spec. The server calls `renderPage`. Your client entry, bundled with
 * `deno bundle`, calls `claim`, which takes the page over without changing it.
 *
 * @module
 */

import { type Issue, run } from "./decode.ts";
import type { Html } from "./html.ts";
import { fingerprint } from "./internal/base/fingerprint.ts";
import { deserialize } from "./internal/broker/serial.ts";
import { browser, type DomElement } from "./internal/browser/dom.ts";
import { templateOf } from "./internal/browser/elements.ts";
import { listenForEvents } from "./internal/browser/events.ts";
import { trackFields } from "./internal/browser/fields.ts";
import { morpher } from "./internal/browser/idiomorph.ts";
import { createMorph } from "./internal/browser/morph.ts";
import {
  InvalidStateError,
  MismatchError,
  MissingFingerprintError,
  MissingRootError,
  MissingStateError,
} from "./internal/claim/errors.ts";
import { DEFAULTS, type Spec } from "./internal/claim/page.ts";
import { describeIssue } from "./internal/http/input_error.ts";
import { markedMarkup } from "./internal/live/bound.ts";
import { type EventInput, toEvent } from "./internal/live/event.ts";

export * from "./internal/claim/errors.ts";
export { type PageOptions, renderPage, type Spec } from "./internal/claim/page.ts";
export type { EventData } from "./internal/browser/events.ts";
export type { EventInput, LiveEvent } from "./internal/live/event.ts";

/** A page that has been claimed. */
export interface Claimed<Model> {
  /** The model now. */
  readonly model: Model;
  /** Fires an event from code, such as when a `fetch` has answered. */
  send(name: string, event?: EventInput): void;
  /** Stops listening, and leaves the page as it is. */
  stop(): void;
}

/** Options for {@linkcode claim}. */
export interface ClaimOptions {
  /** Throws a `MismatchError` if the renders differ, instead of warning and rendering again. */
  strict?: boolean;
}

/**
 * Makes the server's page interactive, without changing the DOM or what the user has typed. It
 * throws a `ClaimError` if it cannot.
 *
 * @example
 * ```ts
 * import { claim, type Spec } from "@aldis/aldis/claim";
 *
 * function startInBrowser(counter: Spec<number>) {
 *   const page = claim(counter, { strict: true });
 *   page.send("add");
 * }
 * ```
 */
export function claim<Model>(spec: Spec<Model>, { strict }: ClaimOptions = {}): Claimed<Model> {
  const { root: selector = DEFAULTS.root, stateId = DEFAULTS.stateId } = spec;
  const root = browser.document?.querySelector(selector);
  if (!root) throw new MissingRootError(`no element matches ${selector}`);
  const script = browser.document.getElementById(stateId);
  if (!script) throw new MissingStateError(`no element has the id ${stateId}`);
  const served = root.getAttribute("live-fingerprint");
  if (!served) throw new MissingFingerprintError(`${selector} has no live-fingerprint`);

  let model = readModel(spec, script.textContent);
  const own = spec.view(model).toString();
  const mismatch = fingerprint(own) !== served &&
    new MismatchError(firstDifference(root, own));
  if (mismatch && strict) throw mismatch;

  const abort = new AbortController();
  const morph = createMorph(root, morpher);
  // Every event is answered at once, so none is ever pending.
  const fields = trackFields(root, abort.signal, () => false, morph.renderedContent);
  let shown: string | undefined;
  let isRendering = false;

  function render(view: Html): void {
    const markup = markedMarkup(view);
    isRendering = true;
    try {
      fields.settle(markup === shown ? undefined : () => morph.to(shown = markup));
    } finally {
      isRendering = false;
    }
  }

  function send(name: string, input: EventInput = {}, controls: readonly DomElement[] = []): void {
    if (abort.signal.aborted) return;
    // Removing a focused field fires events in the middle of a morph.
    if (isRendering) return queueMicrotask(() => send(name, input, controls));
    const next = spec.update(model, toEvent(name, input));
    const view = spec.view(next);
    model = next;
    fields.sent(controls, 0);
    render(view);
  }

  if (mismatch) {
    console.warn(`${mismatch.message}. It is rendered again.`);
    render(spec.view(model));
  }
  listenForEvents(root, fields, {
    take({ name, data, controls, closed }) {
      send(name, data, controls);
      if (closed) morph.reopen(closed);
    },
    isHeld: () => false,
  }, abort.signal);
  return {
    get model() {
      return model;
    },
    send: (name, input) => send(name, input),
    stop: () => abort.abort(),
  };
}

function readModel<Model>(spec: Spec<Model>, text: string): Model {
  const invalid = (issues: Issue[]) =>
    new InvalidStateError(`its state does not decode. ${describeIssue(issues[0])}`, issues);
  let state: unknown;
  try {
    state = deserialize(text);
  } catch {
    throw invalid([{ path: [], message: "It is not valid JSON" }]);
  }
  const result = run(spec.model, state);
  if (result.ok) return result.value;
  throw invalid(result.issues);
}

function firstDifference(root: DomElement, markup: string): string {
  // Through the parser, so that only real differences show.
  const [server, client] = [root.innerHTML, templateOf(markup).innerHTML];
  let at = 0;
  while (at < server.length && server[at] === client[at]) at++;
  const near = (text: string) => JSON.stringify(text.slice(Math.max(0, at - 30), at + 30));
  return `at character ${at}, the server rendered ${near(server)} but the browser ${near(client)}`;
}

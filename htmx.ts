/**
 * htmx's headers, for htmx 2 and htmx 4 alike. Import it as `hx`.
 *
 * Each builder returns a `[name, value]` pair, so it fits any framework. Values are ASCII, and any
 * text in them arrives intact.
 *
 * @example
 * ```ts
 * import { html, hx, respond } from "@aldis/aldis";
 *
 * const response = respond.html(html`<li>Milk</li>`, {
 *   headers: [hx.trigger("saved", { toast: { text: "Готово" } }), hx.retarget("#list")],
 * });
 * ```
 *
 * @module
 */

import { show } from "./internal/base/check.ts";
import { toJson } from "./internal/base/json.ts";
import {
  asciiSelector,
  formatSwap,
  type SwapModifiers,
  type SwapStyle,
} from "./internal/htmx/swap.ts";
import { addQuery, amend, navigableUrl } from "./internal/http/headers.ts";
import { addTrigger, asciiJson, formatTriggers, type Triggers } from "./internal/http/triggers.ts";

export {
  connect,
  type ConnectOptions,
  navigate,
  page,
  type PageOptions,
  partial,
} from "./internal/htmx/page.ts";
export { type HtmxRequest, request } from "./internal/htmx/request.ts";
export type { SwapModifiers, SwapStyle } from "./internal/htmx/swap.ts";

/** A header's name and value. */
export type Header = [name: string, value: string];

/** An event's name, or an object whose keys are names and whose values are their details. */
export type Trigger = string | object;

/**
 * Fires events in the page. An object becomes the event's `detail`, and its `target` key names the
 * element to fire on. Any other value arrives as `detail.value`.
 *
 * @example
 * ```ts
 * import { hx } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(hx.trigger("saved", { count: 3 }), ["HX-Trigger", '{"saved":{},"count":{"value":3}}']);
 * ```
 */
export function trigger(...events: Trigger[]): Header {
  return ["HX-Trigger", triggerValue(events)];
}

/**
 * Like {@linkcode trigger}, after the swap. htmx 4 ignores it: its `trigger` fires at that moment.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.html("Saved", { headers: [hx.triggerAfterSwap("swapped")] });
 * ```
 */
export function triggerAfterSwap(...events: Trigger[]): Header {
  return ["HX-Trigger-After-Swap", triggerValue(events)];
}

/**
 * Like {@linkcode trigger}, after the page has settled. htmx 4 ignores it.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.html("Saved", { headers: [hx.triggerAfterSettle("settled")] });
 * ```
 */
export function triggerAfterSettle(...events: Trigger[]): Header {
  return ["HX-Trigger-After-Settle", triggerValue(events)];
}

function triggerValue(events: Trigger[]): string {
  const triggers: Triggers = new Map();
  for (const event of events) {
    const entries = typeof event === "string" ? [[event] as const] : Object.entries(event);
    for (const [name, payload] of entries) {
      if (name.trim() === "") throw new TypeError("Cannot trigger an event: its name is empty");
      addTrigger(triggers, name, toDetail(name, payload));
    }
  }
  if (triggers.size === 0) throw new TypeError("Cannot trigger events: none was given");
  return formatTriggers(triggers);
}

function toDetail(name: string, payload: unknown): unknown {
  if (payload === undefined) return undefined;
  const detail = JSON.parse(toJson(payload) ?? "null");
  if (typeof detail !== "object" || detail === null || Array.isArray(detail)) {
    return { value: detail };
  }
  const refuse = (reason: string) => {
    throw new TypeError(`Cannot trigger ${show(name)}: ${reason}. Put the data under "value"`);
  };
  if (detail.cancelled) refuse('htmx 4 drops an event whose detail has "cancelled"');
  if ("elt" in detail) refuse('htmx 2 overwrites "elt" in a detail');
  if ("target" in detail && (typeof detail.target !== "string" || detail.target === "")) {
    refuse(`htmx reads "target" as a selector, but it is ${show(detail.target)}`);
  }
  return detail;
}

/** How {@linkcode location} fetches its path, and where the answer goes. */
export interface LocationOptions {
  /** A selector of the element that makes the request. */
  source?: string;
  /** The name of the event that is said to cause the request. */
  event?: string;
  /** A selector of the element that takes the answer. Default: the body. */
  target?: string;
  /** How the answer goes into the target. */
  swap?: SwapStyle;
  /** Values to add to the path's query. */
  values?: Record<string, string | number | boolean | readonly (string | number | boolean)[]>;
  /** A selector of the part of the answer to use. */
  select?: string;
  /** What happens to the address bar. Default: `push`. */
  history?: "push" | "replace" | "none";
}

/**
 * Goes to another path without a full page load.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.empty({ headers: [hx.location("/inbox")] });
 * respond.empty({ headers: [hx.location("/inbox", { target: "#main", values: { page: 2 } })] });
 * ```
 */
export function location(
  to: string | URL | LocationOptions & { path: string | URL },
  options: LocationOptions = {},
): Header {
  const { path, values = {}, swap, history = "push", ...rest } =
    typeof to === "string" || to instanceof URL ? { ...options, path: to } : { ...to, ...options };
  // The versions send lists differently, so the values go into the path.
  const query = new URLSearchParams(
    Object.entries(values).flatMap(([name, value]) => [value].flat().map((v) => [name, `${v}`])),
  );
  const url = addQuery(navigableUrl(path), `${query}`);
  const value = asciiJson({
    path: url,
    ...rest,
    swap: swap && formatSwap(swap),
    push: history === "push" ? undefined : false,
    replace: history === "replace" ? url : undefined,
  });
  // htmx 4 reads a bare path as key:value text first, which a comma or a colon can upset.
  const isPlain = /^\/[^,:']*$/.test(url) && value === asciiJson({ path: url });
  return ["HX-Location", isPlain ? url : value];
}

/**
 * Adds a URL to the browser's history. `false` cancels the element's own `hx-push-url`.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.html("Page 2", { headers: [hx.pushUrl("/items?page=2")] });
 * ```
 */
export function pushUrl(url: string | URL | false): Header {
  return ["HX-Push-Url", historyValue(url)];
}

/**
 * Replaces the URL in the address bar. `false` cancels the element's own `hx-replace-url`.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.html("Results", { headers: [hx.replaceUrl("/search?q=lamp")] });
 * ```
 */
export function replaceUrl(url: string | URL | false): Header {
  return ["HX-Replace-Url", historyValue(url)];
}

function historyValue(url: string | URL | false): string {
  if (url === false) return "false";
  // As bare words, these two would be read as switches.
  return url === "true" || url === "false" ? `./${url}` : navigableUrl(url);
}

/**
 * Loads another page in full. {@linkcode navigate} also serves requests that htmx did not make.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.empty({ headers: [hx.redirect("/login")] });
 * ```
 */
export function redirect(url: string | URL): Header {
  return ["HX-Redirect", navigableUrl(url)];
}

/**
 * Reloads the page.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.empty({ headers: [hx.refresh()] });
 * ```
 */
export function refresh(): Header {
  return ["HX-Refresh", "true"];
}

/**
 * Changes how the response is swapped in. It replaces the element's whole `hx-swap`.
 *
 * @example
 * ```ts
 * import { hx } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(hx.reswap("beforeend", { scroll: "bottom" })[1], "beforeend scroll:bottom");
 * ```
 */
export function reswap(style: SwapStyle, modifiers?: SwapModifiers): Header {
  return ["HX-Reswap", formatSwap(style, modifiers)];
}

/**
 * Changes the element that takes the response.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 *
 * respond.html("The name is taken", { headers: [hx.retarget("#problems")] });
 * ```
 */
export function retarget(selector: string): Header {
  return ["HX-Retarget", asciiSelector(selector)];
}

/**
 * Chooses the part of the response that is swapped in.
 *
 * @example
 * ```ts
 * import { html, hx, respond } from "@aldis/aldis";
 *
 * respond.html(html`<nav>…</nav><main>…</main>`, { headers: [hx.reselect("main")] });
 * ```
 */
export function reselect(selector: string): Header {
  return ["HX-Reselect", asciiSelector(selector)];
}

/**
 * Adds headers to a finished response and returns it, or a copy if it is immutable. Triggers merge
 * with those that are there.
 *
 * @example
 * ```ts
 * import { hx, respond } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const saved = respond.empty({ headers: [hx.trigger("saved")] });
 * assertEquals(hx.apply(saved, hx.trigger("more")).headers.get("HX-Trigger"), "saved, more");
 * ```
 */
export function apply(response: Response, ...headers: Header[]): Response {
  return amend(response, headers);
}

/** Reads the request headers of htmx 2 and htmx 4 into one shape. */

import { decodeLeniently } from "../base/text.ts";

/** What htmx says about a request. */
export interface HtmxRequest {
  /** Whether htmx made the request. */
  htmx: boolean;
  /** The major version of htmx that made it. */
  version: 2 | 4 | undefined;
  /** Whether a fragment is wanted, rather than the whole page. */
  fragment: boolean;
  /** Whether it comes from a boosted link or form. */
  boosted: boolean;
  /** Whether the browser is going back or forward, and needs the whole page. */
  historyRestore: boolean;
  /** The id of the element that the answer will go into. */
  target: string | undefined;
  /** The id of the element that made the request. */
  source: string | undefined;
  /** The `name` of that element. Only htmx 2 sends it. */
  sourceName: string | undefined;
  /** The URL in the browser's address bar. */
  currentUrl: string | undefined;
  /** The user's answer to `hx-prompt`. */
  prompt: string | undefined;
}

/** The headers that decide between a page and a fragment. */
export const FRAGMENT_VARY = "HX-Request, HX-Request-Type, HX-Boosted, HX-History-Restore-Request";

/**
 * Reads what htmx says about a request, the same way for both versions.
 *
 * @example
 * ```ts
 * import { hx } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const headers = { "HX-Request": "true", "HX-Request-Type": "partial", "HX-Target": "ul#list" };
 * const { version, fragment, target } = hx.request(new Request("http://localhost/", { headers }));
 * assertEquals([version, fragment, target], [4, true, "list"]);
 * ```
 */
export function request({ headers }: Request): HtmxRequest {
  const type = headers.get("hx-request-type");
  const boosted = headers.get("hx-boosted") === "true";
  const historyRestore = headers.get("hx-history-restore-request") === "true";
  const htmx = type !== null || historyRestore || headers.get("hx-request") === "true";
  const isFour = type !== null;

  // htmx 4 encodes every value. htmx 2 encodes only what Latin-1 cannot hold, and says so.
  const text = (name: string) => {
    const value = headers.get(name) ?? undefined;
    const encoded = isFour || headers.get(`${name}-uri-autoencoded`) === "true";
    return value && encoded ? decodeLeniently(value) : value;
  };
  const idOf = (name: string) => /#(.+)/s.exec(text(name) ?? "")?.[1];

  return {
    htmx,
    version: htmx ? (isFour ? 4 : 2) : undefined,
    fragment: !historyRestore && (isFour ? type === "partial" : htmx && !boosted),
    boosted,
    historyRestore,
    target: isFour ? idOf("hx-target") : text("hx-target"),
    source: isFour ? idOf("hx-source") : text("hx-trigger"),
    sourceName: text("hx-trigger-name"),
    currentUrl: headers.get("hx-current-url") ?? undefined,
    prompt: text("hx-prompt"),
  };
}

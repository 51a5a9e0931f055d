/** The names that a hub offers, and the way from a page's wish to a source. */

import type { HtmlValue } from "../../html.ts";
import { show } from "../base/check.ts";
import { byteLength } from "../base/text.ts";
import type { Wish } from "../browser/hub_protocol.ts";
import type { Schema } from "../decode/types.ts";
import { HttpError } from "../http/status.ts";
import { decodePart } from "../request/input.ts";
import { Texts } from "./texts.ts";

/** The limits of a hub. */
export interface HubLimits {
  /** Subscriptions on one connection. Default 100. */
  subscriptions: number;
  /** Bytes of one subscription's arguments, as JSON. Default 4 KiB. */
  argsSize: number;
  /** Bytes of one result, as markup or as data. Default 4 MiB. */
  resultSize: number;
}

export interface Offer {
  readonly args?: Schema;
  readonly render?: (value: unknown) => HtmlValue;
  readonly handler: (args: unknown, context: unknown, tools: { signal: AbortSignal }) => unknown;
}

export class Offers {
  readonly #limits: HubLimits;
  readonly #byName = new Map<string, Offer>();
  /** By their `render`, so that names which share a result and a template share its markup. */
  readonly #texts = new Map<Offer["render"], Texts>();

  constructor(limits: HubLimits) {
    this.#limits = limits;
  }

  add(name: string, offer: Offer): void {
    const { args, render, handler } = offer;
    const refuse = (fault: string) => new TypeError(`Cannot add ${show(name)} to a hub: ${fault}`);
    if (typeof name !== "string" || name === "") throw refuse("it needs a name");
    if (this.#byName.has(name)) throw refuse("the hub has that name already");
    if (typeof handler !== "function") {
      throw refuse(`its handler must be a function, but is ${show(handler)}`);
    }
    if (args !== undefined && !args?.["~standard"]) {
      throw refuse(`args must be a decoder, but is ${show(args)}`);
    }
    if (render !== undefined && typeof render !== "function") {
      throw refuse(`render must be a function, but is ${show(render)}`);
    }
    this.#byName.set(name, offer);
  }

  renders(name: string): boolean {
    return this.#byName.get(name)?.render !== undefined;
  }

  /** Runs the handler. `texts` writes the source's versions, if it is a result. */
  async open(
    { name, args, isMarkup }: Wish,
    context: unknown,
    signal: AbortSignal,
  ): Promise<{ source: object; texts: Texts }> {
    const offer = this.#byName.get(name);
    if (!offer) throw new HttpError(404, `The hub has nothing named ${show(name)}`);
    if (isMarkup && !offer.render) throw new HttpError(400, `${show(name)} has no render`);
    const { argsSize, resultSize } = this.#limits;
    if (byteLength(args ?? "") > argsSize) {
      throw new HttpError(413, `The arguments have more than ${argsSize} bytes`);
    }
    const decoded = offer.args && await decodePart("arguments", offer.args, parse(args));
    const source = await offer.handler(decoded, context, { signal: lateListenersHear(signal) });
    const render = isMarkup ? offer.render : undefined;
    if (!this.#texts.has(render)) this.#texts.set(render, new Texts(resultSize, render));
    return { source: source as object, texts: this.#texts.get(render)! };
  }
}

function parse(args: string | undefined): unknown {
  try {
    return args === undefined ? undefined : JSON.parse(args);
  } catch {
    throw new HttpError(400, "The arguments are not JSON");
  }
}

/** A page may leave while its handler waits for a seat, which only the listener after that gives up. */
function lateListenersHear(signal: AbortSignal): AbortSignal {
  const add = EventTarget.prototype.addEventListener.bind(signal);
  signal.addEventListener = (...args: Parameters<EventTarget["addEventListener"]>) => {
    if (!signal.aborted) return add(...args);
    const late = new EventTarget();
    late.addEventListener(...args);
    queueMicrotask(() => late.dispatchEvent(new Event("abort")));
  };
  return signal;
}

/** The text/event-stream wire format, and the sharing of encoded bytes between listeners. */

import { Html } from "../../html.ts";
import { isThenable } from "../base/awaitable.ts";
import { show } from "../base/check.ts";
import { toJson } from "../base/json.ts";
import type { Message } from "../signal/types.ts";

/** How a stream turns a message into an event. */
export interface Format<T> {
  readonly event: string | ((value: T, message: Message<T>) => string | undefined) | undefined;
  readonly data: ((value: T, message: Message<T>) => unknown) | undefined;
  readonly filter: ((value: T, message: Message<T>) => boolean) | undefined;
}

export const STREAM_HEADERS: [string, string][] = [
  ["content-type", "text/event-stream"],
  ["cache-control", "no-cache, no-store, no-transform"],
  ["x-accel-buffering", "no"],
];

export const PIECE_SIZE = 64 * 1024;
/** A burst of more pieces is written piece by piece, so that progress shows. */
const WHOLE_PIECES = 16;
/** Bounds the search for a twin when every listener renders its own text. */
const MAX_VARIANTS = 16;

/** Hints are comments, which `listen` understands and other clients pass over. */
export const endHint = (status: string): string => `:aldis end ${status}\n`;
export const staleHint = (isStale: boolean): string => `:aldis ${isStale ? "stale" : "live"}\n`;
export const heartbeatHint = (interval: number): string => `:aldis heartbeat ${interval}\n\n`;

const encoder = new TextEncoder();

export function checkEventName(name: string | undefined): string | undefined {
  if (name === undefined || (typeof name === "string" && !/[\r\n]/.test(name))) return name;
  throw new TypeError(`Cannot send the event ${show(name)}: its name must be one line of text`);
}

/** Strings and `Html` travel as text, other values as JSON. */
export function toText(data: unknown): string {
  if (typeof data === "string") return data;
  if (data instanceof Html) return data.toString();
  if (data === undefined) return "";
  const json = isThenable(data) ? undefined : toJson(data);
  if (json !== undefined) return json;
  throw new TypeError(`Cannot send ${show(data)} as event data: it has no JSON form`);
}

export function frame(id: string, event: string | undefined, text: string): string {
  const data = text.replace(/\r\n?|\n/g, "\ndata: ");
  return `${event ? `event: ${event}\n` : ""}${id ? `id: ${id}\n` : ""}data: ${data}\n\n`;
}

export function gapFrame(id: string, reason: string): string {
  return frame(id, "gap", JSON.stringify({ reason }));
}

export function encode(text: string): Uint8Array[] {
  return [encoder.encode(text)];
}

/** The event name and the text of each message, in turns. One that is filtered out has no text. */
export type Rendering = (string | undefined)[];

export function render<T>(messages: readonly Message<T>[], format: Format<T>): Rendering {
  const { event, data, filter } = format;
  const rendering: Rendering = [];
  for (const message of messages) {
    const { value } = message;
    try {
      if (filter && !passes(filter(value, message))) {
        rendering.push(undefined, undefined);
        continue;
      }
      const name = typeof event === "function" ? checkEventName(event(value, message)) : event;
      rendering.push(name, toText(data ? data(value, message) : value));
    } catch (error) {
      // Skipping would lose it silently, and closing would replay the same failure for ever.
      console.error("Cannot render a message as an event, so a gap is sent in its place:", error);
      rendering.push("gap", JSON.stringify({ reason: "unrenderable" }));
    }
  }
  return rendering;
}

function passes(verdict: unknown): boolean {
  if (!isThenable(verdict)) return Boolean(verdict);
  throw new TypeError("Cannot filter events: the filter must be synchronous");
}

function encodeEvents(messages: readonly Message<unknown>[], rendering: Rendering): Uint8Array[] {
  const pieces = [""];
  messages.forEach(({ id }, i) => {
    const text = rendering[2 * i + 1];
    if (text === undefined) return;
    if (pieces[pieces.length - 1].length >= PIECE_SIZE) pieces.push("");
    pieces[pieces.length - 1] += frame(id, rendering[2 * i], text);
  });
  if (pieces[0] === "") return [];
  if (pieces.length <= WHOLE_PIECES) return encode(pieces.join(""));
  return pieces.map((piece) => encoder.encode(piece));
}

interface Burst {
  readonly messages: readonly Message<unknown>[];
  readonly format: Format<never>;
  readonly rendering: Rendering;
  readonly chunks: Uint8Array[];
}

/** Encodes each burst once for all the listeners that render it alike. */
export class BurstEncoder {
  /** The size of the bursts that it remembers. */
  bytes = 0;

  readonly #known = new Map<Message<unknown> | string, Burst[]>();

  /** A `name` stands for exactly these messages, and may come again in a later turn. */
  encode<T>(messages: readonly Message<T>[], format: Format<T>, name?: string): Uint8Array[] {
    const { event, data, filter } = format;
    let known = this.#known.get(name ?? messages[0]);
    if (!known) this.#known.set(name ?? messages[0], known = []);
    // A filter may guard access, so an earlier turn's verdict does not stand for it.
    for (const burst of name && filter ? [] : known) {
      const other = burst.format;
      const isSame = other.event === event && other.data === data && other.filter === filter;
      if (isSame && (name || equal(burst.messages, messages))) return burst.chunks;
    }
    // A function written inside a handler is new for each listener: only its output can tell.
    const rendering = render(messages, format);
    const twin = known.find((burst) =>
      (name || equal(burst.messages, messages)) && equal(burst.rendering, rendering)
    );
    if (twin) return twin.chunks;
    const chunks = encodeEvents(messages, rendering);
    if (known.length < MAX_VARIANTS) {
      known.push({ messages, format, rendering, chunks });
      this.bytes += sizeOf(chunks) + 16 * messages.length;
    }
    return chunks;
  }
}

export function sizeOf(chunks: readonly Uint8Array[]): number {
  return chunks.reduce((sum, { length }) => sum + length, 0);
}

function equal(a: readonly unknown[], b: readonly unknown[]): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

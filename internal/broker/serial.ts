/**
 * Values as text, for brokers, caches and tokens. It is JSON in which what JSON would change or drop
 * is written as `{ "$": kind, "v": content }`, so a value comes back as it went in or is refused.
 */

import { Html, raw } from "../../html.ts";
import { show } from "../base/check.ts";
import { setOwn } from "../base/objects.ts";

export const MAX_DEPTH = 200;

/** `action` completes "Cannot …" in an error. */
export function serialize(value: unknown, action: string): string {
  if (typeof value === "string") return JSON.stringify(value);
  const path: (string | number)[] = [];
  const refuse = (reason: string): never => {
    const place = path.length > 0 ? ` at ${path.slice(0, 8).join(".")}` : "";
    throw new TypeError(`Cannot ${action}: ${reason}${place}, which cannot be stored`);
  };
  const inside = (key: string | number, part: unknown) => {
    if (path.push(key) > MAX_DEPTH) refuse(`it has a cycle, or more than ${MAX_DEPTH} levels`);
    const packed = pack(part);
    path.pop();
    return packed;
  };
  const list = (items: Iterable<unknown>) => Array.from(items, (item, i) => inside(i, item));

  function pack(part: unknown): unknown {
    if (typeof part === "string" || typeof part === "boolean" || part === null) return part;
    if (typeof part === "number") {
      if (Object.is(part, -0)) return { $: "number", v: "-0" };
      return Number.isFinite(part) ? part : { $: "number", v: `${part}` };
    }
    if (typeof part === "bigint") return { $: "bigint", v: `${part}` };
    if (part === undefined) return { $: "undefined" };
    if (Array.isArray(part)) return list(part);
    const prototype = typeof part === "object" ? Object.getPrototypeOf(part) : undefined;
    if (prototype === Object.prototype || prototype === null) {
      const fields: Record<string, unknown> = {};
      for (const [key, field] of Object.entries(part)) setOwn(fields, key, inside(key, field));
      return "$" in fields ? { $: "object", v: Object.entries(fields) } : fields;
    }
    if (part instanceof Date) return { $: "Date", v: pack(part.getTime()) };
    // Markup that holds values must not come back as the programmer's own, which may be code.
    if (part instanceof Html) return { $: part.dynamics.length ? "filled" : "Html", v: `${part}` };
    if (part instanceof Uint8Array) return { $: "bytes", v: part.toBase64() };
    if (part instanceof Map) return { $: "Map", v: list(part) };
    if (part instanceof Set) return { $: "Set", v: list(part) };
    return refuse(`it has ${typeof part === "symbol" ? "a symbol" : show(part)}`);
  }
  return JSON.stringify(pack(value));
}

const REVIVERS: Record<string, (content: never) => unknown> = {
  bigint: BigInt,
  // A hub's pages read this too, in browsers that lack `fromBase64`.
  bytes: (text: string) =>
    Uint8Array.fromBase64?.(text) ?? Uint8Array.from(atob(text), (sign) => sign.charCodeAt(0)),
  Date: (time: number) => new Date(time),
  filled: (markup: string) => new Html(["", ""], [markup]),
  Html: raw,
  Map: (entries: [unknown, unknown][]) => new Map(entries),
  number: Number,
  object: Object.fromEntries,
  Set: (items: unknown[]) => new Set(items),
  undefined: () => undefined,
};

/** A text without the key `"$"` is plain JSON, so SQL keeps that key as data by escaping its sign. */
export function deserialize(text: string): unknown {
  const packed = JSON.parse(text);
  return /"\$"\s*:/.test(text) ? unpack(packed) : packed;
}

function unpack(part: unknown): unknown {
  if (typeof part !== "object" || part === null) return part;
  if (Array.isArray(part)) return part.map(unpack);
  const fields = part as Record<string, unknown>;
  if (typeof fields.$ === "string") return REVIVERS[fields.$](unpack(fields.v) as never);
  for (const key of Object.keys(fields)) setOwn(fields, key, unpack(fields[key]));
  return fields;
}

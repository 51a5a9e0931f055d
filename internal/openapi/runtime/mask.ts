/** Keeps `writeOnly` properties out of responses. */

import { getOwn, isRecord } from "../../base/objects.ts";

/** Where the `writeOnly` properties of a response are. A function defers a mask that may recur. */
export type Mask = (() => Mask) | readonly Mask[] | {
  /** The mask `within` is for one alternative, and is skipped for a value with other tags. */
  readonly tags?: Readonly<Record<string, readonly unknown[]>>;
  readonly within?: Mask;
  readonly drop?: readonly string[];
  readonly fields?: Readonly<Record<string, Mask>>;
  /** For each item of a list, or each value of a map. */
  readonly each?: Mask;
};

/** A copy of `value` without what `mask` drops. */
export function applyMask(mask: Mask | undefined, value: unknown): unknown {
  if (!mask || typeof value !== "object" || value === null) return value;
  if (typeof mask === "function") return applyMask(mask(), value);
  if ("length" in mask) {
    return mask.reduce((masked: unknown, part) => applyMask(part, masked), value);
  }
  const data = (value as { toJSON?(): unknown }).toJSON?.() ?? value;
  if (mask.within) {
    const isOther = Object.entries(mask.tags ?? {}).some(([name, tags]) =>
      isRecord(data) && getOwn(data, name) !== undefined && !tags.includes(data[name])
    );
    return isOther ? data : applyMask(mask.within, data);
  }
  if (Array.isArray(data)) return data.map((item) => applyMask(mask.each, item));
  if (!isRecord(data)) return data;
  return Object.fromEntries(
    Object.entries(data).filter(([key]) => !mask.drop?.includes(key))
      .map((
        [key, part],
      ) => [key, applyMask(getOwn(mask.fields ?? {}, key) as Mask ?? mask.each, part)]),
  );
}

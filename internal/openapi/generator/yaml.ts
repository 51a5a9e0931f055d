/** YAML to plain data, with bounds on depth and on what aliases may add. */

import { isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from "npm:yaml@2.9.1";
import { setOwn } from "../../base/objects.ts";

export const MAX_DEPTH = 128;
/** How many values, and characters of text, aliases may repeat in one file. */
const MAX_REPEATED = 2_000_000;

/** It throws a message that starts with the line and column. */
export function parseYaml(text: string): unknown {
  const lineCounter = new LineCounter();
  const fail = (offset: number | undefined, reason: string): never => {
    const { line, col } = lineCounter.linePos(offset ?? 0);
    throw new SyntaxError(`line ${line}, column ${col}: ${reason}`);
  };
  // The library's own checks of keys and aliases take quadratic time.
  const { contents, errors: [error] } = parseDocument(text, {
    lineCounter,
    uniqueKeys: false,
    prettyErrors: false,
    version: "1.2",
  });
  if (error) {
    // YAML takes it for a letter, so the parser's own message is about something else.
    const line = text.split("\n")[lineCounter.linePos(error.pos[0]).line - 1] ?? "";
    if (/^[ -]*\u00a0|:\u00a0/.test(line)) {
      fail(error.pos[0], "a no-break space stands for a space on this line");
    }
    fail(
      error.pos[0],
      error.code === "RESOURCE_EXHAUSTION"
        ? `it is nested deeper than ${MAX_DEPTH} levels`
        : error.message,
    );
  }

  const anchors = new Map<string, { value: unknown; size: number }>();
  let [size, repeated] = [0, 0];

  function convert(node: unknown, depth: number): unknown {
    const { anchor, range } = (node ?? {}) as { anchor?: string; range?: number[] };
    if (depth > MAX_DEPTH) fail(range?.[0], `it is nested deeper than ${MAX_DEPTH} levels`);
    if (isAlias(node)) {
      const target = anchors.get(node.source) ??
        fail(range?.[0], `the alias *${node.source} has no finished anchor before it`);
      size += target.size;
      if ((repeated += target.size) > MAX_REPEATED) {
        fail(range?.[0], `its aliases repeat more than ${MAX_REPEATED} values and characters`);
      }
      return target.value;
    }
    const before = size++;
    let value: unknown = null;
    if (isSeq(node)) value = node.items.map((item) => convert(item, depth + 1));
    else if (isMap(node)) value = convertMap(node.items, depth + 1);
    else if (isScalar(node)) {
      value = typeof node.value === "object" && node.value !== null ? node.source : node.value;
      if (typeof value === "string") size += value.length;
    }
    if (anchor) anchors.set(anchor, { value, size: size - before });
    return value;
  }

  function convertMap(pairs: { key: unknown; value: unknown }[], depth: number): unknown {
    const map = {};
    const bases: unknown[] = [];
    for (const pair of pairs) {
      const [key, value] = [String(convert(pair.key, depth)), convert(pair.value, depth)];
      // Where it gives no error, the key lands at another level or under another name.
      if (/^\u00a0|\u00a0$|:\u00a0/.test(key)) {
        fail(
          (pair.key as { range?: number[] }).range?.[0],
          "a no-break space stands beside this key",
        );
      }
      if (key === "<<") bases.push(...[value].flat());
      else if (!Object.hasOwn(map, key)) setOwn(map, key, value);
      else fail((pair.key as { range?: number[] }).range?.[0], `the key ${key} is repeated`);
    }
    for (const [key, value] of bases.flatMap((base) => Object.entries(base ?? {}))) {
      if (!Object.hasOwn(map, key)) setOwn(map, key, value);
    }
    return map;
  }
  return convert(contents, 0);
}

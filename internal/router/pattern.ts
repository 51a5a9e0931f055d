/** Route patterns: reading one, matching a segment against it, and filling it in to make a URL. */

import { show } from "../base/check.ts";
import { decodeLeniently } from "../base/text.ts";
import { hashOf } from "./path.ts";

/**
 * One segment of a pattern. `texts` surround its parameters: `{name}.json` has `["", ".json"]`,
 * and a static segment has a single text.
 */
export interface Segment {
  readonly kind: "static" | "mixed" | "parameter" | "wildcard";
  readonly texts: readonly string[];
  readonly names: readonly string[];
  /** That of a static segment's text. */
  readonly hash: number;
}

export interface Pattern {
  /** The pattern as it was written, without doubled and trailing slashes. */
  readonly path: string;
  readonly segments: readonly Segment[];
  /** The parameters of all segments, in order. */
  readonly names: readonly string[];
}

const NAME = /^[^\s{}:*/?#()]+$/;
const NO_NAMES: readonly string[] = [];
const NO_TEXT: readonly string[] = ["", ""];

const ROOT: Pattern = { path: "/", segments: [], names: NO_NAMES };

/** A table repeats few segments and prefixes many times, and reading each once shortens a cold start. */
const knownSegments = new Map<string, Segment>();
const knownPatterns = new Map<string, Pattern>();
const MAX_KNOWN = 10_000;

/** `action` completes "Cannot …" in an error. */
export function parsePattern(written: string, action: string): Pattern {
  let pattern = knownPatterns.get(written);
  if (pattern) return pattern;
  const slash = written.lastIndexOf("/");
  pattern = slash > 0 ? parsePattern(written.slice(0, slash), action) : ROOT;
  if (slash < written.length - 1) pattern = extend(pattern, written.slice(slash + 1), action);
  if (knownPatterns.size < MAX_KNOWN) knownPatterns.set(written, pattern);
  return pattern;
}

function extend({ path, segments, names }: Pattern, part: string, action: string): Pattern {
  if (segments.at(-1)?.kind === "wildcard") refuse(action, "a wildcard must come last");
  const segment = knownSegments.get(part) ?? learnSegment(part, action);
  for (let i = 0; i < segment.names.length; i++) {
    const name = segment.names[i];
    if (names.includes(name)) refuse(action, `it has two parameters named ${name}`);
    names = names.concat(name);
  }
  return { path: `${path === "/" ? "" : path}/${part}`, segments: segments.concat(segment), names };
}

function refuse(action: string, reason: string): never {
  throw new TypeError(`Cannot ${action}: ${reason}`);
}

function learnSegment(part: string, action: string): Segment {
  const { kind, texts, names } = parseSegment(part, (reason) => refuse(action, reason));
  const bad = names.find((name) => !NAME.test(name) || name === "__proto__");
  if (bad !== undefined) refuse(action, `${show(bad)} is no parameter name`);
  // As an object's keys, the names are interned, which makes storing a parameter quicker.
  const segment = {
    kind,
    texts,
    names: names.map((name) => Object.keys({ [name]: 0 })[0]),
    hash: hashOf(texts[0]),
  };
  if (knownSegments.size < MAX_KNOWN) knownSegments.set(part, segment);
  return segment;
}

function parseSegment(part: string, refuse: (reason: string) => never): Omit<Segment, "hash"> {
  // The usual forms come first, because each further expression is compiled when it first runs.
  const [, colon, word] = /^(:?)([\w-]+)$/.exec(part) ?? [];
  if (colon) return { kind: "parameter", texts: NO_TEXT, names: [word] };
  if (word) return { kind: "static", texts: [word], names: NO_NAMES };
  if (/[?#]/.test(part)) refuse("a path has no ? or #. Add one route for each optional part");
  if (part[0] === "*") {
    return { kind: "wildcard", texts: NO_TEXT, names: part === "*" ? NO_NAMES : [part.slice(1)] };
  }
  if (/[-.@]:[a-z]/i.test(part)) refuse(`beside text, write a parameter as {name}, not ${part}`);
  if (part.includes("*")) refuse("a wildcard is a whole segment, such as *rest");

  const pieces = part.replace(/^:([^.]*)/, "{$1}").split(/\{([^{}]*)\}/);
  const texts = pieces.filter((_, i) => i % 2 === 0);
  const names = pieces.filter((_, i) => i % 2 === 1);
  if (texts.some((text) => /[{}]/.test(text))) refuse(`the braces of ${part} do not pair up`);
  if (texts.slice(1, -1).includes("")) refuse(`the parameters of ${part} need text between them`);
  if (names.length === 1 && texts.join("") === "") return { kind: "parameter", texts, names };

  const decoded = texts.map(decodeLeniently);
  if (names.length > 0) return { kind: "mixed", texts: decoded, names };
  if (isDotSegment(decoded[0])) refuse("it can never match, because requests have no dot segments");
  return { kind: "static", texts: decoded, names };
}

export function isDotSegment(segment: string): boolean {
  return segment === "." || segment === "..";
}

/**
 * The values between `texts` in `segment`. None is empty, and earlier ones take all they can, so
 * `{name}.{type}` reads `a.tar.gz` as `a.tar` and `gz`. It scans once, from the right.
 */
export function matchMixed(texts: readonly string[], segment: string): string[] | undefined {
  const start = texts[0].length;
  const last = texts.length - 1;
  if (!segment.startsWith(texts[0]) || !segment.endsWith(texts[last])) return undefined;
  const values: string[] = [];
  let end = segment.length - texts[last].length;
  for (let i = last - 1; i > 0; i--) {
    const at = segment.lastIndexOf(texts[i], end - 1 - texts[i].length);
    if (at <= start) return undefined;
    values.push(segment.slice(at + texts[i].length, end));
    end = at;
  }
  if (end <= start) return undefined;
  values.push(segment.slice(start, end));
  return values.reverse();
}

/** The path that `pattern` would read `values` from. */
export function fillPattern(
  pattern: Pattern,
  values: Readonly<Record<string, unknown>>,
  action: string,
): string {
  const parts = pattern.segments.flatMap(({ kind, texts, names }) => {
    const filled = names.map((name) => {
      const value = Object.hasOwn(values, name) ? values[name] : undefined;
      if (isScalar(value) && (value !== "" || kind === "wildcard")) return String(value);
      throw new TypeError(
        `Cannot ${action}: ${name} must be text or a number, but is ${show(value)}`,
      );
    });
    const text = texts.reduce((text, next, i) => text + (filled[i - 1] ?? "") + next);
    const parts = kind === "wildcard" ? text.split("/").filter((part) => part !== "") : [text];
    const misread = kind === "mixed" && matchMixed(texts, text)!.some((v, i) => v !== filled[i]);
    if (misread || parts.some(isDotSegment)) {
      throw new TypeError(`Cannot ${action}: ${show(text)} would not be read back as it was given`);
    }
    return kind === "static" ? encodeStatic(text) : parts.map(encodeSegment);
  });
  return `/${parts.join("/")}`;
}

export function isScalar(value: unknown): boolean {
  return ["string", "number", "bigint", "boolean"].includes(typeof value);
}

function encodeSegment(text: string): string {
  return encodeURIComponent(text.toWellFormed());
}

function encodeStatic(text: string): string {
  return text.replace(/[^\w$&+,:;=@.~-]+/g, encodeSegment);
}

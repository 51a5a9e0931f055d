/** Reads urlencoded text into fields, and nests fields by their names. */

import { show } from "../base/check.ts";
import { getOwn, isRecord, setOwn } from "../base/objects.ts";
import { splitName } from "../decode/text.ts";
import { InputError, invalid } from "../http/input_error.ts";
import {
  ByteBuffer,
  Charset,
  checkDepth,
  checkFields,
  type Limits,
  type TextBody,
} from "./bytes.ts";

export type Field = [name: string, value: string | File];

const [AMPERSAND, EQUALS, PLUS, PERCENT, SPACE] = [..."&=+% "].map((c) => c.charCodeAt(0));

/** Splits urlencoded bytes as they arrive. Decoding waits, as a later field may name the charset. */
class UrlencodedParser {
  readonly #limits: Limits;
  readonly #buffer = new ByteBuffer();
  readonly #spans: [start: number, end: number][] = [];
  #start = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  push(chunk: Uint8Array): void {
    let at = this.#buffer.bytes.length;
    this.#buffer.append(chunk);
    while ((at = this.#buffer.bytes.indexOf(AMPERSAND, at)) !== -1) this.#endField(at++);
  }

  finish(label: string | undefined): Field[] {
    const { bytes } = this.#buffer;
    // An editor adds white space to a saved body. What belongs to a value is escaped.
    let end = bytes.length;
    while (bytes[end - 1] <= SPACE) end--;
    this.#endField(end);

    const pairs = this.#spans.map(([start, end]) => {
      const field = bytes.subarray(start, end);
      const equals = field.indexOf(EQUALS);
      const split = equals === -1 ? field.length : equals;
      return [unescape(field.subarray(0, split)), unescape(field.subarray(split + 1))];
    });
    const charset = new Charset(label ?? charsetField(pairs));
    return pairs.map(([rawName, value]) => {
      const name = charset.decode(rawName, "A field's name");
      return [name, charset.decode(value, `The field ${show(name)}`)];
    });
  }

  #endField(end: number): void {
    if (end > this.#start) checkFields(this.#spans.push([this.#start, end]), this.#limits);
    this.#start = end + 1;
  }
}

/** Browsers put the form's charset in a hidden field named `_charset_`. */
export function charsetField(pairs: readonly (readonly Uint8Array[])[]): string | undefined {
  const ascii = (bytes: Uint8Array) => String.fromCharCode(...bytes.subarray(0, 40));
  const [, label] = pairs.find(([name]) => name.length === 9 && ascii(name) === "_charset_") ?? [];
  return label?.length ? ascii(label) : undefined;
}

/** Works in place. A percent sign that starts no escape is itself, as in `50%`. */
export function unescape(bytes: Uint8Array, plus: number = SPACE): Uint8Array {
  let length = 0;
  for (let i = 0; i < bytes.length; i++) {
    const escaped = bytes[i] === PERCENT ? 16 * hex(bytes[i + 1]) + hex(bytes[i + 2]) : NaN;
    bytes[length++] = escaped >= 0 ? escaped : bytes[i] === PLUS ? plus : bytes[i];
    if (escaped >= 0) i += 2;
  }
  return bytes.subarray(0, length);
}

function hex(byte: number | undefined): number {
  return parseInt(String.fromCharCode(byte ?? 0), 16);
}

export async function readUrlencoded(body: TextBody, limits: Limits): Promise<Field[]> {
  const parser = new UrlencodedParser(limits);
  for await (const chunk of body) parser.push(chunk);
  const fields = parser.finish(body.charset);
  // curl labels every body as a form unless told otherwise, and no field would be found in this.
  if (/^\s*(\[\s*)?\{\s*"/.test(fields[0]?.[0] ?? "")) {
    throw new InputError(415, "The body looks like JSON, so send it as application/json");
  }
  return fields;
}

export function queryFields(url: string, limits: Limits): Field[] {
  const query = /^[^?#]*\?([^#]*)/.exec(url)?.[1];
  if (!query) return [];
  const parser = new UrlencodedParser(limits);
  parser.push(new TextEncoder().encode(query));
  return parser.finish(undefined);
}

export function typedValues(fields: readonly Field[]): URLSearchParams {
  return new URLSearchParams(fields.filter(([, value]) => typeof value === "string") as string[][]);
}

/** `a[b]=1` gives an object, and `a[]=1` or a repeated name a list. An index is just a name. */
export function nest(
  fields: readonly Field[],
  part: string,
  limits: Limits,
): Record<string, unknown> {
  const root: Record<string, unknown> = {};
  for (const [name, value] of fields) {
    if (name === "_charset_") continue;
    const keys = splitName(name);
    checkDepth(keys.length, limits);
    const isList = keys.length > 1 && keys.at(-1) === "";
    if (isList) keys.pop();
    const unclear = (depth: number, message: string) =>
      invalid(part, [{ path: keys.slice(0, depth + 1), message }], typedValues(fields));

    let group = root;
    keys.forEach((key, depth) => {
      if (key === "" && depth > 0) throw unclear(depth - 1, "Number the items, as in a[0][b]");
      const present = getOwn(group, key);
      const isLast = depth === keys.length - 1;
      if (present !== undefined && isRecord(present) === isLast) {
        throw unclear(depth, "Expected a value or fields inside it, but got both");
      }
      if (!isLast) group = (present ?? put(group, key, {})) as Record<string, unknown>;
      else if (Array.isArray(present)) present.push(value);
      else put(group, key, present !== undefined ? [present, value] : isList ? [value] : value);
    });
  }
  return root;
}

const LAST_INDEX = 2 ** 32 - 2;

function put(group: Record<string, unknown>, key: string, value: unknown): unknown {
  // V8 would make room for every index below this one, unless it has seen a very large one.
  if (/^\d{2,4}$/.test(key) && !(LAST_INDEX in group)) {
    group[LAST_INDEX] = undefined;
    delete group[LAST_INDEX];
  }
  setOwn(group, key, value);
  return value;
}

/**
 * Reads a multipart form. The platform's `formData()` has no limits, and garbles text that is not
 * UTF-8.
 */

import { show } from "../base/check.ts";
import { byteOrderMark } from "../base/text.ts";
import { InputError } from "../http/input_error.ts";
import {
  ByteBuffer,
  Charset,
  checkFields,
  type Limits,
  parseHeader,
  type TextBody,
} from "./bytes.ts";
import { charsetField, type Field, unescape } from "./fields.ts";

const [CR, LF, DASH, SPACE, TAB, PLUS] = [..."\r\n- \t+"].map((sign) => sign.charCodeAt(0));
const MAX_HEADER_BYTES = 8192;
/** How many spaces may follow a boundary on its line. */
const MAX_PADDING = 64;

const malformed = (reason: string) => new InputError(400, `The multipart body ${reason}`);

export async function readMultipart(
  body: TextBody,
  boundary: string | undefined,
  limits: Limits,
): Promise<Field[]> {
  if (!boundary || boundary.length > 200) {
    throw malformed("has no usable boundary in its Content-Type");
  }
  const splitter = new Splitter(boundary, limits);
  for await (const chunk of body) splitter.push(chunk);
  const parts = splitter.finish().map(splitPart);
  const named = parts.map(({ name, content }) => [toBytes(name), content]);
  const charset = new Charset(body.charset ?? charsetField(named));
  return parts.map((part) => toField(part, charset)).filter((field) => field !== undefined);
}

/** Finds the boundaries as the bytes arrive, looking at the start of each line once. */
class Splitter {
  readonly #delimiter: Uint8Array;
  readonly #limits: Limits;
  readonly #buffer = new ByteBuffer();
  readonly #spans: [start: number, end: number][] = [];
  #at = 0;
  #atLineStart = true;
  #partStart: number | undefined;
  /** Two for CRLF, and one for a body that was saved with bare line feeds. */
  #lineBreakLength = 2;
  #closed = false;

  constructor(boundary: string, limits: Limits) {
    this.#delimiter = toBytes(`--${boundary}`);
    this.#limits = limits;
  }

  push(chunk: Uint8Array): void {
    if (this.#closed) return;
    this.#buffer.append(chunk);
    // A line is judged only once a whole boundary line could have arrived.
    this.#scan(this.#buffer.bytes.length - this.#delimiter.length - MAX_PADDING - 2);
  }

  finish(): Uint8Array<ArrayBuffer>[] {
    const { bytes } = this.#buffer;
    this.#scan(bytes.length);
    if (!this.#closed) {
      throw malformed(
        this.#partStart === undefined
          ? "does not hold its boundary"
          : "ends before its last boundary",
      );
    }
    return this.#spans.map(([start, end]) => bytes.subarray(start, Math.max(start, end)));
  }

  #scan(until: number): void {
    const { bytes } = this.#buffer;
    while (this.#at < until && !this.#closed) {
      if (this.#atLineStart && bytes[this.#at] === DASH) this.#tryBoundary(bytes, this.#at);
      const lineFeed = bytes.indexOf(LF, this.#at);
      this.#atLineStart = lineFeed !== -1;
      this.#at = this.#atLineStart ? lineFeed + 1 : bytes.length;
    }
  }

  #tryBoundary(bytes: Uint8Array, start: number): void {
    if (!this.#delimiter.every((byte, i) => bytes[start + i] === byte)) return;
    if (this.#partStart !== undefined && this.#lineBreakLength === 2 && bytes[start - 2] !== CR) {
      return;
    }
    let end = start + this.#delimiter.length;
    const isLast = bytes[end] === DASH && bytes[end + 1] === DASH;
    if (isLast) end += 2;
    const farthest = start + this.#delimiter.length + MAX_PADDING;
    while (end < farthest && (bytes[end] === SPACE || bytes[end] === TAB)) end++;
    const hasReturn = bytes[end] === CR;
    if (hasReturn) end++;
    if (bytes[end] !== LF && !(isLast && end >= bytes.length)) return;

    if (this.#partStart === undefined) this.#lineBreakLength = hasReturn ? 2 : 1;
    else this.#spans.push([this.#partStart, start - this.#lineBreakLength]);
    checkFields(this.#spans.length + (isLast ? 0 : 1), this.#limits);
    this.#partStart = end + 1;
    this.#closed = isLast;
  }
}

/** Header text is held as one character for each byte until the charset is known. */
interface Part {
  readonly name: string;
  readonly disposition: Map<string, string>;
  readonly type: string | undefined;
  readonly content: Uint8Array<ArrayBuffer>;
}

function toBytes(binary: string): Uint8Array {
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

function splitPart(bytes: Uint8Array<ArrayBuffer>): Part {
  const headers = new Map<string, string>();
  let at = 0;
  while (at < bytes.length) {
    const lineFeed = bytes.indexOf(LF, at);
    if (lineFeed === -1) throw malformed("has a part whose headers do not end");
    if (lineFeed > MAX_HEADER_BYTES) {
      throw new InputError(413, `The headers of a part are larger than ${MAX_HEADER_BYTES} bytes`);
    }
    const line = String.fromCharCode.apply(null, bytes.subarray(at, lineFeed) as never).replace(
      /\r$/,
      "",
    );
    at = lineFeed + 1;
    if (line === "") break;
    const colon = line.indexOf(":");
    if (colon === -1) throw malformed(`has a part with the header ${show(line)}`);
    headers.set(line.slice(0, colon).trim().toLowerCase(), line.slice(colon + 1));
  }
  const { parameters: disposition } = parseHeader(headers.get("content-disposition") ?? "");
  const name = disposition.get("name");
  if (name === undefined) throw malformed("has a part without a name");
  const encoding = headers.get("content-transfer-encoding")?.trim();
  if (encoding && !/^(7bit|8bit|binary)$/i.test(encoding)) {
    throw new InputError(415, `The transfer encoding ${show(encoding)} is not supported`);
  }
  return {
    name,
    disposition,
    type: headers.get("content-type")?.trim(),
    content: bytes.subarray(at),
  };
}

function toField(
  { name: rawName, disposition, type, content }: Part,
  charset: Charset,
): Field | undefined {
  // Browsers escape these three signs in names, and no others.
  const header = (text: string, what: string) =>
    charset.decode(toBytes(text), what).replace(/%(22|0D|0A)/g, decodeURIComponent);
  const name = header(rawName, "A field's name");
  const what = `The field ${show(name)}`;

  const [, label, escaped] = /^([\w-]+)'[\w-]*'(.*)/.exec(disposition.get("filename*") ?? "") ?? [];
  const plain = disposition.get("filename");
  const path = label
    ? new Charset(label).decode(unescape(toBytes(escaped), PLUS), what)
    : plain && header(plain, what);
  if (path !== undefined) {
    // An upload that was left blank is sent as a file with no name and no bytes.
    if (path === "" && content.length === 0) return undefined;
    const fileName = path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
    return [
      name,
      new File([content], fileName.replace(/^\.\.?$/, ""), {
        type: type ?? "application/octet-stream",
      }),
    ];
  }
  let declared = parseHeader(type ?? "").parameters.get("charset");
  // Without a mark, this label means big-endian, unless the first character shows otherwise.
  if (declared?.toLowerCase() === "utf-16") declared += content[1] === 0 ? "le" : "be";
  const [own = declared, markLength = 0] = byteOrderMark(content) ?? [];
  return [name, (own ? new Charset(own) : charset).decode(content.subarray(markLength), what)];
}

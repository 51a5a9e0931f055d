/** From a request's body to text: the size limit, byte-order marks and charsets. */

import { show } from "../base/check.ts";
import { encodingOf } from "../base/text.ts";
import { InputError } from "../http/input_error.ts";

/** How much input is taken. More gets a 413. */
export interface Limits {
  /** Bytes of body. Default: 1 MiB, or 32 MiB for a multipart body. */
  bytes?: number;
  /** Levels of nesting. Default 64. */
  depth?: number;
  /** Fields of a form or query, or members of all the objects in JSON. Default 10,000. */
  fields?: number;
}

export function checkDepth(depth: number, { depth: most = 64 }: Limits): void {
  if (depth > most) throw new InputError(413, `The input is nested deeper than ${most} levels`);
}

export function checkFields(fields: number, { fields: most = 10_000 }: Limits): void {
  if (fields > most) throw new InputError(413, `The input has more than ${most} fields`);
}

/** A header such as Content-Type: its value and its parameters' names in lower case. */
export function parseHeader(header: string): { value: string; parameters: Map<string, string> } {
  const parameters = new Map<string, string>();
  // Browsers leave a backslash as it is, so only a quote before the next parameter ends a value.
  const pattern = /;\s*([\w*-]+)\s*=\s*(?:"(.*?)(?:"\s*(?=;\s*(?:[\w*-]+\s*=|$)|$)|$)|([^;]*))/gs;
  for (const [, name, quoted, bare] of header.matchAll(pattern)) {
    parameters.set(name.toLowerCase(), quoted?.replaceAll('\\"', '"') ?? bare.trim());
  }
  return { value: header.split(";", 1)[0].trim().toLowerCase(), parameters };
}

/** Turns bytes into text, or refuses them. It never puts a replacement character in. */
export class Charset {
  readonly #label: string;
  readonly #decoder: TextDecoder;
  /** The platform reads ASCII as Windows-1252, which would take any byte. */
  readonly #isAscii: boolean;

  constructor(label = "utf-8") {
    this.#label = label;
    this.#isAscii = /^(us-)?ascii$/i.test(label);
    try {
      this.#decoder = new TextDecoder(label, { fatal: true, ignoreBOM: true });
    } catch {
      throw new InputError(415, `The charset ${show(label)} is not supported. Send UTF-8`);
    }
  }

  get isUtf16(): boolean {
    return this.#decoder.encoding.startsWith("utf-16");
  }

  /** `what` names the text in an error. With `stream`, a character may go on in the next call. */
  decode(bytes: Uint8Array, what: string, stream = false): string {
    try {
      if (!this.#isAscii || bytes.every((byte) => byte < 128)) {
        return this.#decoder.decode(bytes, { stream });
      }
    } catch {
      // Reported below.
    }
    throw new InputError(
      400,
      `${what} is not valid ${this.#label}. Send UTF-8, or name the charset`,
    );
  }
}

/** Bytes that arrive in pieces, kept in one array that doubles. */
export class ByteBuffer {
  #store: Uint8Array<ArrayBuffer> = new Uint8Array(0);
  bytes: Uint8Array<ArrayBuffer> = this.#store;

  append(chunk: Uint8Array): void {
    const length = this.bytes.length + chunk.length;
    if (length > this.#store.length) {
      this.#store = new Uint8Array(Math.max(length, 2 * this.#store.length));
      this.#store.set(this.bytes);
    }
    this.#store.set(chunk, this.bytes.length);
    this.bytes = this.#store.subarray(0, length);
  }
}

/** The chunks of a body, up to `limit` bytes. Nothing more is read once the caller stops. */
export async function* limitedChunks(request: Request, limit: number): AsyncGenerator<Uint8Array> {
  const tooLarge = () => new InputError(413, `The body is larger than ${limit} bytes`);
  if (request.bodyUsed) throw new TypeError("Cannot read the body: it has already been read");
  if (Number(request.headers.get("content-length")) > limit) throw tooLarge();
  const encoding = request.headers.get("content-encoding");
  if (encoding && encoding.toLowerCase() !== "identity") {
    throw new InputError(415, `The content encoding ${show(encoding)} is not supported`);
  }
  let size = 0;
  try {
    for await (const chunk of request.body ?? []) {
      if ((size += chunk.length) > limit) break;
      if (chunk.length > 0) yield chunk;
    }
  } catch {
    throw new InputError(400, "The body was cut short");
  }
  if (size > limit) throw tooLarge();
}

/** A body in a charset whose punctuation is ASCII: marks are removed, and UTF-16 becomes UTF-8. */
export class TextBody implements AsyncIterable<Uint8Array> {
  /** The label of the charset of the chunks, if one is known. It is settled by the first chunk. */
  charset: string | undefined;
  readonly #chunks: AsyncIterable<Uint8Array>;
  #utf16: Charset | undefined;

  constructor(chunks: AsyncIterable<Uint8Array>, declared: string | undefined) {
    this.#chunks = chunks;
    this.charset = declared || undefined;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    let start: ByteBuffer | undefined = new ByteBuffer();
    for await (let chunk of this.#chunks) {
      if (start) {
        if (start.bytes.length > 0 || chunk.length < 4) {
          start.append(chunk);
          chunk = start.bytes;
        }
        if (chunk.length < 4) continue;
        chunk = this.#sniff(chunk);
        start = undefined;
      }
      yield this.#transcode(chunk, true);
    }
    if (start?.bytes.length) yield this.#transcode(this.#sniff(start.bytes), false);
    else if (this.#utf16) yield this.#transcode(new Uint8Array(), false);
  }

  #sniff(bytes: Uint8Array): Uint8Array {
    const found = encodingOf(bytes);
    const [label = this.charset, length = 0] = found ?? [];
    const charset = label === undefined ? undefined : new Charset(label);
    if (charset?.isUtf16) {
      if (!found) throw new InputError(400, `The body is not valid ${label}`);
      this.#utf16 = charset;
    }
    this.charset = this.#utf16 ? "utf-8" : label;
    return bytes.subarray(length);
  }

  #transcode(bytes: Uint8Array, stream: boolean): Uint8Array {
    return this.#utf16
      ? new TextEncoder().encode(this.#utf16.decode(bytes, "The body", stream))
      : bytes;
  }
}

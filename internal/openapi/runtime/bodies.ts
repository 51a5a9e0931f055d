/** An operation's bodies: the request's, by its declared media types, and the response's. */

import type { Schema } from "../../../decode.ts";
import { Html } from "../../../html.ts";
import type { Limits } from "../../../request.ts";
import { isRecord, setOwn } from "../../base/objects.ts";
import { byteOrderMark, MIB } from "../../base/text.ts";
import { ByteBuffer, Charset, limitedChunks, parseHeader } from "../../request/bytes.ts";
import {
  decodePart,
  isFormType,
  isJsonType,
  missingBody,
  readStructured,
  wrongType,
} from "../../request/input.ts";
import { applyMask, type Mask } from "./mask.ts";
import { forHandler } from "./runs.ts";

/** The request body of an operation. */
export interface Body {
  /** Whether a request must have it. */
  readonly required?: boolean;
  /** A decoder for each media type or range. `null` stands for bytes. */
  readonly content: Readonly<Record<string, Schema | null>>;
  /** The fields of a form that hold objects, and so may come as JSON. */
  readonly jsonFields?: readonly string[];
  /** Those of them that are lists, where one object is a list of one. */
  readonly jsonLists?: readonly string[];
}

/** A value of a response's header. */
export type HeaderValue = string | number | boolean | readonly (string | number)[] | undefined;

/** What a handler returns. */
export interface Answer {
  /** One of the declared statuses. */
  readonly status: number;
  /** The media type, where several are declared. */
  readonly type?: string;
  /** The body. */
  readonly body?: unknown;
  /** The headers. */
  readonly headers?: Readonly<Record<string, HeaderValue>>;
}

/** For each status or range, the usual media type, and the `writeOnly` properties to leave out. */
export type Responses = Readonly<Record<string, { readonly type: string; readonly hide?: Mask }>>;

async function readBytes(request: Request, limit: number): Promise<Uint8Array<ArrayBuffer>> {
  const buffer = new ByteBuffer();
  for await (const chunk of limitedChunks(request, limit)) buffer.append(chunk);
  return buffer.bytes;
}

export async function readDeclaredBody(
  { required, content, jsonFields = [], jsonLists = [] }: Body,
  request: Request,
  limits: Limits,
): Promise<unknown> {
  const { value: type, parameters } = parseHeader(request.headers.get("content-type") ?? "");
  const candidates = [
    type,
    isJsonType(type) ? "application/json" : type,
    `${type.split("/")[0]}/*`,
    "*/*",
  ];
  const declared = candidates.find((name) => Object.hasOwn(content, name));
  const decoder = declared === undefined ? undefined : content[declared];
  const none = () => required ? Promise.reject(missingBody()) : undefined;

  if (decoder && (isJsonType(type) || isFormType(type))) {
    const { value, fields } = await readStructured(request, limits);
    if (value === undefined || (fields?.length === 0 && !required)) return none();
    if (fields && isRecord(value)) {
      for (const name of jsonFields) {
        if (!Object.hasOwn(value, name)) continue;
        const parsed = await parseField(value[name]);
        const isItem = parsed !== value[name] && isRecord(parsed) && jsonLists.includes(name);
        setOwn(value, name, isItem ? [parsed] : parsed);
      }
    }
    return decodePart("body", forHandler(decoder), value, fields);
  }
  const bytes = await readBytes(request, limits.bytes ?? (decoder === null ? 32 * MIB : MIB));
  if (bytes.length === 0 && !(required && decoder && type.startsWith("text/"))) return none();
  if (decoder === null) return bytes;
  if (!decoder) throw wrongType(type, Object.keys(content).join(" or "));
  const [charset = parameters.get("charset"), markLength = 0] = byteOrderMark(bytes) ?? [];
  return decodePart(
    "body",
    decoder,
    new Charset(charset).decode(bytes.subarray(markLength), "The body"),
    [],
  );
}

/** What is no JSON is left for the decoder to refuse. */
async function parseField(field: unknown): Promise<unknown> {
  if (Array.isArray(field)) return await Promise.all(field.map(parseField));
  const text = field instanceof File ? await field.text() : field;
  try {
    return typeof text === "string" && /^\s*[{[]/.test(text) ? JSON.parse(text) : field;
  } catch {
    return field;
  }
}

export function toResponse(
  { status, type: chosen, body, headers: given = {} }: Answer,
  responses: Responses = {},
): Response {
  const headers = new Headers();
  for (const [name, value] of Object.entries(given)) {
    for (const item of [value ?? []].flat()) headers.append(name, String(item));
  }
  if (body === undefined) return new Response(null, { status, headers });

  const declared = responses[status] ?? responses[`${Math.floor(status / 100)}XX`] ??
    responses.default;
  const type = chosen ?? declared?.type ?? "application/json";
  const isBytes = body instanceof Uint8Array || body instanceof Blob ||
    body instanceof ReadableStream;
  const isRange = type.includes("*");
  if (!isBytes && (isJsonType(type) || (isRange && typeof body !== "string"))) {
    if (!headers.has("content-type")) {
      headers.set("content-type", isRange ? "application/json" : type);
    }
    return Response.json(applyMask(declared?.hide, body), { status, headers });
  }
  const isText = typeof body !== "object" || body instanceof Html;
  if (!headers.has("content-type") && !isRange) {
    headers.set("content-type", isText ? `${type}; charset=utf-8` : type);
  }
  return new Response(isText ? String(body) : body as BodyInit, { status, headers });
}

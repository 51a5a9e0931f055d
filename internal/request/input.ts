/** One step between reading and decoding: a part of a request, with what its errors need. */

import { andThen, type Awaitable } from "../base/awaitable.ts";
import { show, wholeNumber } from "../base/check.ts";
import { MIB } from "../base/text.ts";
import { decodeAny } from "../decode/core.ts";
import type { Schema } from "../decode/types.ts";
import { InputError, invalid } from "../http/input_error.ts";
import { limitedChunks, type Limits, parseHeader, TextBody } from "./bytes.ts";
import { type Field, nest, queryFields, readUrlencoded, typedValues } from "./fields.ts";

// Loaded on first use, which shortens a cold start.
let json: typeof import("./json.ts") | undefined;
let multipart: typeof import("./multipart.ts") | undefined;

export function checkLimits(action: string, limits: Limits): Limits {
  for (const [name, value] of Object.entries(limits)) {
    if (!["bytes", "depth", "fields"].includes(name)) {
      throw new TypeError(`Cannot ${action}: the limits are bytes, depth and fields, not ${name}`);
    }
    if (value !== undefined) wholeNumber(action, `the limit on ${name}`, value);
  }
  return limits;
}

/** Decodes one part of a request. Text comes with its `fields`, which an error hands back. */
export function decodePart<T>(
  part: string,
  schema: Schema<T>,
  input: unknown,
  fields?: readonly Field[],
): Awaitable<T> {
  return andThen(decodeAny(schema, input, fields !== undefined), (result) => {
    if (result.ok) return result.value;
    throw invalid(part, result.issues, fields && typedValues(fields));
  });
}

export function decodeQuery<T>(request: Request, schema: Schema<T>, limits: Limits): Awaitable<T> {
  const fields = queryFields(request.url, limits);
  return decodePart("query", schema, nest(fields, "query", limits), fields);
}

export function isJsonType(type: string): boolean {
  return /^(application\/([^/]+\+)?|text\/)json$/.test(type);
}

export function isFormType(type: string): boolean {
  return type === "multipart/form-data" || type === "application/x-www-form-urlencoded";
}

export function wrongType(type: string, wanted: string): InputError {
  const sent = type ? `is ${show(type)}` : "is missing";
  return new InputError(415, `The Content-Type ${sent}. Send ${wanted}`);
}

export function missingBody(): InputError {
  return new InputError(400, "The request has no body, but one is required");
}

/** The value of a JSON or form body, or `undefined` for none. A form comes with its `fields`. */
export async function readStructured(
  request: Request,
  limits: Limits,
): Promise<{ value: unknown; fields?: Field[] }> {
  const { value: type, parameters } = parseHeader(request.headers.get("content-type") ?? "");
  const isMultipart = type === "multipart/form-data";
  const chunks = limitedChunks(request, limits.bytes ?? (isMultipart ? 32 * MIB : MIB));
  const body = new TextBody(chunks, parameters.get("charset"));

  if (isJsonType(type)) {
    json ??= await import("./json.ts");
    return { value: await json.readJson(body, limits) };
  }
  if (isFormType(type)) {
    const fields = await (isMultipart
      ? (multipart ??= await import("./multipart.ts")).readMultipart(
        body,
        parameters.get("boundary"),
        limits,
      )
      : readUrlencoded(body, limits));
    return { value: nest(fields, "body", limits), fields };
  }
  for await (const _ of chunks) throw wrongType(type, "application/json or a form");
  return { value: undefined };
}

export async function decodeBody<T>(
  request: Request,
  schema: Schema<T>,
  limits: Limits,
): Promise<T> {
  const { value, fields } = await readStructured(request, limits);
  if (value !== undefined) return decodePart("body", schema, value, fields);
  const result = await decodeAny(schema, undefined, false);
  if (result.ok) return result.value;
  throw missingBody();
}

/**
 * Typed, checked values from what a browser or client really sends.
 *
 * One decoder serves JSON, urlencoded and multipart bodies, and queries. Bad input throws an
 * `InputError`, which the router answers with a short 4xx. A route's `params`, `query` and `body`
 * options do the same before its handler runs.
 *
 * @example
 * ```ts
 * import { decode as d, readBody } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const Order = d.object({ count: d.int(), gift: d.boolean(), sizes: d.array(d.string()) });
 * const body = new URLSearchParams({ count: " 2 ", sizes: "s" });
 * const order = await readBody(new Request("http://localhost/", { method: "POST", body }), Order);
 * assertEquals(order, { count: 2, gift: false, sizes: ["s"] });
 * ```
 *
 * @module
 */

import type { Schema } from "./decode.ts";
import type { Limits } from "./internal/request/bytes.ts";
import { checkLimits, decodeBody, decodeQuery } from "./internal/request/input.ts";

export type { Limits } from "./internal/request/bytes.ts";
export { InputError } from "./internal/http/input_error.ts";

/**
 * Reads and decodes a JSON, urlencoded or multipart body, enforcing the limits while it reads.
 *
 * @example
 * ```ts
 * import { decode as d, InputError, readBody } from "@aldis/aldis";
 * import { assertRejects } from "@std/assert";
 *
 * const headers = { "content-type": "application/json" };
 * const request = new Request("http://localhost/", { method: "POST", headers, body: "[1, 2, 3]" });
 * await assertRejects(() => readBody(request, d.array(d.int()), { bytes: 4 }), InputError);
 * ```
 */
export async function readBody<T>(
  request: Request,
  decoder: Schema<T>,
  limits: Limits = {},
): Promise<T> {
  return await decodeBody(request, decoder, checkLimits("read the body", limits));
}

/**
 * Decodes the query, by the same rules as a form.
 *
 * @example
 * ```ts
 * import { decode as d, readQuery } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * const Search = d.object({ page: d.default(d.int({ min: 1 }), 1) });
 * assertEquals(await readQuery(new Request("http://localhost/?page="), Search), { page: 1 });
 * ```
 */
export async function readQuery<T>(
  request: Request,
  decoder: Schema<T>,
  limits: Limits = {},
): Promise<T> {
  return await decodeQuery(request, decoder, checkLimits("read the query", limits));
}

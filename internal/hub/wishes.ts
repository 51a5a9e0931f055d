/** Reads the subscriptions that a page asks for. */

import { isRecord } from "../base/objects.ts";
import { MIB } from "../base/text.ts";
import type { Wish } from "../browser/hub_protocol.ts";
import { InputError } from "../http/input_error.ts";
import { parseHeader } from "../request/bytes.ts";
import { isJsonType, readStructured, wrongType } from "../request/input.ts";
import type { HubLimits } from "./offers.ts";

/** Those past the limit are refused one by one, so that the others work. More than this many refuse the request. */
const SURPLUS = 1000;

export async function readWishes(request: Request, limits: HubLimits): Promise<Wish[]> {
  const most = limits.subscriptions + SURPLUS;
  const { value: type } = parseHeader(request.headers.get("content-type") ?? "");
  if (!isJsonType(type)) throw wrongType(type, "application/json");
  // Arguments may double by their escapes. The last MiB is for names and cursors.
  const bytes = 2 * limits.subscriptions * limits.argsSize + MIB;
  const { value } = await readStructured(request, { bytes, fields: 5 * most });
  const wishes = isRecord(value) ? value.subscriptions : undefined;
  if (!Array.isArray(wishes) || wishes.length === 0 || !wishes.every(isWish)) {
    throw new InputError(400, "The body must list subscriptions, each with a name");
  }
  if (wishes.length > most) throw tooMany(limits);
  // A cursor may come back as an id, which is one line.
  return wishes.map((wish) => ({ ...wish, after: wish.after?.replace(/[^!-~]/g, "?") }));
}

export function tooMany({ subscriptions }: HubLimits): InputError {
  return new InputError(413, `A connection may have ${subscriptions} subscriptions`);
}

function isWish(wish: unknown): wish is Wish {
  return isRecord(wish) && typeof wish.name === "string" &&
    [wish.args, wish.after].every((text) => text === undefined || typeof text === "string");
}

/** Reads the subscriptions that a page asks for. */

import { isRecord } from "../base/objects.ts";
import { MIB } from "../base/text.ts";
import type { Wish } from "../browser/hub_protocol.ts";
import { InputError } from "../http/input_error.ts";
import { readStructured } from "../request/input.ts";
import type { HubLimits } from "./offers.ts";

/** Those past the limit are refused one by one, so that the others work. This many refuse the request. */
const SURPLUS = 1000;

export async function readWishes(request: Request, limits: HubLimits): Promise<Wish[]> {
  // The last MiB is for names and cursors. No count of fields, since each wish has its own limit.
  const bytes = limits.subscriptions * limits.argsSize + MIB;
  const { value } = await readStructured(request, { bytes, fields: bytes });
  const wishes = isRecord(value) ? value.subscriptions : undefined;
  if (!Array.isArray(wishes) || wishes.length === 0 || !wishes.every(isWish)) {
    throw new InputError(400, "The body must list subscriptions, each with a name");
  }
  if (wishes.length < limits.subscriptions + SURPLUS) return wishes;
  throw new InputError(413, `A connection may have ${limits.subscriptions} subscriptions`);
}

function isWish(wish: unknown): wish is Wish {
  return isRecord(wish) && typeof wish.name === "string" &&
    (wish.after === undefined || typeof wish.after === "string");
}

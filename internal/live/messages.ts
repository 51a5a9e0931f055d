/** Reads what a page sends, which may be anything. */

import * as d from "../../decode.ts";
import type { FromBrowser } from "../browser/protocol.ts";

const text = d.string();
const id = d.int();
const MESSAGES: Record<string, d.Decoder<FromBrowser>> = {
  join: d.tuple([d.literal("join"), id, text, text]),
  child: d.tuple([d.literal("child"), id, id, text, text]),
  url: d.tuple([
    d.literal("url"),
    id,
    id,
    d.string({ max: 8192 }).refine((path) => path[0] === "/", "Must be a path"),
  ]),
  leave: d.tuple([d.literal("leave"), id]),
  event: d.tuple([
    d.literal("event"),
    id,
    id,
    text,
    d.object({
      value: text,
      checked: d.boolean(),
      key: text,
      fields: d.array(d.tuple([text, text]), { max: 10_000 }),
      values: d.record(text),
    }),
  ]),
};

/** Gives nothing for a malformed message. */
export function parseMessage(data: unknown): FromBrowser | undefined {
  try {
    const message = JSON.parse(data as string);
    const result = d.run(MESSAGES[message[0]], message);
    return result.ok ? result.value : undefined;
  } catch {
    return undefined;
  }
}

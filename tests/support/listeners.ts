/** Listeners of signals, and what they come to see. */

import { assertEquals } from "@std/assert";
import { sse } from "../../mod.ts";
import { EventReader } from "./events.ts";
import { eventually } from "./wait.ts";

export const listen = (source, id, options) =>
  new EventReader(
    sse(
      new Request("http://a.test/", { headers: id ? { "last-event-id": id } : {} }),
      source,
      options,
    ),
  );
export const sees = (client, expected) =>
  eventually(() =>
    assertEquals(client.events.map(({ event, data }) => event === "gap" ? "gap" : data), expected)
  );

export async function take(subscription, count) {
  const messages = [];
  for await (const message of subscription) if (messages.push(message) === count) break;
  return messages;
}
export const values = async (subscription, count) =>
  (await take(subscription, count)).map(({ value }) => value);

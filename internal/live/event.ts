/** What a page says about an event, for live views and claimed pages alike. */

import type { Result, Schema } from "../../decode.ts";
import type { EventData } from "../browser/events.ts";
import { decodeNow } from "../decode/core.ts";
import { InputError } from "../http/input_error.ts";
import { nest } from "../request/fields.ts";

/** An event from the page. All of it is the client's word. */
export interface LiveEvent extends Omit<EventData, "fields"> {
  /** The value of the attribute that fired it. */
  name: string;
  /** The text fields of its form. */
  fields: URLSearchParams;
  /** Decodes those fields, by the same rules as a form's body. */
  decode<T>(decoder: Schema<T>): Result<T>;
}

/** Some facts of an event, for firing one from code. */
export interface EventInput extends Partial<Omit<EventData, "fields">> {
  /** The fields of its form. */
  fields?: EventData["fields"] | Record<string, string>;
}

export function toEvent(name: string, input: EventInput): LiveEvent {
  const { value = "", checked = false, key = "", values = {} } = input;
  const fields = new URLSearchParams(input.fields);
  const decode = <T>(decoder: Schema<T>): Result<T> => {
    try {
      return decodeNow(decoder, nest([...fields], "form", {}), true);
    } catch (error) {
      if (error instanceof InputError) return { ok: false, issues: error.issues };
      throw error;
    }
  };
  return { name, value, checked, key, values, fields, decode };
}

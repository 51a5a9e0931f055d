/** The error of an application's query, as it should appear in a log. */

import { messageOf } from "../base/check.ts";
import type { Query } from "./types.ts";

const MAX_SHOWN = 500;

/** The fields in which the Postgres clients repeat values. Programs may still read them. */
const REVEALING = ["detail", "where", "internalQuery", "parameters", "args"];

/** Makes a failure name its statement, hide its values, and have the stack of the call. */
export function explained(query: Query): Query {
  return async function run(sql, values) {
    const call = { stack: "" };
    Error.captureStackTrace(call, run);
    try {
      return await query(sql, values);
    } catch (error) {
      if (!(error instanceof Error) || error instanceof DOMException) throw error;
      const statement = String(sql).trim().replace(/\s+/g, " ");
      const shown = statement.length > MAX_SHOWN ? `${statement.slice(0, MAX_SHOWN)}…` : statement;
      const message = `${withoutValues(messageOf(error), values)}, in: ${shown}`;
      throw copyOf(error, message, call.stack.replace(/^.*/, () => `${error.name}: ${message}`));
    }
  };
}

/** An engine quotes a value that it refuses, or one item of a list. */
function withoutValues(message: string, values: unknown): string {
  if (!Array.isArray(values)) return message;
  values.forEach((value, i) => {
    for (const part of [value].flat(8)) {
      const text = textOf(part);
      for (const mark of `"'`) message = message.split(mark + text + mark).join(`$${i + 1}`);
      if (message.endsWith(`: ${text}`)) message = `${message.slice(0, -text.length)}$${i + 1}`;
    }
  });
  return message;
}

function textOf(value: unknown): string {
  try {
    return typeof value === "object" ? JSON.stringify(value).replace(/^"|"$/g, "") : `${value}`;
  } catch {
    return "?";
  }
}

/** It keeps the class and the fields. The original may be the error of other queries too. */
function copyOf(error: Error, message: string, stack: string): Error {
  const copy = Object.setPrototypeOf(new Error(message), Object.getPrototypeOf(error));
  for (const [name, field] of Object.entries(Object.getOwnPropertyDescriptors(error))) {
    if (name === "message" || name === "stack") continue;
    const enumerable = field.enumerable && !REVEALING.includes(name);
    Object.defineProperty(copy, name, { ...field, enumerable });
  }
  return Object.assign(copy, { stack });
}

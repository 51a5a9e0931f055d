/** The error that bad input causes. */

import { splitName } from "../decode/text.ts";
import type { Issue } from "../decode/types.ts";
import { HttpError } from "./status.ts";

/** A path as a form would name it: `address[city]`. */
function fieldName([first = "", ...rest]: Issue["path"]): string {
  return first + rest.map((key) => `[${key}]`).join("");
}

export function describeIssue({ path, message }: Issue): string {
  return path.length > 0 ? `${fieldName(path)}: ${message}` : message;
}

/**
 * Input that is malformed (400), too large (413), of the wrong media type (415) or invalid (422).
 *
 * @example
 * ```ts
 * import { decode as d, InputError, readQuery } from "@aldis/aldis";
 * import { assertEquals } from "@std/assert";
 *
 * try {
 *   await readQuery(new Request("http://localhost/?age=old"), d.object({ age: d.int() }));
 * } catch (error) {
 *   if (!(error instanceof InputError)) throw error;
 *   assertEquals(error.values.get("age"), "old");
 *   assertEquals(error.messageFor("age"), 'Expected a whole number, but got "old"');
 * }
 * ```
 */
export class InputError extends HttpError {
  /** What is wrong. A fault in the input as a whole has an empty path. */
  readonly issues: Issue[];
  /** The text fields as the user typed them, to fill the form in again. JSON has none. */
  readonly values: URLSearchParams;

  /** Without `issues`, the message is the only issue. */
  constructor(
    status: number,
    message: string,
    { issues = [{ path: [], message }], values }: { issues?: Issue[]; values?: URLSearchParams } =
      {},
  ) {
    super(status, message);
    this.name = "InputError";
    this.issues = issues;
    this.values = values ?? new URLSearchParams();
  }

  /** The first message about the field with this name, such as `address[city]`, or a part of it. */
  messageFor(name: string): string | undefined {
    const keysOf = (name: string) => splitName(name).filter((key) => key !== "");
    const wanted = keysOf(name);
    return this.issues.find(({ path }) => {
      const keys = path.flatMap((key) => keysOf(`${key}`));
      return wanted.every((key, i) => key === keys[i]);
    })?.message;
  }
}

const MAX_ANSWER = 16_000;

/** The 422 for `issues`. Keys and other libraries' messages may quote the input, so they are cut. */
export function invalid(part: string, found: Issue[], values?: URLSearchParams): InputError {
  const cut = (text: string, most: number) => text.length > most ? `${text.slice(0, most)}…` : text;
  let size = 0;
  const issues = found.map((issue) => ({
    ...issue,
    path: issue.path.map((key) => typeof key === "string" ? cut(key, 100) : key),
    message: cut(issue.message, 500),
  })).filter((issue, i) => (size += JSON.stringify(issue).length) < MAX_ANSWER || i === 0);
  const first = issues.length > 0 ? `. ${describeIssue(issues[0])}` : "";
  const more = issues.length > 1 ? ` (and ${issues.length - 1} more)` : "";
  return new InputError(422, `Invalid ${part}${first}${more}`, { issues, values });
}

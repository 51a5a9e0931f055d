/** Reads an operation's parameters from a request, in the style that the document gives each. */

import type { Issue, Result, Schema } from "../../../decode.ts";
import type { Limits } from "../../../request.ts";
import { getOwn, setOwn } from "../../base/objects.ts";
import { decodeLeniently } from "../../base/text.ts";
import { decodeNow, Run } from "../../decode/core.ts";
import { isBlank } from "../../decode/text.ts";
import { invalid } from "../../http/input_error.ts";
import { type Field, nest, queryFields } from "../../request/fields.ts";
import { unmark } from "./escapes.ts";
import { forHandler } from "./runs.ts";

/** Where a parameter is. */
export type Place = "path" | "query" | "header" | "cookie";

/** One parameter of an operation. */
export interface Parameter {
  /** Checks and converts it. */
  readonly decoder: Schema;
  /** Whether a request must have it. */
  readonly required?: boolean;
  /** What it holds, if not a single value. */
  readonly holds?: "array" | "object" | "json";
  /** The properties of an object that has its own names in the query or the cookies. If none, all others. */
  readonly keys?: readonly string[];
  /** How its items are joined. */
  readonly style?: string;
  /** Whether each item has a name of its own. */
  readonly explode?: boolean;
}

/** Parameters by name. */
export type Parameters = Readonly<Record<string, Parameter>>;

/** Marks the commas that were sent unescaped, which tells them from those inside an item. */
const BARE_COMMA = "\uffff";
const SEPARATORS: Record<string, string> = { spaceDelimited: " ", pipeDelimited: "|" };

export function cookiesOf(request: Request, comma = ","): Field[] {
  return (request.headers.get("cookie") ?? "").split(";").flatMap((pair): Field[] => {
    const equals = pair.indexOf("=");
    if (equals === -1) return [];
    const value = pair.slice(equals + 1).trim().replace(/^"(.*)"$/, "$1");
    return [[pair.slice(0, equals).trim(), decodeLeniently(value.replaceAll(",", comma))]];
  });
}

function toObject(items: string[], explode: boolean | undefined): unknown {
  const flat = explode ? items.flatMap((item) => item.split(/=(.*)/s, 2)) : items;
  // Left as a list, it is refused as no object.
  if (flat.length !== (explode ? 2 * items.length : flat.length - flat.length % 2)) return items;
  return Object.fromEntries(flat.flatMap((key, i) => i % 2 === 0 ? [[key, flat[i + 1]]] : []));
}

/** The styles that give one text: `simple`, `label` and `matrix`. */
function fromText(
  name: string,
  { holds, style, explode }: Parameter,
  text: string,
  place: Place,
): unknown {
  const lead = style === "label"
    ? "."
    : style !== "matrix"
    ? ""
    : holds === "object" && explode
    ? ";"
    : `;${name}=`;
  const plain = unmark(text);
  if (!plain.startsWith(lead)) return style === "matrix" && plain === `;${name}` ? "" : undefined;
  const rest = text.slice(lead.length);
  if (holds !== "array" && holds !== "object") return rest;
  const separator = explode && lead ? lead : ",";
  // Many clients escape the separators between the items too.
  const items = (rest.includes(separator) ? rest : unmark(rest)).split(separator).map((item) =>
    place === "header" ? item.trim() : unmark(item)
  );
  return holds === "array" ? items : toObject(items, explode);
}

/** The styles that give named fields: `form`, `deepObject` and the delimited ones. */
function fromFields(
  name: string,
  all: Parameters,
  fields: readonly Field[],
  limits: Limits,
): unknown {
  const { holds, keys, style = "form", explode = style === "form" } = all[name];
  const unmarked = (text: string) => text.replaceAll(BARE_COMMA, ",");
  const plain = (test: (name: string) => boolean) =>
    fields.filter(([key]) => test(key)).map((
      [key, value],
    ): Field => [key, unmarked(value as string)]);

  if (holds === "object" && (style === "deepObject" || explode)) {
    const inner = style === "deepObject"
      ? plain((key) => key.startsWith(`${name}[`)).map((
        [key, value],
      ): Field => [`_${key.slice(name.length)}`, value])
      : plain((key) =>
        keys?.length
          ? keys.includes(key.split("[")[0])
          : (!Object.hasOwn(all, key.split("[")[0]) || key === name)
      );
    const nested = nest(inner, "query", limits);
    // A parameter may hold an object or a plain value.
    if (inner.length === 0) return plain((key) => key === name)[0]?.[1];
    return style === "deepObject" ? nested._ : nested;
  }
  const texts = fields.filter(([key]) => key === name || (holds === "array" && key === `${name}[]`))
    .map(([, value]) => value as string);
  if (texts.length === 0) return undefined;
  if (holds !== "array" && holds !== "object") {
    return texts.length === 1 ? unmarked(texts[0]) : texts.map(unmarked);
  }
  // Many clients escape the commas between the items too.
  const split = (text: string) =>
    text.split(SEPARATORS[style] ?? (text.includes(BARE_COMMA) ? BARE_COMMA : ","));
  const items = (explode ? texts : texts.flatMap(split)).map(unmarked);
  return holds === "array" ? items : toObject(items, false);
}

function decode({ decoder, required, holds }: Parameter, given: unknown): Result<unknown> {
  const problem = (expected: string, received: string): Result<never> => {
    const run = new Run(true);
    run.fail(expected, received);
    return { ok: false, issues: run.issues };
  };
  if (given === undefined && required) return problem("a value", "nothing");
  if (holds !== "json" || isBlank(given)) return decodeNow(forHandler(decoder), given, true);
  try {
    given = JSON.parse(given as string);
  } catch {
    return problem("JSON", "other text");
  }
  return decodeNow(forHandler(decoder), given, false);
}

function cookieFields(request: Request, parameters: Parameters): Field[] {
  const isSpread = Object.values(parameters).some(({ keys }) => keys);
  const seen = new Set<string>();
  return cookiesOf(request, BARE_COMMA).filter(([name]) => {
    const own = getOwn(parameters, name) as Parameter | undefined;
    // Of cookies with one name, the first is the one for the nearest path.
    return own?.holds || ((own || isSpread) && !seen.has(name) && seen.add(name));
  });
}

/** The decoded parameters of one place. It throws the 422 that any route would. */
export function readParameters(
  place: Place,
  parameters: Parameters | undefined,
  request: Request,
  path: Record<string, string>,
  limits: Limits,
): Record<string, unknown> {
  const values = {};
  if (!parameters) return values;
  const fields = place === "query"
    ? queryFields(request.url.replaceAll(",", BARE_COMMA), limits)
    : place === "cookie"
    ? cookieFields(request, parameters)
    : undefined;
  const issues: Issue[] = [];
  for (const [name, parameter] of Object.entries(parameters)) {
    const text = fields
      ? null
      : place === "path"
      ? getOwn(path, name) as string
      : request.headers.get(name);
    const given = fields
      ? fromFields(name, parameters, fields, limits)
      : text === null
      ? undefined
      : fromText(name, parameter, text, place);
    const result = decode(parameter, given);
    if (!result.ok) {
      issues.push(...result.issues.map((issue) => ({ ...issue, path: [name, ...issue.path] })));
    } else if (result.value !== undefined) setOwn(values, name, result.value);
  }
  if (issues.length > 0) throw invalid(place, issues);
  return values;
}

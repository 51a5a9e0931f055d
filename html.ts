/**
 * HTML templates in which users' text stays text.
 *
 * Each template is read once to learn where its values land. A value is then escaped for that
 * place, or refused where no escaping can make it safe.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis/html";
 * import { assertEquals } from "@std/assert";
 *
 * const items = ["milk", "<eggs>"].map((name) => html`<li>${name}</li>`);
 * assertEquals(String(html`<ul>${items}</ul>`), "<ul><li>milk</li><li>&lt;eggs&gt;</li></ul>");
 * ```
 *
 * @module
 */

import { isThenable } from "./internal/base/awaitable.ts";
import { show } from "./internal/base/check.ts";
import { toJson } from "./internal/base/json.ts";
import { unicodeEscape } from "./internal/base/text.ts";
import { BLOCKED, BOOLEAN_ATTRIBUTES, classify } from "./internal/html/attributes.ts";
import { type Slot, templateOf } from "./internal/html/template.ts";

/** What a template takes. `null`, `undefined` and `false` leave nothing. */
export type HtmlValue =
  | Html
  | string
  | number
  | bigint
  | boolean
  | null
  | undefined
  | URL
  | Date
  | Iterable<HtmlValue>;

/** A dynamic part of some markup: escaped text, a nested template, or a list of parts. */
export type HtmlPart = string | Html | readonly HtmlPart[];

/**
 * Markup that is safe to send. {@linkcode html} and {@linkcode raw} make it.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis/html";
 * import { assertEquals } from "@std/assert";
 *
 * const greeting = html`<b>${"A & B"}</b>`;
 * assertEquals(greeting.statics, ["<b>", "</b>"]);
 * assertEquals(greeting.dynamics, ["A &amp; B"]);
 * ```
 */
export class Html {
  /** The fixed text around the dynamic parts. Every use of one template shares this array. */
  readonly statics: readonly string[];
  /** The parts between the fixed texts, already escaped. */
  readonly dynamics: readonly HtmlPart[];

  /** Trusts its arguments as they are. Use {@linkcode html} instead. */
  constructor(statics: readonly string[], dynamics: readonly HtmlPart[]) {
    this.statics = statics;
    this.dynamics = dynamics;
  }

  /** The markup. */
  toString(): string {
    const { statics, dynamics } = this;
    let markup = statics[0];
    for (let i = 0; i < dynamics.length; i++) markup += join(dynamics[i]) + statics[i + 1];
    return markup;
  }

  /** The markup, so that it can travel inside JSON. */
  toJSON(): string {
    return this.toString();
  }
}

/**
 * Makes markup from a template, escaping each value for the place where it lands.
 *
 * @example
 * ```ts
 * import { html } from "@aldis/aldis/html";
 * import { assertEquals } from "@std/assert";
 *
 * const link = html`<a href=${"javascript:alert(1)"} title=${"two words"}>Hi</a>`;
 * assertEquals(String(link), '<a href="about:invalid#blocked" title="two words">Hi</a>');
 * ```
 */
export function html(strings: TemplateStringsArray, ...values: HtmlValue[]): Html {
  const { statics, slots } = templateOf(strings);
  // Each part overwrites a value that has been used, which saves an array for each template.
  const parts = values as HtmlPart[];
  for (let i = 0, next = 0; i < slots.length; i++) {
    const slot = slots[i];
    if (slot.kind === "text") parts[i] = toPart(values[next++]);
    else if (slot.kind !== "guarded") parts[i] = fill(slot, values[next++]);
    else parts[i] = guarded(slot, values.slice(next, next += slot.pieces.length - 1));
  }
  if (parts.length !== slots.length) parts.length = slots.length;
  return new Html(statics, parts);
}

/**
 * Marks text as markup that needs no escaping. Never pass it what a user wrote.
 *
 * @example
 * ```ts
 * import { html, raw } from "@aldis/aldis/html";
 * import { assertEquals } from "@std/assert";
 *
 * assertEquals(String(html`<p>${raw("<br>")}</p>`), "<p><br></p>");
 * ```
 */
export function raw(markup: string): Html {
  return new Html([String(markup)], []);
}

/**
 * Makes attributes for a place inside a tag. `true` gives a bare name, and `false`, `null` and
 * `undefined` leave the attribute out.
 *
 * @example
 * ```ts
 * import { attributes, html } from "@aldis/aldis/html";
 * import { assertEquals } from "@std/assert";
 *
 * const field = html`<input ${attributes({ name: "q", required: true, title: null })}>`;
 * assertEquals(String(field), '<input name="q" required>');
 * ```
 */
export function attributes(values: Record<string, HtmlValue>): Html {
  const written = Object.entries(values).filter(([, value]) => !isNothing(value));
  return raw(
    written.map(([name, value]) => {
      if (!/^[a-z_][\w:.-]*$/i.test(name)) {
        throw new TypeError(`Cannot write the attribute ${show(name)}: it is not a valid name`);
      }
      if (value === true) return name;
      const guard = classify("", name.toLowerCase(), ["", ""]);
      if (guard === "text") return `${name}="${toValue(value)}"`;
      if (guard !== "code") return `${name}="${guarded({ guard, pieces: ["", ""] }, [value])}"`;
      return `${name}="${toValue(trusted(value, `the ${name} attribute`))}"`;
    }).join(" "),
  );
}

/**
 * Makes JSON that is safe inside a `<script>`, whatever text it holds. It brings its own quotes.
 *
 * @example
 * ```ts
 * import { html, scriptJson } from "@aldis/aldis/html";
 * import { assertEquals } from "@std/assert";
 *
 * const script = html`<script>start(${scriptJson({ name: "</script>" })})</script>`;
 * assertEquals(String(script), '<script>start({"name":"\\u003c/script\\u003e"})</script>');
 * ```
 */
export function scriptJson(value: unknown): Html {
  const json = toJson(value) ?? "null";
  // Inside the programmer's own quotes, a text must not be able to start with an operator.
  const unsafe = /[<>&'`$]|(?<=^")(?:[^\w"\\]|i(?=n))/g;
  return raw(
    json.replace(unsafe, unicodeEscape),
  );
}

const SPECIAL = /[&<>"']/;
const ENTITIES: Record<number, string> = {
  34: "&quot;",
  38: "&amp;",
  39: "&#39;",
  60: "&lt;",
  62: "&gt;",
};

function escape(text: string): string {
  const first = text.search(SPECIAL);
  if (first === -1) return text;
  let escaped = "";
  let copied = 0;
  for (let i = first; i < text.length; i++) {
    const code = text.charCodeAt(i);
    const entity = code <= 62 ? ENTITIES[code] : undefined;
    if (entity === undefined) continue;
    escaped += text.slice(copied, i) + entity;
    copied = i + 1;
  }
  return escaped + text.slice(copied);
}

function join(part: HtmlPart): string {
  if (typeof part === "string") return part;
  if (part instanceof Html) return part.toString();
  let markup = "";
  for (const item of part) markup += join(item);
  return markup;
}

function isNothing(value: HtmlValue): value is false | null | undefined {
  return value === false || value === null || value === undefined;
}

/** Whether the programmer wrote all of `value`, or vouched for it with `raw`. */
function isTrusted(value: HtmlValue): value is Html {
  return value instanceof Html && value.dynamics.length === 0;
}

function toPart(value: HtmlValue): HtmlPart {
  if (typeof value === "string") return escape(value);
  if (typeof value === "number") return String(value);
  if (value instanceof Html) return value;
  if (isNothing(value)) return "";
  if (Array.isArray(value)) return value.map(toPart);
  if (typeof value === "object" && Symbol.iterator in value) return Array.from(value, toPart);
  if (isThenable(value)) throw new TypeError("Cannot put a promise in a template: await it first");
  const { toString } = Object(value);
  if (typeof value === "function" || typeof toString !== "function" || toString === {}.toString) {
    throw new TypeError(`Cannot put ${show(value)} in a template: it has no text of its own`);
  }
  return escape(String(value));
}

/** The text of an attribute value. Even trusted markup must not close the quotes. */
function toValue(value: HtmlValue): string {
  const part = toPart(value);
  if (typeof part === "string") return part;
  return join(part).replace(/["']/g, (quote) => ENTITIES[quote.charCodeAt(0)]);
}

function guarded(
  { guard, pieces }: Omit<Extract<Slot, { kind: "guarded" }>, "kind">,
  values: HtmlValue[],
): string {
  let text = pieces[0];
  for (let i = 0; i < values.length; i++) text += toValue(values[i]) + pieces[i + 1];
  return guard(text) && !values.every(isTrusted) ? BLOCKED : text;
}

function trusted(value: HtmlValue, place: string): Html {
  if (isTrusted(value)) return value;
  throw new TypeError(
    `Cannot put a value inside ${place}: it would be read as code. Pass it in a data-* ` +
      "attribute or through scriptJson(), or use raw() for code that you wrote",
  );
}

function toAttributes(value: HtmlValue, tag: string): string {
  if (isNothing(value)) return "";
  if (isTrusted(value)) return value.toString();
  if (Array.isArray(value)) return value.map((item) => toAttributes(item, tag)).join(" ");
  if (typeof value === "string") {
    const names = value.split(/\s+/).filter(Boolean);
    if (names.every((name) => BOOLEAN_ATTRIBUTES.has(name))) return names.join(" ");
  }
  throw new TypeError(
    `Cannot put ${show(value)} among the attributes of <${tag}>: use attributes({ name: value })`,
  );
}

function fill(slot: Exclude<Slot, { kind: "guarded" }>, value: HtmlValue): HtmlPart {
  switch (slot.kind) {
    case "value":
      return toValue(value);
    case "flag":
      return isNothing(value) ? "" : slot.name + (value === true ? "" : `="${toValue(value)}"`);
    case "attributes": {
      const text = toAttributes(value, slot.tag);
      return text && !slot.spaced ? ` ${text}` : text;
    }
    case "code": {
      if (isNothing(value)) return "";
      const code = trusted(value, slot.place);
      return slot.inAttribute ? toValue(code) : code;
    }
    case "comment":
      // Neither dashes nor nothing at all may join the text around them into an end of comment.
      return join(toPart(value)).replace(/[-!>]/g, (sign) => `&#${sign.charCodeAt(0)};`) || " ";
    default: {
      // Browsers drop a line break that directly follows <textarea> or <pre>.
      const part = toPart(value);
      return typeof part === "string" && /^[\r\n]/.test(part) ? `\n${part}` : part;
    }
  }
}

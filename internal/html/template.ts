/** Reads a template once, as a browser would, to learn where in the markup each value lands. */

import { BOOLEAN_ATTRIBUTES, classify, type Guard } from "./attributes.ts";

/** One dynamic part. A `guarded` part spans a whole attribute value, and so several values. */
export type Slot =
  | { readonly kind: "text" | "first-line" | "comment" | "value" }
  | { readonly kind: "code"; readonly place: string; readonly inAttribute: boolean }
  | { readonly kind: "attributes"; readonly tag: string; readonly spaced: boolean }
  | { readonly kind: "flag"; readonly name: string }
  | { readonly kind: "guarded"; readonly guard: Guard; readonly pieces: readonly string[] };

export interface Template {
  /** One more than there are slots. */
  readonly statics: readonly string[];
  readonly slots: readonly Slot[];
}

/** Stands for a value while the template is read. */
const HOLE = "\uffff";

const MARKUP_START = /<(?=[a-z/!?\uffff]|$)/gi;
const COMMENT = /<!--(?:-?>|[^]*?--!?>)/y;
const DECLARATION = /<(?!!--)[!?/][^>\uffff]*>/y;
const TAG_START = /<(\/?)([a-z][^\t\n\f\r />\uffff]*)/iy;
const SPACE = /[\t\n\f\r /]*/y;
const ATTRIBUTE_NAME = /=?[^\t\n\f\r />=\uffff]*/y;
const ATTRIBUTES_HOLE = /\uffff(?=[\t\n\f\r />\uffff])(?![\t\n\f\r \uffff]*=)/y;
const EQUALS = /[\t\n\f\r ]*=[\t\n\f\r ]*/y;
const VALUE = /"([^"]*)"|'([^']*)'|(?!["'])(\uffff(?=\/>)|[^\t\n\f\r >]*)/y;

const templates = new WeakMap<TemplateStringsArray, Template>();
const slots = new WeakMap<readonly string[], readonly Slot[]>();

/** What stands between the fixed texts of a template, if they are a template's. */
export function slotsOf(statics: readonly string[]): readonly Slot[] | undefined {
  return slots.get(statics);
}

export function templateOf(strings: TemplateStringsArray): Template {
  let template = templates.get(strings);
  if (!template) {
    if (!Array.isArray(strings?.raw)) {
      throw new TypeError("Cannot call html as a function: use it as a tag, html`…`, or use raw()");
    }
    templates.set(strings, template = new Reader(strings).read());
    slots.set(template.statics, template.slots);
  }
  return template;
}

class Reader {
  readonly #source: string;
  readonly #statics = [""];
  readonly #slots: Slot[] = [];
  #at = 0;

  constructor(strings: TemplateStringsArray) {
    // An invalid escape, such as \1, leaves only the raw text.
    this.#source = strings
      .map((text, i) => (text ?? strings.raw[i]).replaceAll(HOLE, "&#xffff;"))
      .join(HOLE);
  }

  read(): Template {
    while (this.#at < this.#source.length) {
      this.#emit(this.#upTo(MARKUP_START) ?? this.#take(/[^]*/y)![0], { kind: "text" });
      if (this.#at < this.#source.length) this.#readMarkup();
    }
    return { statics: Object.freeze(this.#statics), slots: this.#slots };
  }

  #readMarkup(): void {
    const start = this.#take(TAG_START);
    if (start) {
      this.#emit(start[0]);
      const tag = start[2].toLowerCase();
      this.#readAttributes(tag);
      if (!start[1]) this.#readContent(tag);
      return;
    }
    const other = this.#take(COMMENT) ?? this.#take(DECLARATION);
    if (other) return this.#emit(other[0], { kind: "comment" });
    if (this.#source.startsWith("<!--", this.#at)) this.#refuse("a comment is not closed");
    this.#refuse("a value cannot name a tag. Write a template for each tag, or &lt; for the sign");
  }

  #readContent(tag: string): void {
    if (tag === "script" || tag === "style") {
      const code = this.#upTo(new RegExp(`</${tag}[\\t\\n\\f\\r />]`, "gi")) ??
        this.#refuse(`<${tag}> is not closed`);
      this.#emit(code, { kind: "code", place: `<${tag}>`, inAttribute: false });
    } else if ((tag === "textarea" || tag === "pre") && this.#take(/\uffff/y)) {
      this.#emit(HOLE, { kind: "first-line" });
    }
  }

  #readAttributes(tag: string): void {
    while (true) {
      const [space] = this.#take(SPACE)!;
      this.#emit(space);
      if (this.#take(/>/y)) return this.#emit(">");
      if (this.#at === this.#source.length) this.#refuse(`the tag <${tag}> is not closed`);
      if (this.#source[this.#at] !== HOLE) this.#readAttribute(tag);
      else if (this.#take(ATTRIBUTES_HOLE)) {
        this.#emit(HOLE, { kind: "attributes", tag, spaced: space !== "" });
      } else this.#refuse("a value cannot name an attribute. Use attributes({ [name]: value })");
    }
  }

  #readAttribute(tag: string): void {
    const [written] = this.#take(ATTRIBUTE_NAME)!;
    const equals = this.#take(EQUALS);
    if (!equals) return this.#emit(written);
    const [whole, double, single, bare] = this.#take(VALUE) ??
      this.#refuse(`the value of ${written} has no closing quote`);
    if (!whole.includes(HOLE)) return this.#emit(written + equals[0] + whole);

    const name = written.toLowerCase();
    const value = double ?? single ?? bare.replaceAll('"', "&quot;");
    if (value === HOLE && BOOLEAN_ATTRIBUTES.has(name)) {
      this.#emit(HOLE, { kind: "flag", name });
      return this.#emit(/[\t\n\f\r />]/.test(this.#source[this.#at]) ? "" : " ");
    }
    const quote = single === undefined ? '"' : "'";
    this.#emit(written + equals[0] + quote);
    const pieces = value.split(HOLE);
    const rule = classify(tag, name, pieces);
    if (rule === "text") this.#emit(value, { kind: "value" });
    else if (rule !== "code") this.#emit(HOLE, { kind: "guarded", guard: rule, pieces });
    else this.#emit(value, { kind: "code", place: `the ${name} attribute`, inAttribute: true });
    this.#emit(quote);
  }

  /** Adds `text` to the result, with `slot` in each of its holes. */
  #emit(text: string, slot?: Slot): void {
    const [first, ...rest] = text.split(HOLE);
    this.#statics[this.#statics.length - 1] += first;
    for (const piece of rest) {
      this.#slots.push(slot!);
      this.#statics.push(piece);
    }
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#source);
    if (match) this.#at = pattern.lastIndex;
    return match;
  }

  #upTo(pattern: RegExp): string | undefined {
    const start = pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#source);
    return match ? this.#source.slice(start, this.#at = match.index) : undefined;
  }

  #refuse(reason: string): never {
    const near = this.#source.slice(Math.max(0, this.#at - 30), this.#at + 30);
    throw new SyntaxError(
      `Cannot use the template at \`${near.replaceAll(HOLE, "${…}").trim()}\`: ${reason}`,
    );
  }
}

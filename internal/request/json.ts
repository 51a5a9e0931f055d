/** Reads a JSON body, and stops as soon as it is too deep or has too many members. */

import { InputError } from "../http/input_error.ts";
import { Charset, checkDepth, checkFields, type Limits, type TextBody } from "./bytes.ts";

/** The value of the body, or `undefined` if it is blank. */
export async function readJson(body: TextBody, limits: Limits): Promise<unknown> {
  const gauge = new Gauge(limits);
  let charset: Charset | undefined;
  let text = "";
  for await (const chunk of body) {
    const piece = (charset ??= new Charset(body.charset)).decode(chunk, "The body", true);
    gauge.measure(piece);
    text += piece;
  }
  text += charset?.decode(new Uint8Array(), "The body") ?? "";
  if (text.trim() === "") return undefined;
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(400, `The body is not valid JSON: ${(error as Error).message}`);
  }
}

const [QUOTE, BACKSLASH, COLON, OPEN, CLOSE] = [...'"\\:{}'].map((sign) => sign.charCodeAt(0));
/** Square brackets differ from braces in this bit alone. */
const BRACE_BIT = 0x20;

class Gauge {
  readonly #limits: Limits;
  #depth = 0;
  #members = 0;
  #inString = false;
  #escaped = false;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  measure(text: string): void {
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (this.#escaped) this.#escaped = false;
      else if (code === QUOTE) this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = code === BACKSLASH;
      else if (code === COLON) checkFields(++this.#members, this.#limits);
      else if ((code | BRACE_BIT) === OPEN) checkDepth(++this.#depth, this.#limits);
      else if ((code | BRACE_BIT) === CLOSE) this.#depth--;
    }
  }
}

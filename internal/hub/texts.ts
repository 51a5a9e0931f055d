/** A result as pages get it: as markup or as data, made, compared and encoded once for all of them. */

import { html, type HtmlValue } from "../../html.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { byteLength } from "../base/text.ts";
import { serialize } from "../broker/serial.ts";
import type { Change } from "../browser/hub_protocol.ts";
import type { Version } from "../signal/result.ts";
import { encode, frame, sizeOf } from "../sse/format.ts";
import { deltaOf } from "./delta.ts";

/** Pages that are behind by different amounts each need a delta of their own. */
const MAX_DELTAS = 8;
/** After this long, a version that had no text is tried again for whoever asks. */
const FAULT_TIME = 1000;

export class ResultText {
  readonly text: string;
  readonly print: string;
  /** The version's cursor, and then the print. */
  readonly id: string;

  /** By the print of the text that they begin from. */
  readonly #deltas = new Map<string | undefined, Uint8Array[]>();
  readonly #version: Version<unknown>;

  constructor(version: Version<unknown>, text: string) {
    this.text = text;
    const isData = text === version.text;
    this.print = isData ? version.print : fingerprint(text);
    this.id = `${version.id}.${this.print}`;
    this.#version = version;
    if (!isData) version.grow(text.length);
  }

  /** Whether a page with this cursor, from whichever instance, was given the same text. */
  isAt(cursor: string | undefined): boolean {
    return cursor?.endsWith(`.${this.print}`) ?? false;
  }

  /** The event for a page that has `before`, or nothing. */
  from(before: ResultText | undefined): Uint8Array[] {
    let chunks = this.#deltas.get(before?.print);
    if (chunks) return chunks;
    const change: Change = !before
      ? [0, [this.text]]
      : [before === this ? 0 : Date.now(), deltaOf(before.text, this.text)];
    chunks = encode(frame(this.id, "delta", JSON.stringify(change)));
    if (this.#deltas.size < MAX_DELTAS) {
      this.#deltas.set(before?.print, chunks);
      this.#version.grow(sizeOf(chunks));
    }
    return chunks;
  }
}

/** A version that has no text. */
export interface Fault {
  readonly error: unknown;
  readonly time: number;
  isReported?: boolean;
}

/** The texts of one subscription's results, in one form. */
export class Texts {
  readonly #made = new WeakMap<Version<unknown>, ResultText | Fault>();
  readonly #maxBytes: number;
  readonly #render: ((value: unknown) => HtmlValue) | undefined;

  constructor(maxBytes: number, render?: (value: unknown) => HtmlValue) {
    this.#maxBytes = maxBytes;
    this.#render = render;
  }

  of(version: Version<unknown>): ResultText | Fault {
    let made = this.#made.get(version);
    if (!made || ("error" in made && Date.now() - made.time > FAULT_TIME)) {
      try {
        made = new ResultText(version, this.#write(version));
      } catch (error) {
        made = { error, time: Date.now() };
      }
      this.#made.set(version, made);
    }
    return made;
  }

  #write({ value, text: data }: Version<unknown>): string {
    const text = this.#render
      ? `${html`${this.#render(value)}`}`
      : data ?? serialize(value, "send the result");
    // A character has three bytes at most.
    const bytes = 3 * text.length > this.#maxBytes ? byteLength(text) : 0;
    if (bytes <= this.#maxBytes) return text;
    throw new RangeError(
      `Cannot send the result: it has ${bytes} bytes, and limits.resultSize is ${this.#maxBytes}`,
    );
  }
}

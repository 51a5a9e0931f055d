/** A view's checkpoint as a token: sealed for that view, and small enough to come back. */

import { byteLength } from "../base/text.ts";
import { deserialize, serialize } from "../broker/serial.ts";
import { inBackground } from "../http/shutdown.ts";
import type { Checkpoint } from "./plan.ts";
import { type Sealer, tokenLength } from "./token.ts";
import type { AnyView } from "./view.ts";

/** Room for the rest of the message that brings a token back. */
const ENVELOPE = 300;

const purposeOf = (view: AnyView) => JSON.stringify([view.name, view.version ?? 1]);
const actionOn = (view: AnyView) => `keep the props and state of the view ${view.name}`;

export class Checkpoints {
  readonly #sealer: Sealer;
  readonly #maxLength: number;
  readonly #warned = new Set<AnyView>();

  constructor(sealer: Sealer, maxMessage: number) {
    this.#sealer = sealer;
    this.#maxLength = maxMessage - ENVELOPE;
  }

  get ttl(): number {
    return this.#sealer.ttl;
  }

  /** What the token will hold. A state that is too large is left out, so the view mounts afresh. */
  write(view: AnyView, checkpoint: Checkpoint): string {
    const text = serialize(checkpoint, actionOn(view));
    if (tokenLength(byteLength(text)) <= this.#maxLength) return text;
    const error = new RangeError(`Cannot ${actionOn(view)}: they do not fit in limits.messageSize`);
    const { state: _state, cursors, ...kept } = checkpoint;
    if (!cursors) throw error;
    if (!this.#warned.has(view)) {
      console.error(error, "The view will mount afresh on each connect.");
    }
    this.#warned.add(view);
    return this.write(view, kept);
  }

  seal(view: AnyView, text: string): Promise<string> {
    return inBackground(this.#sealer.seal(purposeOf(view), text));
  }

  /** A token that `isAgeing` might not last until a socket's first renewal. */
  async open(
    view: AnyView,
    token: string,
  ): Promise<{ checkpoint: Checkpoint; isAgeing: boolean } | undefined> {
    const opened = await inBackground(this.#sealer.open(purposeOf(view), token));
    return opened &&
      {
        checkpoint: deserialize(opened.text) as Checkpoint,
        isAgeing: opened.timeLeft < 0.75 * this.ttl,
      };
  }
}

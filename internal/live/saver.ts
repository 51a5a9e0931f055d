/** Decides when a view's state is worth a checkpoint, and seals it. */

import { fingerprint } from "../base/fingerprint.ts";
import { waits } from "../base/waits.ts";
import { serialize } from "../broker/serial.ts";
import type { Checkpoints } from "./checkpoint.ts";
import type { Checkpoint } from "./plan.ts";
import type { Session } from "./session.ts";
import type { AnyView } from "./view.ts";

/** The running view whose state is saved. */
export interface Saved {
  readonly session: Session;
  readonly serial: number;
  readonly hasLeft: boolean;
  leave(): void;
  onCheckpoint(token: string, serial: number, isLast: boolean): void;
  onError(error: unknown): void;
}

type When = "if changed" | "always" | "last";

/** Checkpoints take about 10 kB a second at most, so a large state is saved less often. */
const delayFor = (size: number) => Math.min(Math.max(size / 10, 200), 5000);

export class Saver {
  readonly #view: AnyView;
  readonly #checkpoints: Checkpoints;
  readonly #owner: Saved;
  #saved: { print: string; size: number } | undefined;
  /** The serial and the cursors of the last checkpoint. */
  #progress: string;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #quietTimer: ReturnType<typeof setTimeout> | undefined;
  #sealing: Promise<void> | undefined;

  constructor(view: AnyView, from: Checkpoint, checkpoints: Checkpoints, owner: Saved) {
    this.#view = view;
    this.#checkpoints = checkpoints;
    this.#owner = owner;
    if (from.cursors) this.#saved = this.#summarize(from);
    this.#progress = `0 ${from.cursors}`;
  }

  saveSoon(): void {
    // Sending the render may just have closed a socket that is too far behind.
    if (this.#owner.hasLeft) return;
    this.#timer ??= setTimeout(() => this.save("if changed"), delayFor(this.#saved?.size ?? 0));
  }

  async save(when: When): Promise<void> {
    await new Promise<void>((resolve) =>
      this.#owner.session.betweenSteps(() => resolve(this.#saveNow(when)))
    );
    await this.#sealing;
  }

  async abandon(): Promise<void> {
    this.#saveNow("last");
    await this.#sealing;
  }

  stop(): void {
    clearTimeout(this.#timer);
    clearTimeout(this.#quietTimer);
  }

  #saveNow(when: When): void {
    const owner = this.#owner;
    if (owner.hasLeft) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (when === "last") owner.leave();
    try {
      const checkpoint = owner.session.current;
      const [before, progress] = [this.#saved?.print, `${owner.serial} ${checkpoint.cursors}`];
      this.#saved = this.#summarize(checkpoint);
      if (when === "if changed" && this.#saved.print === before) {
        if (progress !== this.#progress) {
          this.#quietTimer ??= setTimeout(() => this.save("always"), waits.quietSave);
        }
        return;
      }
      clearTimeout(this.#quietTimer);
      [this.#quietTimer, this.#progress] = [undefined, progress];
      this.#send(this.#checkpoints.write(this.#view, checkpoint), when === "last");
    } catch (error) {
      // The view still works, so it is not mounted again.
      owner.onError(error);
    }
  }

  #summarize({ state }: Checkpoint): { print: string; size: number } {
    const text = serialize(state, `keep the state of the view ${this.#view.name}`);
    return { print: fingerprint(text), size: text.length };
  }

  #send(text: string, isLast: boolean): void {
    const { serial } = this.#owner;
    const sealed = this.#checkpoints.seal(this.#view, text);
    // In order, though a later one may be sealed sooner.
    this.#sealing = Promise.all([sealed, this.#sealing]).then(
      ([token]) => this.#owner.onCheckpoint(token, serial, isLast),
      (error) => this.#owner.onError(error),
    );
  }
}

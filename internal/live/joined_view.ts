/** One view on a socket: it sends its session's renders as patches, and its state as checkpoints. */

import type { Html } from "../../html.ts";
import { andThen, type Awaitable } from "../base/awaitable.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { serialize } from "../broker/serial.ts";
import type { FromServer } from "../browser/live.ts";
import type { Checkpoints } from "./checkpoint.ts";
import type { Differ } from "./diff.ts";
import type { LiveEvent } from "./event.ts";
import { type Checkpoint, type Host, Session } from "./session.ts";
import type { AnyView } from "./view.ts";

/** What the views of one socket share. */
export interface Line {
  readonly checkpoints: Checkpoints;
  readonly differ: Differ;
  readonly context: unknown;
  send(message: FromServer): void;
  /** Whether the page still has access. It is asked just before each event runs. */
  mayRun(): Awaitable<boolean>;
  report(error: unknown, view: string): void;
}

/** After events and messages that changed nothing, so that a reconnect does not bring them again. */
const QUIET_DELAY = 5000;

/** Checkpoints take about 10 kB a second at most, so a large state is saved less often. */
const delayFor = (size: number) => Math.min(Math.max(size / 10, 200), 5000);

export class JoinedView implements Host {
  readonly view: AnyView;
  readonly session: Session;

  readonly #id: number;
  readonly #line: Line;
  #shown: Html | undefined;
  /** The serial of the last event that has begun. */
  #serial = 0;
  #saved: { print: string; size: number } | undefined;
  /** The serial and the cursors of the last checkpoint. */
  #progress: string;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #quietTimer: ReturnType<typeof setTimeout> | undefined;
  #sealing: Promise<void> | undefined;
  #hasLeft = false;

  constructor(id: number, view: AnyView, from: Checkpoint, line: Line) {
    this.#id = id;
    this.view = view;
    this.#line = line;
    if (from.cursors) this.#saved = this.#summarize(from);
    this.#progress = `0 ${from.cursors}`;
    this.session = new Session(view, from, line.context, this);
  }

  dispatch(serial: number, event: LiveEvent): void {
    this.session.dispatch(event, () =>
      andThen(this.#line.mayRun(), (mayRun) => {
        if (!mayRun || this.#hasLeft) return false;
        this.#serial = serial;
        return true;
      }));
  }

  onRender(markup: Html): void {
    const { differ } = this.#line;
    const patch = differ.diff(this.#shown, markup);
    this.#shown = markup;
    if (patch !== undefined) {
      const templates = differ.takeTemplates();
      const head = ["patch", this.#id, patch, this.#serial] as const;
      this.#line.send(templates ? [...head, templates] : [...head]);
    }
    this.#timer ??= setTimeout(() => this.save("if changed"), delayFor(this.#saved?.size ?? 0));
  }

  onRedirect(url: string): void {
    if (!this.#hasLeft) this.#line.send(["redirect", this.#id, url]);
  }

  onError(error: unknown): void {
    this.#line.report(error, this.view.name);
  }

  /** Sends a checkpoint once the running step is done. After the last, the view stops. */
  async save(when: "if changed" | "always" | "last"): Promise<void> {
    await new Promise<void>((resolve) =>
      this.session.betweenSteps(() => resolve(this.#saveNow(when)))
    );
    await this.#sealing;
  }

  /** Hands over the state as it is, without waiting for a step that overstays. */
  async abandon(): Promise<void> {
    this.#saveNow("last");
    await this.#sealing;
  }

  #saveNow(when: "if changed" | "always" | "last"): void {
    if (this.#hasLeft) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (when === "last") this.leave();
    try {
      const checkpoint = this.session.current;
      const [before, progress] = [this.#saved?.print, `${this.#serial} ${checkpoint.cursors}`];
      this.#saved = this.#summarize(checkpoint);
      if (when === "if changed" && this.#saved.print === before) {
        if (progress !== this.#progress) {
          this.#quietTimer ??= setTimeout(() => this.save("always"), QUIET_DELAY);
        }
        return;
      }
      clearTimeout(this.#quietTimer);
      [this.#quietTimer, this.#progress] = [undefined, progress];
      this.#send(this.#line.checkpoints.write(this.view, checkpoint), when === "last");
    } catch (error) {
      // The view still works, so it is not mounted again.
      this.onError(error);
    }
  }

  leave(): void {
    this.#hasLeft = true;
    clearTimeout(this.#timer);
    clearTimeout(this.#quietTimer);
    this.session.stop();
  }

  #summarize({ state }: Checkpoint): { print: string; size: number } {
    const text = serialize(state, `keep the state of the view ${this.view.name}`);
    return { print: fingerprint(text), size: text.length };
  }

  #send(text: string, isLast: boolean): void {
    const serial = this.#serial;
    const sealed = this.#line.checkpoints.seal(this.view, text);
    // In order, though a later one may be sealed sooner.
    this.#sealing = Promise.all([sealed, this.#sealing]).then(
      ([token]) => this.#line.send(["checkpoint", this.#id, token, serial, isLast]),
      (error) => this.onError(error),
    );
  }
}

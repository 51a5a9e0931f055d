/** One view on a socket: it runs the page's events in its session, and sends the page what comes of them. */

import { andThen, type Awaitable } from "../base/awaitable.ts";
import type { FromServer } from "../browser/protocol.ts";
import type { Checkpoints } from "./checkpoint.ts";
import { Children } from "./children.ts";
import type { Differ } from "./diff.ts";
import type { LiveEvent } from "./event.ts";
import type { Checkpoint } from "./plan.ts";
import type { Rendered } from "./render.ts";
import { type Saved, Saver } from "./saver.ts";
import { type Admit, type Effect, type Host, Session } from "./session.ts";
import { type AnyView, undeclared } from "./view.ts";

/** What the views of one socket share. */
export interface Line {
  readonly checkpoints: Checkpoints;
  readonly differ: Differ;
  readonly context: unknown;
  readonly origin: string;
  /** Whether the page's script is the first release's, which knows neither answers nor children. */
  readonly isOldScript: boolean;
  /** Whether the page is on its way to another, so that its events are void. */
  readonly isLeaving: boolean;
  /** Whether the socket is closing, so that no more views may join. */
  readonly isEnding: boolean;
  send(message: FromServer): void;
  /** Whether the page still has access. It is asked just before each event runs. */
  mayRun(): Awaitable<boolean>;
  report(error: unknown, view: string): void;
}

export class JoinedView implements Host, Saved {
  readonly view: AnyView;
  readonly session: Session;
  /** How many views it is inside of. */
  readonly depth: number;
  readonly children: Children = new Children();

  readonly #id: number;
  readonly #line: Line;
  readonly #saver: Saver;
  #shown: Rendered | undefined;
  #serial = 0;
  /** The serial of the last event that the page has had an answer to. */
  #answered = 0;
  #hasLeft = false;

  constructor(id: number, view: AnyView, from: Checkpoint, line: Line, depth = 0) {
    this.depth = depth;
    this.#id = id;
    this.view = view;
    this.#line = line;
    this.#saver = new Saver(view, from, line.checkpoints, this);
    this.session = new Session(view, from, line.context, this);
  }

  get origin(): string {
    return this.#line.origin;
  }

  /** The serial of the last event that has begun. */
  get serial(): number {
    return this.#serial;
  }

  dispatch(serial: number, event: LiveEvent): void {
    const refusal = undeclared(this.view, event.name);
    if (refusal) this.onError(refusal);
    this.#act(
      serial,
      (admit) =>
        this.session.dispatch(
          event,
          !refusal ? admit : () =>
            andThen(admit(), (isAdmitted) => {
              if (isAdmitted) this.#tellOfError();
              return false;
            }),
        ),
    );
  }

  visit(serial: number, path: string): void {
    this.#act(serial, (admit) => this.session.visit(path, admit));
  }

  onRender(rendered: Rendered): void {
    const { differ, isOldScript } = this.#line;
    if (isOldScript && rendered.children.size > 0) return this.#line.send(["unusable", this.#id]);
    this.children.update(rendered.children);
    const patch = differ.diff(this.#shown?.markup, rendered.markup);
    this.#shown = rendered;
    if (patch !== undefined) {
      const templates = differ.takeTemplates();
      const head = ["patch", this.#id, patch, this.#answered = this.#serial] as const;
      this.#line.send(templates ? [...head, templates] : [...head]);
    }
    this.#saver.saveSoon();
  }

  onEffect([kind, name, more]: Effect): void {
    if (!this.#line.isOldScript) this.#line.send([kind, this.#id, name, more] as FromServer);
    else if (kind === "navigate") this.onRedirect(name);
  }

  onFailure(error: unknown): void {
    this.onError(error);
    this.#tellOfError();
  }

  onRedirect(url: string): void {
    if (!this.#hasLeft) this.#line.send(["redirect", this.#id, url]);
  }

  onError(error: unknown): void {
    this.#line.report(error, this.view.name);
  }

  onCheckpoint(token: string, serial: number, isLast: boolean): void {
    this.#line.send(["checkpoint", this.#id, token, serial, isLast]);
  }

  /** Sends a checkpoint once the running step is done. After the last, the view stops. */
  save(when: "always" | "last"): Promise<void> {
    return this.#saver.save(when);
  }

  /** Hands over the state as it is, without waiting for a step that overstays. */
  abandon(): Promise<void> {
    return this.#saver.abandon();
  }

  leave(): void {
    this.#hasLeft = true;
    this.#saver.stop();
    this.session.stop();
  }

  /** Leaves, and so do the views inside it. */
  end(): void {
    this.leave();
    this.children.end();
  }

  get hasLeft(): boolean {
    return this.#hasLeft;
  }

  /** Runs a step of the page's, and sees to it that the page gets an answer. */
  async #act(serial: number, run: (admit: Admit) => Promise<void>): Promise<void> {
    const line = this.#line;
    await run(() =>
      andThen(line.mayRun(), (mayRun) => {
        if (!mayRun || this.#hasLeft) return false;
        this.#serial = serial;
        return !line.isLeaving;
      })
    );
    if (this.#serial < serial || this.#answered >= serial || line.isOldScript) return;
    line.send(["answer", this.#id, this.#answered = serial]);
  }

  #tellOfError(): void {
    const serial = this.#serial > this.#answered ? this.#serial : 0;
    if (!this.#line.isOldScript) this.#line.send(["error", this.#id, serial]);
  }
}

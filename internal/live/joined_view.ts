/** One view on a socket: it sends its session's renders as patches, and its state as checkpoints. */

import { andThen, type Awaitable } from "../base/awaitable.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { serialize } from "../broker/serial.ts";
import type { FromServer } from "../browser/protocol.ts";
import type { Checkpoints } from "./checkpoint.ts";
import type { Differ } from "./diff.ts";
import type { LiveEvent } from "./event.ts";
import type { Checkpoint } from "./plan.ts";
import type { Child, Rendered } from "./render.ts";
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
  /** How many views it is inside of. */
  readonly depth: number;
  /** The keys of the children that the page has asked for. */
  readonly asked: Set<string> = new Set();

  readonly #id: number;
  readonly #line: Line;
  readonly #children = new Map<string, { child: JoinedView; props: string }>();
  #shown: Rendered | undefined;
  /** The serial of the last event that has begun. */
  #serial = 0;
  /** And of the last that the page has had an answer to. */
  #answered = 0;
  #saved: { print: string; size: number } | undefined;
  /** The serial and the cursors of the last checkpoint. */
  #progress: string;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #quietTimer: ReturnType<typeof setTimeout> | undefined;
  #sealing: Promise<void> | undefined;
  #hasLeft = false;

  constructor(id: number, view: AnyView, from: Checkpoint, line: Line, depth = 0) {
    this.depth = depth;
    this.#id = id;
    this.view = view;
    this.#line = line;
    if (from.cursors) this.#saved = this.#summarize(from);
    this.#progress = `0 ${from.cursors}`;
    this.session = new Session(view, from, line.context, this);
  }

  get origin(): string {
    return this.#line.origin;
  }

  /** What its latest render has at `key`. */
  childAt(key: string): Child | undefined {
    return this.#shown?.children.get(key);
  }

  /** Keeps a joined child's props in step with this view's renders, and ends it with its place in them. */
  adopt({ key, props }: Child, child: JoinedView): void {
    this.#children.get(key)?.child.end();
    this.#children.set(key, { child, props: child.#describe(props) });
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
    for (const key of this.asked) if (!rendered.children.has(key)) this.asked.delete(key);
    for (const [key, adopted] of this.#children) {
      const next = rendered.children.get(key);
      const props = next && adopted.child.#describe(next.props);
      if (!props) this.#children.delete(key) && adopted.child.end();
      else if (props !== adopted.props) adopted.child.session.setProps(next.props);
      adopted.props = props!;
    }
    const patch = differ.diff(this.#shown?.markup, rendered.markup);
    this.#shown = rendered;
    if (patch !== undefined) {
      const templates = differ.takeTemplates();
      const head = ["patch", this.#id, patch, this.#answered = this.#serial] as const;
      this.#line.send(templates ? [...head, templates] : [...head]);
    }
    this.#timer ??= setTimeout(() => this.save("if changed"), delayFor(this.#saved?.size ?? 0));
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

  /** Leaves, and so do the views inside it. */
  end(): void {
    this.leave();
    for (const { child } of this.#children.values()) child.end();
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

  #describe(props: unknown): string {
    return serialize(props, `keep the props of the view ${this.view.name}`);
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

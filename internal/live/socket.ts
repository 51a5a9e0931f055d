/** One page's WebSocket: it checks what comes in, holds it to the limits, and hands it to the views. */

import * as d from "../../decode.ts";
import { andThen, type Awaitable } from "../base/awaitable.ts";
import { within } from "../base/deadline.ts";
import { byteLength } from "../base/text.ts";
import type { FromBrowser, FromServer } from "../browser/protocol.ts";
import { type Access, type AccessOptions, watchAccess } from "../http/access.ts";
import type { Connections, LongLived } from "../http/shutdown.ts";
import { type Beating, startBeating, stopBeating } from "../sse/schedule.ts";
import { markedStatics } from "./bound.ts";
import type { Checkpoints } from "./checkpoint.ts";
import { Differ } from "./diff.ts";
import { toEvent } from "./event.ts";
import { JoinedView, type Line } from "./joined_view.ts";
import { MAX_DEPTH } from "./render.ts";
import type { AnyView } from "./view.ts";

/** What one socket may do. */
export interface LiveLimits {
  /** Bytes in a message from the page, and so in a view's token. Default 1 MiB. */
  messageSize: number;
  /** Messages from the page in a second, with a burst of twice as many. Default 100. */
  eventRate: number;
  /** Embedded views on the page. Their children do not count. Default 100. */
  views: number;
  /** Bytes that the page has not taken yet. Default 4 MiB. */
  maxBuffer: number;
}

export interface Setup {
  readonly views: ReadonlyMap<string, AnyView>;
  readonly limits: LiveLimits;
  readonly checkpoints: Checkpoints;
  readonly report: (error: unknown, view: string) => void;
}

/** Who is at the other end of a socket. */
export interface Visitor {
  readonly context: unknown;
  readonly origin: string;
  readonly isOldScript: boolean;
  readonly connections: Connections;
  readonly access: AccessOptions;
}

type ChildMessage = Extract<FromBrowser, { 0: "child" }>;

const text = d.string();
const id = d.int();
const MESSAGES: Record<string, d.Decoder<FromBrowser>> = {
  join: d.tuple([d.literal("join"), id, text, text]),
  child: d.tuple([d.literal("child"), id, id, text, text]),
  url: d.tuple([
    d.literal("url"),
    id,
    id,
    d.string({ max: 8192 }).refine((path) => path[0] === "/", "Must be a path"),
  ]),
  leave: d.tuple([d.literal("leave"), id]),
  event: d.tuple([
    d.literal("event"),
    id,
    id,
    text,
    d.object({
      value: text,
      checked: d.boolean(),
      key: text,
      fields: d.array(d.tuple([text, text]), { max: 10_000 }),
      values: d.record(text),
    }),
  ]),
};

const [POLICY, TOO_BIG, RESTART, TRY_LATER] = [1008, 1009, 1012, 1013];
/** How long a stopping server waits for running handlers, and then for the page to close. */
const HANDOVER_TIME = 1500;
/** A socket whose access ends is in no such hurry, and should not lose a slow handler's work. */
const ACCESS_HANDOVER_TIME = 20_000;
/** A page cannot see the runtime's pings, so it needs a message to know that the link is alive. */
const HEARTBEAT = 10_000;

/** A redirect may lead to a download, and then the page stays, and has to work again. */
const LEAVING_TIME = 10_000;

export class LiveSocket implements Line, LongLived, Beating {
  readonly differ: Differ;
  readonly origin: string;
  readonly isOldScript: boolean;
  readonly checkpoints: Checkpoints;
  readonly context: unknown;
  readonly report: Setup["report"];

  readonly #socket: WebSocket;
  readonly #setup: Setup;
  readonly #connections: Connections;
  /** A view whose token is still being opened has a symbol in its place. */
  readonly #views = new Map<number, JoinedView | symbol>();
  #renewal: ReturnType<typeof setInterval> | undefined;
  #closing: ReturnType<typeof setTimeout> | undefined;
  #allowance = Infinity;
  #lastMessage = 0;
  #access: Access | undefined;
  #isEnding = false;
  #hasAccess = true;
  #redirectedAt = -Infinity;

  constructor(
    socket: WebSocket,
    setup: Setup,
    { context, origin, isOldScript, connections, access }: Visitor,
  ) {
    this.#socket = socket;
    this.#setup = setup;
    this.#connections = connections;
    this.differ = new Differ(isOldScript ? undefined : markedStatics);
    this.origin = origin;
    this.isOldScript = isOldScript;
    this.checkpoints = setup.checkpoints;
    this.report = setup.report;
    this.context = context;
    socket.onopen = () => {
      connections.add(this);
      // An idle page would otherwise be left with an expired token.
      this.#renewal = setInterval(
        () => this.#joined().forEach((joined) => joined.save("always")),
        this.checkpoints.ttl / 2,
      );
      startBeating(this, HEARTBEAT);
      this.#access = watchAccess(access, () => {
        if (this.#hasAccess) queueMicrotask(() => this.#handOver(ACCESS_HANDOVER_TIME));
        this.#hasAccess = false;
      }, () => this.#joined().some(({ session }) => session.isBusy));
    };
    socket.onmessage = ({ data }) => this.#receive(data);
    socket.onclose = () => {
      clearTimeout(this.#closing);
      this.#release();
    };
  }

  send(message: FromServer): void {
    if (this.#closing || this.#socket.readyState !== WebSocket.OPEN) return;
    if (!this.#hasAccess && ["patch", "emit", "answer"].includes(message[0])) return;
    if (message[0] === "redirect" && message[2][0] !== "#") this.#redirectedAt = performance.now();
    if (this.#socket.bufferedAmount > this.#setup.limits.maxBuffer) {
      this.#close(TRY_LATER, "The page is too far behind");
    } else this.#socket.send(JSON.stringify(message));
  }

  get isLeaving(): boolean {
    return performance.now() - this.#redirectedAt < LEAVING_TIME;
  }

  beat(): void {
    this.send(["beat", 0]);
  }

  mayRun(): Awaitable<boolean> {
    return andThen(this.#access?.confirm(), () => this.#hasAccess);
  }

  end(): Promise<void> {
    return this.#handOver(HANDOVER_TIME);
  }

  /** Gives each view's latest state to the page, which takes it to its next connection. */
  async #handOver(time: number): Promise<void> {
    this.#isEnding = true;
    const closed = new Promise((resolve) => this.#socket.addEventListener("close", resolve));
    await within(time, Promise.all(this.#joined().map((joined) => joined.save("last"))));
    await Promise.all(this.#joined().map((joined) => joined.abandon()));
    if (this.#socket.readyState === WebSocket.CLOSED) return;
    this.#close(
      RESTART,
      this.#hasAccess ? "The server is stopping" : "Access must be checked again",
    );
    await within(HANDOVER_TIME, closed);
  }

  #joined(): JoinedView[] {
    return [...this.#views.values()].filter((joined) => joined instanceof JoinedView);
  }

  #receive(data: unknown): void {
    if (this.#isEnding) return;
    const { messageSize, eventRate, views } = this.#setup.limits;
    if (typeof data === "string" && (data.length > messageSize || byteLength(data) > messageSize)) {
      return this.#close(TOO_BIG, `A message may have ${messageSize} bytes`);
    }
    const message = parse(data);
    if (!message) return this.#close(POLICY, "The message is malformed");

    const now = performance.now();
    const earned = (now - this.#lastMessage) / 1000 * eventRate;
    this.#allowance = Math.min(2 * eventRate, this.#allowance + earned);
    this.#lastMessage = now;
    // A whole page of views may join at once, and a render may bring or end any number of children.
    const kind = message[0];
    const isOwed = kind === "child"
      ? this.#isOwed(message)
      : kind === "leave" && this.#views.has(message[1]);
    if (!isOwed) this.#allowance -= kind === "event" ? 1 : Math.min(1, eventRate / views / 2);
    if (this.#allowance < 0) {
      return this.#close(POLICY, `A page may send ${eventRate} messages a second`);
    }

    if (kind === "join") this.#join(message[1], message[2], message[3]);
    else if (kind === "child") this.#joinChild(message);
    else if (kind === "leave") this.#leave(message[1]);
    else this.#dispatch(message);
  }

  async #join(id: number, name: string, token: string): Promise<void> {
    this.#leave(id);
    const embedded = [...this.#views.values()].filter((joined) =>
      !(joined instanceof JoinedView) || joined.depth === 0
    );
    if (embedded.length >= this.#setup.limits.views) return this.send(["refused", id]);
    const view = this.#setup.views.get(name);
    const place = this.#hold(id);
    const opened = view && await this.checkpoints.open(view, token);
    if (!this.#claim(id, place)) return;
    if (!opened || opened.checkpoint.key !== undefined) return this.send(["unusable", id]);
    const joined = new JoinedView(id, view, opened.checkpoint, this);
    this.#views.set(id, joined);
    if (opened.isAgeing) joined.save("always");
  }

  /** A child's view and props come from its parent. Its token brings only its state. */
  async #joinChild([, id, parentId, key, token]: ChildMessage): Promise<void> {
    this.#leave(id);
    const parent = this.#views.get(parentId);
    // A render that has ended it may still be on its way to the page.
    if (!(parent instanceof JoinedView) || !parent.childAt(key)) return;
    if (parent.depth >= MAX_DEPTH) return this.send(["refused", id]);
    parent.asked.add(key);
    const place = this.#hold(id);
    const opened = await this.checkpoints.open(parent.childAt(key)!.view, token);
    const child = parent.childAt(key);
    if (!this.#claim(id, place) || !child || parent.hasLeft) return;
    const kept = opened?.checkpoint.key === key ? opened.checkpoint : undefined;
    const url = kept?.url ?? (child.view.navigated && parent.session.current.url);
    const joined = new JoinedView(
      id,
      child.view,
      { ...kept, props: child.props, key, url },
      this,
      parent.depth + 1,
    );
    this.#views.set(id, joined);
    parent.adopt(child, joined);
    if (opened?.isAgeing) joined.save("always");
  }

  /** Whether it is the first request for a child that its parent has rendered. */
  #isOwed([, , parentId, key]: ChildMessage): boolean {
    const parent = this.#views.get(parentId);
    return parent instanceof JoinedView && parent.childAt(key) !== undefined &&
      !parent.asked.has(key);
  }

  /** Holds a view's place while its token is opened. */
  #hold(id: number): symbol {
    const place = Symbol();
    this.#views.set(id, place);
    return place;
  }

  /** Gives the place up, and says whether it was still held. */
  #claim(id: number, place: symbol): boolean {
    return this.#views.get(id) === place && this.#views.delete(id) && !this.#isEnding;
  }

  #leave(id: number): void {
    const joined = this.#views.get(id);
    if (joined instanceof JoinedView) joined.end();
    this.#views.delete(id);
  }

  #dispatch(message: Extract<FromBrowser, { 0: "event" | "url" }>): void {
    const joined = this.#views.get(message[1]);
    if (!(joined instanceof JoinedView)) return;
    if (joined.session.pending > 4 * this.#setup.limits.eventRate + 100) {
      return this.#close(TRY_LATER, "Too many events are waiting");
    }
    if (message[0] === "url") joined.visit(message[2], message[3]);
    else joined.dispatch(message[2], toEvent(message[3], message[4]));
  }

  #close(code: number, reason: string): void {
    this.#release();
    // The runtime stops reading as it closes, and unread messages make the peer see a bare reset.
    this.#closing ??= setTimeout(() => this.#socket.close(code, reason), 50);
  }

  #release(): void {
    this.#isEnding = true;
    clearInterval(this.#renewal);
    stopBeating(this, HEARTBEAT);
    this.#access?.release();
    this.#connections.delete(this);
    for (const id of this.#views.keys()) this.#leave(id);
  }
}

function parse(data: unknown): FromBrowser | undefined {
  try {
    const message = JSON.parse(data as string);
    const result = d.run(MESSAGES[message[0]], message);
    return result.ok ? result.value : undefined;
  } catch {
    return undefined;
  }
}

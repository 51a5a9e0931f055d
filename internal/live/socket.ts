/** One page's WebSocket: it checks what comes in, holds it to the limits, and hands it to the views. */

import * as d from "../../decode.ts";
import { andThen, type Awaitable } from "../base/awaitable.ts";
import { within } from "../base/deadline.ts";
import { byteLength } from "../base/text.ts";
import type { FromBrowser, FromServer } from "../browser/live.ts";
import { type Access, type AccessOptions, watchAccess } from "../http/access.ts";
import type { Connections, LongLived } from "../http/shutdown.ts";
import { type Beating, startBeating, stopBeating } from "../sse/schedule.ts";
import type { Checkpoints } from "./checkpoint.ts";
import { Differ } from "./diff.ts";
import { toEvent } from "./event.ts";
import { JoinedView, type Line } from "./joined_view.ts";
import { type AnyView, undeclared } from "./view.ts";

/** What one socket may do. */
export interface LiveLimits {
  /** Bytes in a message from the page, and so in a view's token. Default 1 MiB. */
  messageSize: number;
  /** Messages from the page in a second, with a burst of twice as many. Default 100. */
  eventRate: number;
  /** Views on the page. Default 100. */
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

const text = d.string();
const id = d.int();
const MESSAGES: Record<string, d.Decoder<FromBrowser>> = {
  join: d.tuple([d.literal("join"), id, text, text]),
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

export class LiveSocket implements Line, LongLived, Beating {
  readonly differ: Differ = new Differ();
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

  constructor(
    socket: WebSocket,
    setup: Setup,
    context: unknown,
    connections: Connections,
    access: AccessOptions,
  ) {
    this.#socket = socket;
    this.#setup = setup;
    this.#connections = connections;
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
    if (!this.#hasAccess && message[0] === "patch") return;
    if (this.#socket.bufferedAmount > this.#setup.limits.maxBuffer) {
      this.#close(TRY_LATER, "The page is too far behind");
    } else this.#socket.send(JSON.stringify(message));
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
    // A whole page of views may join at once.
    this.#allowance -= message[0] === "event" ? 1 : Math.min(1, eventRate / views / 2);
    if (this.#allowance < 0) {
      return this.#close(POLICY, `A page may send ${eventRate} messages a second`);
    }

    if (message[0] === "join") this.#join(message[1], message[2], message[3]);
    else if (message[0] === "leave") this.#leave(message[1]);
    else this.#dispatch(message);
  }

  async #join(id: number, name: string, token: string): Promise<void> {
    this.#leave(id);
    if (this.#views.size >= this.#setup.limits.views) return this.send(["refused", id]);
    const place = Symbol();
    this.#views.set(id, place);
    const view = this.#setup.views.get(name);
    const opened = view && await this.checkpoints.open(view, token);
    if (this.#views.get(id) !== place || this.#isEnding) return;
    if (!opened) {
      this.#views.delete(id);
      return this.send(["unusable", id]);
    }
    const joined = new JoinedView(id, view, opened.checkpoint, this);
    this.#views.set(id, joined);
    if (opened.isAgeing) joined.save("always");
  }

  #leave(id: number): void {
    const joined = this.#views.get(id);
    if (joined instanceof JoinedView) joined.leave();
    this.#views.delete(id);
  }

  #dispatch([, id, serial, name, data]: Extract<FromBrowser, { 0: "event" }>): void {
    const joined = this.#views.get(id);
    if (!(joined instanceof JoinedView)) return;
    const { view, session } = joined;
    const refusal = undeclared(view, name);
    if (refusal) return this.report(refusal, view.name);
    if (session.pending > 4 * this.#setup.limits.eventRate + 100) {
      return this.#close(TRY_LATER, "Too many events are waiting");
    }
    joined.dispatch(serial, toEvent(name, data));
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

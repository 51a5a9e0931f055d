/** One page's WebSocket: it checks what comes in, holds it to the limits, and hands it to the views. */

import { andThen, type Awaitable } from "../base/awaitable.ts";
import { within } from "../base/deadline.ts";
import { byteLength } from "../base/text.ts";
import { waits } from "../base/waits.ts";
import type { FromBrowser, FromServer } from "../browser/protocol.ts";
import { type Access, type AccessOptions, watchAccess } from "../http/access.ts";
import type { Connections, LongLived } from "../http/shutdown.ts";
import { type Beating, startBeating, stopBeating } from "../sse/schedule.ts";
import { markedStatics } from "./bound.ts";
import type { Checkpoints } from "./checkpoint.ts";
import { Differ } from "./diff.ts";
import { toEvent } from "./event.ts";
import type { Line } from "./joined_view.ts";
import { parseMessage } from "./messages.ts";
import { Roster } from "./roster.ts";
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

const [POLICY, TOO_BIG, RESTART, TRY_LATER] = [1008, 1009, 1012, 1013];
/** How long a stopping server waits for running handlers, and then for the page to close. */
const HANDOVER_TIME = 1500;
/** A socket whose access ends is in no such hurry, and should not lose a slow handler's work. */
const ACCESS_HANDOVER_TIME = 20_000;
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
  readonly #roster: Roster;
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
    this.#roster = new Roster(this, setup.views, setup.limits.views);
    socket.onopen = () => {
      connections.add(this);
      // An idle page would otherwise be left with an expired token.
      this.#renewal = setInterval(
        () => this.#roster.joined.forEach((joined) => joined.save("always")),
        this.checkpoints.ttl / 2,
      );
      startBeating(this, waits.socketBeat);
      this.#access = watchAccess(access, () => {
        if (this.#hasAccess) queueMicrotask(() => this.#handOver(ACCESS_HANDOVER_TIME));
        this.#hasAccess = false;
      }, () => this.#roster.joined.some(({ session }) => session.isBusy));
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

  get isEnding(): boolean {
    return this.#isEnding;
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
    await within(time, Promise.all(this.#roster.joined.map((joined) => joined.save("last"))));
    await Promise.all(this.#roster.joined.map((joined) => joined.abandon()));
    if (this.#socket.readyState === WebSocket.CLOSED) return;
    this.#close(
      RESTART,
      this.#hasAccess ? "The server is stopping" : "Access must be checked again",
    );
    await within(HANDOVER_TIME, closed);
  }

  #receive(data: unknown): void {
    if (this.#isEnding) return;
    const { messageSize, eventRate, views } = this.#setup.limits;
    if (typeof data === "string" && (data.length > messageSize || byteLength(data) > messageSize)) {
      return this.#close(TOO_BIG, `A message may have ${messageSize} bytes`);
    }
    const message = parseMessage(data);
    if (!message) return this.#close(POLICY, "The message is malformed");

    const now = performance.now();
    const earned = (now - this.#lastMessage) / 1000 * eventRate;
    this.#allowance = Math.min(2 * eventRate, this.#allowance + earned);
    this.#lastMessage = now;
    // A whole page of views may join at once, and a render may bring or end any number of children.
    const kind = message[0];
    const isOwed = kind === "child"
      ? this.#roster.isOwed(message)
      : kind === "leave" && this.#roster.has(message[1]);
    if (!isOwed) this.#allowance -= kind === "event" ? 1 : Math.min(1, eventRate / views / 2);
    if (this.#allowance < 0) {
      return this.#close(POLICY, `A page may send ${eventRate} messages a second`);
    }

    if (kind === "join") this.#roster.join(message[1], message[2], message[3]);
    else if (kind === "child") this.#roster.joinChild(message);
    else if (kind === "leave") this.#roster.leave(message[1]);
    else this.#dispatch(message);
  }

  #dispatch(message: Extract<FromBrowser, { 0: "event" | "url" }>): void {
    const joined = this.#roster.get(message[1]);
    if (!joined) return;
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
    stopBeating(this, waits.socketBeat);
    this.#access?.release();
    this.#connections.delete(this);
    this.#roster.clear();
  }
}

/** One open event stream: its bounded backlog, its heartbeat and its cleanup. */

import { Queue } from "../base/queue.ts";
import { type Access, type AccessOptions, watchAccess } from "../http/access.ts";
import type { Connections, LongLived } from "../http/shutdown.ts";
import { encode } from "./format.ts";
import { type Beating, flushAll, startBeating, stopBeating } from "./schedule.ts";

/** What writes to a connection. */
export interface Producer {
  /** Whether it writes only when the backlog is empty, so that the size of that tells nothing. */
  readonly isPaced?: boolean;
  start(): void;
  /** A cursor to send with the heartbeat, if it has moved without a message for this client. */
  movedCursor(): string | undefined;
  /** Takes no more from its source. What it has taken may still be written. */
  stop(): void;
  /** The client has taken all that was written. */
  onDrain(): void;
  onClose(): void;
}

/** One writer's part of the backlog. */
export interface Share {
  bytes: number;
  /** Its largest burst there. A reading client may be over the limit by this much. */
  allowance: number;
  onDrain(): void;
}

/** What a producer writes to: a connection, or a lane of one. */
export type Outlet = Pick<
  Connection,
  "isDrained" | "isFull" | "maxBuffer" | "write" | "end" | "cutOff"
>;

export interface ConnectionOptions {
  readonly heartbeat: number;
  readonly maxBuffer: number;
  readonly signal?: AbortSignal;
  readonly onClose?: () => unknown;
  readonly connections: Connections;
  readonly access: AccessOptions | undefined;
}

/** A client over its limit has this long to take more. Sockets drain in steps of megabytes. */
const STALL_TIME = 30_000;
/** A body that nobody has begun to read by now was dropped, and will never be cancelled. */
const ABANDON_TIME = 60_000;
const HEARTBEAT = encode(":\n\n");

export class Connection implements UnderlyingDefaultSource<Uint8Array>, Beating, LongLived {
  closed = false;

  readonly #options: ConnectionOptions;
  #producer!: Producer;
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  #backlog: Queue<[Uint8Array, Share]> | undefined;
  #backlogBytes = 0;
  #ownShare: Share | undefined;
  #access: Access | undefined;
  /** The sum of the shares' allowances. */
  #allowance = 0;
  #reader: "absent" | "busy" | "waiting" = "absent";
  #beatsUnread = 0;
  #stallTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(options: ConnectionOptions) {
    this.#options = options;
  }

  /** Starts `producer`, and returns the body of the response. */
  open(producer: Producer): ReadableStream<Uint8Array> {
    const { heartbeat, signal, connections, access } = this.#options;
    const body = new ReadableStream(this, { highWaterMark: 0 });
    this.#producer = producer;
    if (heartbeat > 0) startBeating(this, heartbeat);
    connections.add(this);
    signal?.addEventListener("abort", this);
    let isOver = false;
    this.#access = access && watchAccess(access, () => (isOver = true, this.handleEvent()));
    if (!isOver) producer.start();
    if (signal?.aborted) this.handleEvent();
    return body;
  }

  get isDrained(): boolean {
    return this.#backlogBytes === 0;
  }

  get maxBuffer(): number {
    return this.#options.maxBuffer;
  }

  get isFull(): boolean {
    return this.#backlogBytes > this.#options.maxBuffer;
  }

  /**
   * Writes one burst, or cuts off a client that is too far behind to take it. A replay or snapshot
   * `isOpening`: it may come before anybody can be reading.
   */
  write(chunks: readonly Uint8Array[], isOpening = false, share?: Share): void {
    if (this.closed) return;
    let bytes = 0;
    for (const chunk of chunks) {
      if (this.#reader === "waiting") {
        this.#reader = "busy";
        this.#controller.enqueue(chunk);
      } else {
        share ??= this.#ownShare ??= {
          bytes: 0,
          allowance: 0,
          onDrain: () => this.#producer.onDrain(),
        };
        (this.#backlog ??= new Queue()).push([chunk, share]);
        bytes += chunk.length;
      }
    }
    if (!share || bytes === 0) return;
    this.#backlogBytes += bytes;
    share.bytes += bytes;
    if (isOpening || this.#reader !== "absent") {
      this.#allow(share, Math.max(share.allowance, bytes));
    }
    if (this.#backlogBytes > this.#options.maxBuffer + this.#allowance) this.cutOff();
    else this.#watchForStall();
  }

  /** Closes after what is waiting has been handed over. */
  end(): void {
    flushAll();
    if (this.closed) return;
    while (this.#backlog?.length) this.#controller.enqueue(this.#backlog.shift()![0]);
    this.cutOff();
  }

  /** Drops the backlog and closes, between two events, so that the client can resume. */
  cutOff(): void {
    if (this.closed) return;
    this.#controller.close();
    this.cancel();
  }

  beat(): void {
    if (this.#reader === "absent" && ++this.#beatsUnread * this.#options.heartbeat > ABANDON_TIME) {
      return this.cutOff();
    }
    if (this.#reader !== "absent" && !this.isDrained) return;
    const cursor = this.#producer.movedCursor();
    this.write(cursor === undefined ? HEARTBEAT : encode(`:\n\nid: ${cursor}\n\n`));
  }

  /** Receives the abort event. It may come in the middle of a send, or of this stream's own write. */
  handleEvent(): void {
    this.#producer.stop();
    queueMicrotask(() => this.end());
  }

  start(controller: ReadableStreamDefaultController<Uint8Array>): void {
    this.#controller = controller;
  }

  pull(): void {
    const next = this.#backlog?.shift();
    this.#reader = next ? "busy" : "waiting";
    if (!next) return;
    const [chunk, share] = next;
    this.#backlogBytes -= chunk.length;
    share.bytes -= chunk.length;
    this.#controller.enqueue(chunk);
    this.#stopWatching();
    if (this.isDrained) this.#backlog = undefined;
    else this.#watchForStall();
    if (share.bytes > 0) return;
    this.#allow(share, 0);
    share.onDrain();
  }

  cancel(): void {
    if (this.closed) return;
    this.closed = true;
    const { heartbeat, signal, connections, onClose } = this.#options;
    this.#backlog = undefined;
    this.#stopWatching();
    stopBeating(this, heartbeat);
    this.#access?.release();
    connections.delete(this);
    signal?.removeEventListener("abort", this);
    this.#producer.onClose();
    cleanUp(onClose);
  }

  #allow(share: Share, allowance: number): void {
    this.#allowance += allowance - share.allowance;
    share.allowance = allowance;
  }

  #watchForStall(): void {
    if (!this.isFull && !this.#producer.isPaced) return;
    this.#stallTimer ??= setTimeout(() => this.cutOff(), STALL_TIME);
  }

  #stopWatching(): void {
    clearTimeout(this.#stallTimer);
    this.#stallTimer = undefined;
  }
}

/** Runs `onClose` later, because a client can be cut off in the middle of somebody else's send. */
export function cleanUp(onClose: (() => unknown) | undefined): void {
  if (!onClose) return;
  Promise.resolve().then(onClose).catch((error) =>
    console.error("Cannot clean up after an event stream:", error)
  );
}

/** Feeds an event stream from a signal: replay, gaps, snapshots and then live messages. */

import type { Feed } from "../signal/feed.ts";
import { Follower } from "../signal/follower.ts";
import { DEFAULT_MAX_LAG } from "../signal/log.ts";
import type { GapReason, Message } from "../signal/types.ts";
import type { Outlet, Producer } from "./connection.ts";
import { BurstEncoder, encode, gapFrame } from "./format.ts";
import { type Settings, writeSnapshot } from "./opening.ts";
import { encodePage } from "./pages.ts";
import { type Flushable, flushSoon, mayReplay, spendOnReplay } from "./schedule.ts";

const PAGE_BYTES = 64 * 1024;

export class SignalProducer<T> extends Follower<T> implements Producer, Flushable {
  readonly #outlet: Outlet;
  readonly #settings: Settings<T>;
  #pending: Message<T>[] | undefined;
  /** How far the stream has got. A filter can put that past the last id that the client has. */
  #reached: string | undefined;
  #written: string | undefined;
  #isTakingSnapshot = false;

  constructor(feed: Feed<T>, outlet: Outlet, settings: Settings<T>) {
    super(feed);
    this.#outlet = outlet;
    this.#settings = settings;
  }

  get isPaced(): boolean {
    return !this.isLive;
  }

  start(): void {
    const { preamble, after } = this.#settings;
    if (preamble) this.#outlet.write(encode(preamble));
    this.follow(after);
  }

  flush(encoder: BurstEncoder): void {
    if (this.#isTakingSnapshot) return;
    // Another instance's burst comes over many turns, so a full backlog need not be the client's fault.
    if (this.#pending && this.#outlet.isFull && this.feed.isRemote) {
      this.#pending = undefined;
      this.rewind(this.#reached!);
    }
    this.#writePending(encoder);
    this.catchUp();
  }

  movedCursor(): string | undefined {
    if (!this.isLive || this.#pending || this.#isTakingSnapshot) return undefined;
    const cursor = this.feed.cursor();
    return cursor === this.#written ? undefined : this.#written = this.#reached = cursor;
  }

  stop(): void {
    this.unfollow();
  }

  onDrain(): void {
    this.catchUp();
  }

  onClose(): void {
    this.#pending = undefined;
    this.unfollow();
  }

  protected override onStart(cursor: string): void {
    const { after, snapshot } = this.#settings;
    if (snapshot && after === undefined) return this.#sendSnapshot(cursor);
    this.#reached = cursor;
    this.#giveFirstId();
  }

  protected override onGap(cursor: string, reason: GapReason): void {
    // The snapshot under way is for a cursor that no longer holds, so the client starts afresh.
    if (this.#isTakingSnapshot) return this.#outlet.cutOff();
    this.#writePending(new BurstEncoder());
    if (this.#settings.snapshot) return this.#sendSnapshot(cursor);
    this.#written = this.#reached = cursor;
    this.#outlet.write(encode(gapFrame(cursor, reason)));
  }

  protected override room(): number {
    const outlet = this.#outlet;
    // Before the first page, the backlog holds only the preamble.
    const hasBacklog = !outlet.isDrained && this.#written !== undefined;
    if (this.#isTakingSnapshot || this.#pending || hasBacklog) return 0;
    if (mayReplay()) return Math.min(outlet.maxBuffer, PAGE_BYTES);
    flushSoon(this);
    return 0;
  }

  protected override onPage(messages: readonly Message<T>[]): void {
    if (messages.length === 0) return this.#giveFirstId();
    const chunks = encodePage(this.feed.key, messages, this.#settings);
    spendOnReplay(messages.length, chunks);
    this.#write(messages, chunks, true);
  }

  protected override onMessage(message: Message<T>): void {
    if (!this.#pending) {
      this.#pending = [message];
      flushSoon(this, true);
    } else if (this.#pending.push(message) > DEFAULT_MAX_LAG && this.#isTakingSnapshot) {
      this.#outlet.cutOff();
    }
  }

  /** An id without data moves the browser's cursor, in case it drops before its first message. */
  #giveFirstId(): void {
    const cursor = this.#written === undefined && this.movedCursor();
    if (cursor) this.#outlet.write(encode(`id: ${cursor}\n\n`));
  }

  #writePending(encoder: BurstEncoder): void {
    const messages = this.#pending;
    this.#pending = undefined;
    if (messages) this.#write(messages, encoder.encode(messages, this.#settings), false);
  }

  #write(messages: readonly Message<T>[], chunks: Uint8Array[], isOpening: boolean): void {
    this.#reached = messages[messages.length - 1].id;
    // A filter may leave the last message out, and then the next heartbeat has to carry its id.
    this.#written = this.#settings.filter ? "" : this.#reached;
    this.#outlet.write(chunks, isOpening);
  }

  #sendSnapshot(from: string): void {
    this.#isTakingSnapshot = true;
    this.meetLoops(from, (cursor) =>
      writeSnapshot(this.#outlet, this.#settings, cursor, () => {
        this.#isTakingSnapshot = false;
        this.#written = this.#reached = cursor;
        if (this.#pending) flushSoon(this);
        else this.catchUp();
      }));
  }
}

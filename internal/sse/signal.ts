/** Feeds an event stream from a signal: replay, gaps, snapshots and then live messages. */

import type { Feed } from "../signal/feed.ts";
import { Follower } from "../signal/follower.ts";
import { DEFAULT_MAX_LAG } from "../signal/log.ts";
import type { GapReason, Message } from "../signal/types.ts";
import type { Connection, Producer } from "./connection.ts";
import { BurstEncoder, encode, gapFrame } from "./format.ts";
import { type Settings, writeSnapshot } from "./opening.ts";
import { type Flushable, flushSoon } from "./schedule.ts";

export class SignalProducer<T> extends Follower<T> implements Producer, Flushable {
  readonly #connection: Connection;
  readonly #settings: Settings<T>;
  #pending: Message<T>[] | undefined;
  /** The last id that was written, or undefined until the stream has its starting point. */
  #written: string | undefined;
  #isTakingSnapshot = false;

  constructor(feed: Feed<T>, connection: Connection, settings: Settings<T>) {
    super(feed);
    this.#connection = connection;
    this.#settings = settings;
  }

  start(): void {
    const { preamble, after } = this.#settings;
    if (preamble) this.#connection.write(encode(preamble));
    this.follow(after);
  }

  flush(encoder: BurstEncoder, isOpening = false): void {
    const messages = this.#pending;
    if (!messages || this.#written === undefined) return;
    this.#pending = undefined;
    // A filter may leave the last message out, and then the next heartbeat has to carry its id.
    this.#written = this.#settings.filter ? "" : messages[messages.length - 1].id;
    this.#connection.write(encoder.encode(messages, this.#settings), isOpening);
  }

  movedCursor(): string | undefined {
    if (this.#pending || this.#written === undefined) return undefined;
    const cursor = this.feed.cursor();
    return cursor === this.#written ? undefined : this.#written = cursor;
  }

  onDrain(): void {}

  onClose(): void {
    this.#pending = undefined;
    this.unfollow();
  }

  protected override onStart(cursor: string, missed: readonly Message<T>[]): void {
    const { after, snapshot } = this.#settings;
    if (snapshot && after === undefined) {
      for (const message of missed) this.onMessage(message);
      return this.#sendSnapshot(cursor);
    }
    this.#written = cursor;
    // An id without data moves the browser's cursor, in case it drops before its first message.
    if (missed.length === 0) return this.#connection.write(encode(`id: ${cursor}\n\n`));
    this.#pending = [...missed];
    this.flush(new BurstEncoder(), true);
  }

  protected override onGap(cursor: string, reason: GapReason): void {
    // The snapshot under way is for a cursor that no longer holds, so the client starts afresh.
    if (this.#isTakingSnapshot) return this.#connection.cutOff();
    this.flush(new BurstEncoder());
    if (this.#settings.snapshot) return this.#sendSnapshot(cursor);
    this.#written = cursor;
    this.#connection.write(encode(gapFrame(cursor, reason)));
  }

  protected override onMessage(message: Message<T>): void {
    if (!this.#pending) {
      this.#pending = [message];
      flushSoon(this);
    } else if (this.#pending.push(message) > DEFAULT_MAX_LAG && this.#isTakingSnapshot) {
      this.#connection.cutOff();
    }
  }

  #sendSnapshot(cursor: string): void {
    this.#written = undefined;
    this.#isTakingSnapshot = true;
    writeSnapshot(this.#connection, this.#settings, cursor, () => {
      this.#isTakingSnapshot = false;
      this.#written = cursor;
      if (this.#pending) flushSoon(this);
    });
  }
}

/** Feeds an event stream from an async iterable, which is read no faster than the client reads. */

import { iterate } from "../base/iterate.ts";
import type { Connection, Producer } from "./connection.ts";
import { encode, endHint, frame, gapFrame, PIECE_SIZE, render } from "./format.ts";
import { type Settings, writeSnapshot } from "./opening.ts";
import { type Flushable, flushSoon } from "./schedule.ts";

/** An iterable has no history. This id only makes a reconnect show, so that it gets its gap. */
const UNRESUMABLE = "0";

export class IterableProducer<T> implements Producer, Flushable {
  readonly #iterator: AsyncIterator<T>;
  readonly #connection: Connection;
  readonly #settings: Settings<T>;
  #pending = "";
  #finished = false;
  #isStopped = false;
  #resume: (() => void) | undefined;

  constructor(
    source: AsyncIterable<T>,
    connection: Connection,
    settings: Settings<T>,
  ) {
    this.#iterator = iterate(source);
    this.#connection = connection;
    this.#settings = settings;
  }

  start(): void {
    const { preamble, after, snapshot } = this.#settings;
    if (snapshot) {
      if (preamble) this.#connection.write(encode(preamble));
      return writeSnapshot(this.#connection, this.#settings, UNRESUMABLE, () => this.#pump());
    }
    const opening = after === undefined
      ? `id: ${UNRESUMABLE}\n\n`
      : gapFrame(UNRESUMABLE, "unknown");
    this.#connection.write(encode(preamble + opening));
    this.#pump();
  }

  flush(): void {
    const text = this.#pending;
    this.#pending = "";
    if (text) this.#connection.write(encode(text));
    this.#resume?.();
  }

  movedCursor(): undefined {}

  stop(): void {
    this.#isStopped = true;
  }

  onDrain(): void {
    this.#resume?.();
  }

  async onClose(): Promise<void> {
    this.#resume?.();
    try {
      if (!this.#finished) await this.#iterator.return?.();
    } catch (error) {
      console.error("Cannot stop the source of an event stream:", error);
    }
  }

  async #pump(): Promise<void> {
    const connection = this.#connection;
    try {
      while (true) {
        if (connection.closed || this.#isStopped) return;
        if (!connection.isDrained || this.#pending.length >= PIECE_SIZE) {
          await new Promise<void>((resolve) => this.#resume = resolve);
          continue;
        }
        const { done, value } = await this.#iterator.next();
        if (connection.closed || this.#isStopped) return;
        if (done) break;
        const [event, text] = render([{ id: "", topic: undefined, value }], this.#settings);
        if (text !== undefined) this.#add(frame("", event, text));
      }
      const { closeEvent, takesHints } = this.#settings;
      const last = closeEvent ? frame("", closeEvent, "") : "";
      if (takesHints) this.#add(`${endHint("done")}${last || "\n"}`);
      else if (last) this.#add(last);
    } catch (error) {
      if (!connection.closed) console.error("Cannot read the source of an event stream:", error);
    }
    this.#finished = true;
    connection.end();
  }

  #add(text: string): void {
    if (!this.#pending) flushSoon(this);
    this.#pending += text;
  }
}

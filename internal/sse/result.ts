/** Feeds an event stream from a query's result. A client that is behind gets only the newest. */

import type { Watch } from "../signal/result.ts";
import type { Outlet, Producer } from "./connection.ts";
import { type BurstEncoder, encode, staleHint } from "./format.ts";
import type { Settings } from "./opening.ts";
import { type Flushable, flushSoon } from "./schedule.ts";

/** The bytes that bring a client to `next`. */
export type EncodeChange<V> = (next: V, encoder: BurstEncoder) => readonly Uint8Array[];

type Opening = Pick<Settings<unknown>, "after" | "preamble" | "takesHints">;

export class ResultProducer<V> implements Producer, Flushable {
  readonly isPaced = true;

  readonly #watch: Watch<V>;
  readonly #outlet: Outlet;
  readonly #opening: Opening;
  readonly #encode: EncodeChange<V>;
  #unwatch: ((mayReturn: boolean) => void) | undefined;
  #newest: V | undefined;
  #isStale: boolean | undefined;
  /** What the client has been given. */
  #written: V | undefined;
  #wasStale: boolean | undefined;
  #isFlushDue = false;

  constructor(watch: Watch<V>, outlet: Outlet, opening: Opening, encode: EncodeChange<V>) {
    this.#watch = watch;
    this.#outlet = outlet;
    this.#opening = opening;
    this.#encode = encode;
  }

  start(): void {
    const { preamble, after } = this.#opening;
    if (preamble) this.#outlet.write(encode(preamble));
    this.#unwatch = this.#watch(after, (newest, isStale) => {
      this.#newest = newest;
      this.#isStale = isStale;
      this.onDrain();
    });
  }

  flush(encoder: BurstEncoder): void {
    this.#isFlushDue = false;
    if (!this.#unwatch || !this.#outlet.isDrained) return;
    const [newest, isStale] = [this.#newest, this.#isStale];
    let chunks = newest && newest !== this.#written ? this.#encode(newest, encoder) : [];
    // The hint joins the block of the result that it is about, or else ends its own.
    if (isStale !== this.#wasStale && this.#opening.takesHints) {
      chunks = [...encode(staleHint(isStale!) + (chunks.length > 0 ? "" : "\n")), ...chunks];
    }
    [this.#written, this.#wasStale] = [newest, isStale];
    this.#outlet.write(chunks, true);
  }

  movedCursor(): undefined {}

  stop(): void {
    this.#unwatch?.(true);
    this.#unwatch = undefined;
  }

  onDrain(): void {
    const hasNews = this.#newest !== this.#written || this.#isStale !== this.#wasStale;
    if (!hasNews || this.#isFlushDue) return;
    this.#isFlushDue = true;
    flushSoon(this, true);
  }

  onClose(): void {
    this.stop();
  }
}

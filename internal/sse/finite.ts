/** Feeds an event stream from a run, a page at a time and no faster than the client reads. */

import type { Ending, ReadFinite } from "../signal/finite.ts";
import type { Outlet, Producer } from "./connection.ts";
import { BurstEncoder, encode, endHint, frame } from "./format.ts";
import type { Settings } from "./opening.ts";

export class FiniteProducer<T> implements Producer {
  readonly isPaced = true;

  readonly #read: ReadFinite<T>;
  readonly #outlet: Outlet;
  readonly #settings: Settings<T>;
  readonly #stop = new AbortController();
  #resume: (() => void) | undefined;

  constructor(read: ReadFinite<T>, outlet: Outlet, settings: Settings<T>) {
    this.#read = read;
    this.#outlet = outlet;
    this.#settings = settings;
  }

  async start(): Promise<void> {
    const [outlet, settings, { signal }] = [this.#outlet, this.#settings, this.#stop];
    if (settings.preamble) outlet.write(encode(settings.preamble));
    const pages = this.#read(settings.after, signal);
    let next;
    while (!(next = await pages.next()).done) {
      if (!signal.aborted) outlet.write(new BurstEncoder().encode(next.value, settings), true);
      if (!signal.aborted && !outlet.isDrained) {
        await new Promise<void>((resolve) => this.#resume = resolve);
      }
    }
    if (next.value && !signal.aborted) outlet.write(encode(this.#closing(next.value)), true);
    outlet.end();
  }

  movedCursor(): undefined {}

  stop(): void {
    this.#stop.abort();
    this.#resume?.();
  }

  onDrain(): void {
    this.#resume?.();
  }

  onClose(): void {
    this.stop();
  }

  #closing({ id, status }: Ending): string {
    const { closeEvent, takesHints, isBrowser } = this.#settings;
    const hint = takesHints ? endHint(status) : "";
    if (closeEvent === false) return `${hint}id: ${id}\n\n`;
    // `hx.connect` stops at `done`. Without that, htmx 2 would answer the 204 by starting again.
    const forHtmx = closeEvent === undefined && isBrowser ? frame("", "done", "") : "";
    return hint + frame(id, closeEvent ?? "end", JSON.stringify({ status })) + forHtmx;
  }
}

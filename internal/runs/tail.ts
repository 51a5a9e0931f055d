/** The end of one log, which any number of readers wait at and read with shared calls. */

import type { LogPage } from "../broker/contract.ts";
import type { Store } from "../broker/store.ts";
import type { RunLogs } from "./logs.ts";

/** The least that a read asks for, since the log may have grown unseen. */
const MIN_PAGE = 31;

export class Tail {
  readonly store: Store;
  /** Rises whenever the log may have changed. */
  version = 0;
  readers = 0;

  readonly #logs: RunLogs;
  readonly #reads = new Map<number, Promise<LogPage>>();
  readonly #waiters = new Set<() => void>();
  /** The head at the last read, which says how large a page to ask for. */
  #head = Infinity;
  /** The records that came with the last wake. */
  #appended: LogPage | undefined;
  #unwatch: (() => void) | undefined;

  constructor(store: Store, logs: RunLogs) {
    this.#logs = logs;
    this.store = store;
  }

  get isWatched(): boolean {
    return this.#unwatch !== undefined;
  }

  /** The page that begins with the record at `sequence`, as of the last wake or later. */
  read(sequence: number): Promise<LogPage> {
    let page = this.#reads.get(sequence);
    if (!page) {
      const limit = Math.min(Math.max(MIN_PAGE, this.#head - sequence), this.store.pageRecords);
      this.#reads.set(
        sequence,
        page = this.#logs.inTurn(limit, () => this.store.readFrom(sequence, limit)),
      );
      const forget = () => this.#reads.get(sequence) === page && this.#reads.delete(sequence);
      page.then(({ head }) => (this.#head = head, forget()), forget);
    }
    return page;
  }

  /** The records after `sequence`, if the last wake brought them. It may be a namesake's, in another database. */
  appendedAfter(epoch: string | undefined, sequence: number): LogPage | undefined {
    const page = this.#appended;
    return epoch && page?.epoch === epoch && page.records[0]?.[0] === sequence + 1
      ? page
      : undefined;
  }

  /** Resolves once the version is past `seen`, or on `stop`. */
  changed(seen: number, stop: AbortSignal): Promise<void> {
    if (this.version !== seen || stop.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const waiter = () => {
        this.#waiters.delete(waiter);
        stop.removeEventListener("abort", waiter);
        resolve();
      };
      this.#waiters.add(waiter);
      stop.addEventListener("abort", waiter);
    });
  }

  readonly wake = (appended?: LogPage): void => {
    this.version++;
    this.#appended = appended;
    this.#reads.clear();
    for (const waiter of this.#waiters) waiter();
  };

  watch(): void {
    if (this.#unwatch) return;
    this.#unwatch = this.store.watch(this.wake);
    // It may have grown before the watch began.
    this.wake();
  }

  close(): void {
    this.#unwatch?.();
    this.#unwatch = undefined;
  }
}

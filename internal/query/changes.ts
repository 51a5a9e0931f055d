/**
 * Notices that something was sent on a result's topics. While it listens, it is told. At other times
 * it costs nothing, and looks at what the logs have gained since it last knew.
 */

import type { Part } from "../signal/feed.ts";
import type { Listener, Log } from "../signal/log.ts";

/** After a loss or an outage, a log no longer shows all that has happened. */
const eraOf = (log: Log) => `${log.generation} ${log.doubts}`;

export class Changes implements Listener {
  readonly #parts: readonly Part[];
  readonly #onChange: () => void;
  readonly #onOutage: () => void;
  /** How each log stood when it last knew, unless it is listening. */
  #seen: { era: string; head: number }[] | undefined;

  constructor(parts: readonly Part[], onChange: () => void, onOutage: () => void) {
    this.#parts = parts;
    this.#onChange = onChange;
    this.#onOutage = onOutage;
    this.#note();
  }

  get isInterrupted(): boolean {
    return this.#parts.some(({ log }) => log.remote?.isInterrupted);
  }

  listen(): void {
    this.#look();
    this.#seen = undefined;
    for (const { log, topics } of this.#parts) log.listen(topics, this);
  }

  unlisten(): void {
    this.#note();
    for (const { log, topics } of this.#parts) log.unlisten(topics, this);
  }

  /** Tells of all that was sent before the call. If a store cannot say, something may have been. */
  async catchUp(): Promise<void> {
    const logs = new Set(this.#parts.map(({ log }) => log));
    await Promise.all([...logs].map((log) => {
      const refreshed = log.remote?.refresh().catch(() => {});
      // A store that is known to be down is asked, but not waited for.
      return log.remote?.isInterrupted ? undefined : refreshed;
    }));
    if (this.isInterrupted) this.#onChange();
    this.#look();
  }

  take(): void {
    this.#onChange();
  }

  lose(): void {
    this.#onChange();
  }

  skip(): void {
    this.#onChange();
  }

  interrupt(): void {
    this.#onOutage();
  }

  doubt(): void {
    this.#onChange();
  }

  #note(): void {
    this.#seen = this.#parts.map(({ log }) => ({ era: eraOf(log), head: log.head }));
  }

  #look(): void {
    if (!this.#seen) return;
    const hasChanged = this.#seen.some(({ era, head }, i) => {
      const { log, topics } = this.#parts[i];
      if (era !== eraOf(log) || log.needsStore(head)) return true;
      const { entries, dropped } = log.readBack(topics, head, log.head, 1);
      return entries.length > 0 || dropped > head;
    });
    this.#note();
    if (hasChanged) this.#onChange();
  }
}

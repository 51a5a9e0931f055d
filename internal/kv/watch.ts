/**
 * Makes a broker's `watch`. One write to the probe key tests every stream: logs whose stream brings
 * it back need no poll. The others are polled, and get a new stream.
 *
 * On a local file, a stream is not told of other processes' writes, but it reads all of its keys
 * when one changes. So there the probe is the poll, and it never slows down.
 */

import { pause, withDeadline } from "../base/deadline.ts";
import { IDLE_POLL, POLL_TIMEOUT, QUICK_POLL } from "../broker/contract.ts";
import { Wakes } from "../broker/wakes.ts";
import { getAll, isRemote, type Kv, type KvEntry } from "./client.ts";
import { logOf, needsRenewal, putState, stateKey } from "./layout.ts";
import { finishDeletions } from "./removal.ts";
import { Streams } from "./streams.ts";

const PROBE_TTL = 600_000;
/** So many of the longest states fit one write, with their checks. */
const RENEWED_AT_ONCE = 40;

/** It lasts from the first watched log of a database to the last. */
class Watch {
  readonly #kv: Kv;
  /** `entry` is a log's state when it was last seen. */
  readonly #logs = new Wakes<{ entry: KvEntry }>();
  readonly #streams: Streams;
  readonly #unsure = new Set<string>();
  readonly #watching = new AbortController();
  /** Aborts to cut the wait for the next idle probe short. */
  #resting: AbortController | undefined;

  constructor(kv: Kv) {
    this.#kv = kv;
    this.#streams = new Streams(kv, {
      onState: (name, entry) => this.#see(name, entry),
      onUnsure: (names) => this.#pollSoon(names),
      onDoubt: () => this.#resting?.abort(),
    }, this.#watching.signal);
    this.#keepProbing(this.#watching.signal);
  }

  add(name: string, wake: () => void): () => void {
    if (!this.#logs.has(name)) this.#streams.add(name);
    return this.#logs.add(name, wake, () => {
      this.#streams.remove(name);
      if (this.#logs.size > 0) return;
      watches.delete(this.#kv);
      for (const stop of [this.#watching, this.#resting]) stop?.abort();
    });
  }

  #see(name: string, entry: KvEntry): void {
    const log = this.#logs.get(name);
    if (!log) return;
    const hasChanged = !log.entry || summary(log.entry) !== summary(entry);
    log.entry = entry;
    if (hasChanged) this.#logs.wake(name);
  }

  async #keepProbing(stop: AbortSignal): Promise<void> {
    await pause(QUICK_POLL, stop);
    if (stop.aborted) return;
    this.#streams.isLocal = !await isRemote(this.#kv);
    finishDeletions(this.#kv, stop);
    for (let probe = 1, failures = 0; !stop.aborted; probe++) {
      await this.#sendProbe(probe).catch(() => {});
      await pause(QUICK_POLL, stop);
      if (stop.aborted) return;
      const unheard = this.#streams.unheard(probe, failures++ % (IDLE_POLL / QUICK_POLL) === 0);
      if (unheard.length > 0) await this.#poll(unheard);
      else {
        failures = 0;
        const { signal } = this.#resting = new AbortController();
        if (!this.#streams.isLocal) await pause(IDLE_POLL - QUICK_POLL, signal);
      }
    }
  }

  /** The same write renews empty logs that are getting old. */
  async #sendProbe(probe: number): Promise<void> {
    const write = this.#kv.atomic().set(this.#streams.probeKey, probe, { expireIn: PROBE_TTL });
    const ageing = [...this.#logs].flatMap(([name, { entry }]) => {
      const log = entry?.value ? logOf(name, entry.value) : undefined;
      return log && needsRenewal(log) ? [{ log, versionstamp: entry!.versionstamp }] : [];
    });
    for (const { log, versionstamp } of ageing.slice(0, RENEWED_AT_ONCE)) {
      putState(write.check({ key: stateKey(log.name), versionstamp }), log);
    }
    await withDeadline("probe the store", POLL_TIMEOUT, () => write.commit());
  }

  /** Gathers the doubts of a busy stream into one poll. */
  async #pollSoon(names: string[]): Promise<void> {
    const isFirst = this.#unsure.size === 0;
    for (const name of names) if (this.#logs.get(name)?.entry?.value) this.#unsure.add(name);
    if (!isFirst || this.#unsure.size === 0) return;
    await pause(QUICK_POLL, this.#watching.signal);
    const unsure = [...this.#unsure].filter((name) => this.#logs.has(name));
    this.#unsure.clear();
    await this.#poll(unsure);
  }

  async #poll(names: string[]): Promise<void> {
    try {
      const read = () => getAll(this.#kv, names.map(stateKey));
      const entries = await withDeadline("poll the store", POLL_TIMEOUT, read);
      names.forEach((name, i) => this.#see(name, entries[i]));
    } catch {
      // Each signal then finds the outage for itself, reports it and tries again.
      for (const name of names) this.#logs.wake(name);
    }
  }
}

/** Differs whenever a log is worth reading, which an empty one is not for having been renewed. */
function summary({ value, versionstamp }: KvEntry): string | null {
  const { epoch, head, lives } = logOf("", value);
  return head > 0 ? versionstamp : `${epoch} ${lives.at(-1)?.name}`;
}

const watches = new WeakMap<Kv, Watch>();

export function watch(kv: Kv, name: string, wake: () => void): () => void {
  if (!watches.has(kv)) watches.set(kv, new Watch(kv));
  return watches.get(kv)!.add(name, wake);
}

/** Watches the states of many logs, nine to a stream. The tenth key of every stream is the probe. */

import { chunks, KEYS_IN_A_CALL, type Kv, type KvEntry, type KvKey } from "./client.ts";
import { stateKey } from "./layout.ts";
import { Room } from "./room.ts";

interface Stream {
  readonly names: Set<string>;
  reader?: ReadableStreamDefaultReader<unknown>;
  /** The last probe that it brought, or null. Undefined until it has spoken. */
  probe?: unknown;
}

export interface StreamEvents {
  /** A log's state, which need not have changed. */
  onState(name: string, entry: KvEntry): void;
  /** One of these logs may have been deleted. */
  onUnsure(names: string[]): void;
  /** Some logs may have no stream that works. */
  onDoubt(): void;
}

const LOGS_IN_A_STREAM = KEYS_IN_A_CALL - 1;

export class Streams {
  readonly probeKey: KvKey = ["aldis", "probe", crypto.randomUUID()];
  isLocal = false;

  readonly #kv: Kv;
  readonly #events: StreamEvents;
  readonly #room: Room;
  readonly #streams = new Set<Stream>();
  /** The names that are in no stream. */
  readonly #waiting = new Set<string>();

  constructor(kv: Kv, events: StreamEvents, stop: AbortSignal) {
    this.#kv = kv;
    this.#events = events;
    this.#room = new Room(kv, {
      count: () => ({
        asked: this.#streams.size,
        open: [...this.#streams].filter(({ probe }) => probe !== undefined).length,
      }),
      shed: (streams) => {
        [...this.#streams].slice(streams).forEach((stream) => this.#close(stream));
        events.onDoubt();
      },
    }, stop);
  }

  add(name: string): void {
    this.#waiting.add(name);
    queueMicrotask(() => this.#place());
  }

  remove(name: string): void {
    if (this.#waiting.delete(name)) return;
    const stream = [...this.#streams].find(({ names }) => names.delete(name));
    if (stream?.names.size === 0) this.#close(stream);
  }

  /** The names that no stream brought this probe for. With `replace`, they get new streams. */
  unheard(probe: number, replace: boolean): string[] {
    const deaf = [...this.#streams].filter((stream) => stream.probe !== probe);
    const names = [...this.#waiting, ...deaf.flatMap(({ names }) => [...names])];
    if (replace) deaf.forEach((stream) => this.#close(stream));
    this.#place();
    return names;
  }

  #place(): void {
    const { limit } = this.#room;
    if (this.#waiting.size === 0 || this.#streams.size >= limit) return;
    // A stream's keys are fixed, so one with room is opened again.
    const roomy = [...this.#streams].find(({ names }) => names.size < LOGS_IN_A_STREAM);
    if (roomy) this.#close(roomy);
    const groups = chunks([...this.#waiting], LOGS_IN_A_STREAM);
    for (const names of groups.slice(0, limit - this.#streams.size)) this.#open(names);
    this.#room.check();
  }

  async #open(names: string[]): Promise<void> {
    const stream: Stream = { names: new Set(names) };
    this.#streams.add(stream);
    for (const name of names) this.#waiting.delete(name);
    try {
      const keys = [this.probeKey, ...names.map(stateKey)];
      stream.reader = this.#kv.watch(keys, { raw: true }).getReader();
      for (let next; !(next = await stream.reader.read()).done;) {
        this.#hear(stream, names, next.value as KvEntry[]);
      }
    } catch {
      // Polls take over, and reading a log reports an outage.
    }
    if (!this.#streams.has(stream)) return;
    this.#close(stream);
    this.#events.onDoubt();
  }

  /**
   * A server may leave out the keys that have not changed, and Deno's client then shows them as
   * deleted. So a missing state counts only in a message that is known to have all keys.
   */
  #hear(stream: Stream, names: string[], [{ value: probe }, ...entries]: KvEntry[]): void {
    const repeatsProbe = probe !== null && probe === stream.probe;
    const isWhole = this.isLocal || stream.probe === undefined || repeatsProbe;
    stream.probe = probe ?? stream.probe ?? null;
    for (const [i, entry] of entries.entries()) {
      if (isWhole || entry.value !== null) this.#events.onState(names[i], entry);
    }
    // Every stream brings every probe, so looking into those messages would be a poll of all logs.
    if (isWhole || probe !== null) return;
    this.#events.onUnsure(names.filter((_, i) => entries[i].value === null));
  }

  #close(stream: Stream): void {
    this.#streams.delete(stream);
    for (const name of stream.names) this.#waiting.add(name);
    stream.reader?.cancel().catch(() => {});
  }
}

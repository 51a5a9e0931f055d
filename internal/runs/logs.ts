/**
 * How runs lie in a store. A run is a log: a note that names its runner, its tokens, and a note that
 * ends it. Every append names the head that it expects, so nothing is stored twice, and nothing can
 * follow the end. A runner, the process that produces, has a log that exists while it is alive, and one
 * in which it is asked to stop runs.
 */

import { Adapter, type LogOptions } from "../broker/adapter.ts";
import type { LogPage } from "../broker/contract.ts";
import { EVERYTHING } from "../broker/history.ts";
import { noteIn, noteRecord, readRecord, writeRecord } from "../broker/record.ts";
import type { Store, Written } from "../broker/store.ts";
import { Turns } from "../broker/turns.ts";
import type { EndStatus } from "../signal/finite.ts";
import { newStamp } from "../signal/position.ts";

export type Note =
  | [kind: "start", runner: string]
  | [kind: "end", status: Exclude<EndStatus, "unknown">]
  | [kind: "stop", id: string]
  | [kind: "beat"];

/** What a run's log says of it. */
export interface Standing {
  readonly epoch: string;
  readonly head: number;
  readonly runner: string;
  readonly status: "running" | Exclude<EndStatus, "unknown">;
}

const VERSION = 1;
const ON_DEFAULT_TOPIC = [undefined];

export function writeToken(value: unknown, action: string): string {
  return writeRecord({ stamp: newStamp(), topics: ON_DEFAULT_TOPIC, value }, action);
}

export const writeNote = (...note: Note): string => noteRecord(VERSION, note, "keep a run");

/** A record that cannot be read ends the run for its reader, since a run never has a gap. */
export function readLine(text: string): { value: unknown } | Note {
  const record = readRecord(text);
  return record?.topics.length ? record : noteIn<Note>(VERSION, record) ?? ["end", "lost"];
}

export function append(
  store: Store,
  records: string[],
  ttl: number,
  ifHead?: number,
): Promise<Written> {
  return store.write(records, { retain: EVERYTHING, ttl, ifHead });
}

export class RunLogs {
  readonly options: LogOptions;
  /** For how long a run stays after its end. */
  readonly ttl: number;
  readonly #turns = new Turns(256);

  constructor(options: LogOptions, ttl: number) {
    this.options = options;
    this.ttl = ttl;
  }

  /**
   * Runs a call that moves about so many `records`, when the store has room for it. There is room for
   * 256 small calls, or for 2,000 records in large ones, which even a busy Deno KV takes in time.
   */
  inTurn<T>(records: number, call: () => Promise<T>): Promise<T> {
    return this.#turns.take(1 + 4 * Math.floor(records / 32), call);
  }

  ofRun(id: string): Store {
    return this.#open(
      `aldis:run:${JSON.stringify([this.options.name, id])}`,
      `the run ${JSON.stringify(id)}`,
    );
  }

  lifeOf(runner: string): Store {
    return this.#open(`aldis:runner:${runner}`);
  }

  inboxOf(runner: string): Store {
    return this.#open(`aldis:runner:${runner}:stops`);
  }

  async standingOf(store: Store): Promise<Standing | undefined> {
    const first = await store.read(0, 1);
    const start = lineAt(first, 1);
    if (!Array.isArray(start) || start[0] !== "start") return undefined;
    const { epoch, head } = first;
    const last = head === 1 ? start : lineAt(await store.read(head - 1, 1), head);
    if (!last) return undefined;
    return {
      epoch,
      head,
      runner: start[1],
      status: Array.isArray(last) && last[0] === "end" ? last[1] : "running",
    };
  }

  /** Ends a run in its runner's place, unless it has moved on since `standing`. */
  async end(store: Store, { head }: Standing, status: "stopped" | "lost"): Promise<void> {
    await append(store, [writeNote("end", status)], this.ttl, head);
  }

  #open(name: string, subject = `the runs "${this.options.name}"`): Store {
    return new Adapter({ ...this.options, name, subject, peek: true });
  }
}

function lineAt(
  { records }: LogPage,
  sequence: number,
): ReturnType<typeof readLine> | undefined {
  return records[0]?.[0] === sequence ? readLine(records[0][1]) : undefined;
}

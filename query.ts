/**
 * Results that stay right: a reader comes to have the result after the last commit, or is told that
 * its result is stale.
 *
 * A query follows signals, and loads a result for a key. A message, or a gap, only marks the result as
 * changed. It is then loaded again, once for all who watch that key on this instance.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis";
 * import { Query } from "@aldis/aldis/query";
 * import { assertEquals } from "@std/assert";
 *
 * const tickets = [{ org: "7", title: "Fog" }];
 * const changed = new Signal();
 * const count = new Query({
 *   follow: (org: string) => changed.topic(org),
 *   load: (org) => tickets.filter((ticket) => ticket.org === org).length,
 * });
 *
 * assertEquals(await count.of("7").get(), 1);
 * tickets.push({ org: "7", title: "Sun" });
 * await changed.topic("7").send();
 * assertEquals(await count.of("7").get(), 2);
 * ```
 *
 * @module
 */

import { MAX_DELAY, messageOf, show, wholeNumber } from "./internal/base/check.ts";
import { reporter } from "./internal/base/deadline.ts";
import { stoppable } from "./internal/base/iterate.ts";
import { isRecord } from "./internal/base/objects.ts";
import { deserialize, serialize } from "./internal/broker/serial.ts";
import type { Pace } from "./internal/query/loader.ts";
import { SharedResult } from "./internal/query/shared.ts";
import { Slots } from "./internal/query/slots.ts";
import { feeds, type Part } from "./internal/signal/feed.ts";
import { readResult, type Result, results } from "./internal/signal/result.ts";
import type { Source } from "./signal.ts";

export {
  announceChanges,
  type AnnounceOptions,
  stopAnnouncing,
  type TableChange,
} from "./internal/query/announce.ts";

/** Options for a {@linkcode Query}. */
export interface QueryOptions<Key, Value> {
  /** What announces a change of the key's result: a signal, a topic, a merge, a presence, or a list of them. */
  follow?: (key: Key) => Source<unknown> | readonly Source<unknown>[];
  /** Reads the result. All who watch the key share it, so it gets nothing of the viewer. */
  load: (key: Key, tools: { signal: AbortSignal }) => Value | PromiseLike<Value>;
  /** The least milliseconds from one load of a key to the next, while changes keep coming. Default 50. */
  throttle?: number;
  /** How many keys may load at once. Default 5. */
  concurrency?: number;
  /** Also loads a watched key after this many milliseconds without a load. */
  every?: number;
  /** Milliseconds that a load may take, and that it may wait for its turn. Default 10,000. */
  timeout?: number;
  /** What errors call it. */
  name?: string;
  /** Hears that loads have begun to fail. By default that is logged. */
  onError?: (error: Error) => unknown;
}

/** The result for one key. A loop gets it as it is now, and then the newest after each change. */
export interface QueryResult<Value> extends AsyncIterable<Value> {
  /** The result as of this call, or later. It rejects with the error of a load that fails. */
  get(): Promise<Value>;
}

const CREATE = "create a query";

/**
 * A result for each key, kept right for as long as somebody watches it.
 *
 * @example
 * ```ts
 * import { Presence } from "@aldis/aldis/presence";
 * import { Query } from "@aldis/aldis/query";
 * import { assertEquals } from "@std/assert";
 *
 * const online = new Presence();
 * const members = new Query({
 *   follow: (room: string) => online.topic(room),
 *   load: (room) => online.topic(room).list(),
 * });
 *
 * for await (const list of members.of("lobby")) {
 *   assertEquals(list, []);
 *   break;
 * }
 * ```
 */
export class Query<Key = void, Value = unknown> {
  readonly #options: QueryOptions<Key, Value>;
  readonly #subject: string;
  readonly #pace: Pace;
  readonly #shared = new Map<string, SharedResult<Value>>();
  /** How many keys are failing with each message. */
  readonly #failing = new Map<string, number>();

  /** Checks the options. Nothing is loaded until it is asked for. */
  constructor(options: QueryOptions<Key, Value>) {
    const { follow, load, throttle = 50, concurrency = 5, every, timeout = 10_000, name } = options;
    for (const [part, value] of Object.entries({ load, ...(follow || !every) && { follow } })) {
      if (typeof value === "function") continue;
      throw new TypeError(`Cannot ${CREATE}: ${part} must be a function, but is ${show(value)}`);
    }
    const time = (name: string, value: number, min: number) =>
      wholeNumber(CREATE, name, value, { min, max: MAX_DELAY });
    this.#options = options;
    this.#subject = name === undefined ? "a query" : `the query ${show(name)}`;
    this.#pace = {
      throttle: time("throttle", throttle, 0),
      every: every === undefined ? Infinity : time("every", every, 1),
      timeout: time("timeout", timeout, 1),
      slots: new Slots(wholeNumber(CREATE, "concurrency", concurrency, { min: 1 })),
      action: `load ${this.#subject}`,
    };
  }

  /** The result for `key`, for a loop, `sse`, a live view or a hub. Keys are compared by value. */
  of(key: Key): QueryResult<Value> {
    const text = keyText(key, `use the key of ${this.#subject}`);
    // A copy, so that the caller may change its own.
    const own = deserialize(text) as Key;
    const parts = this.#partsOf(own);
    const shared = () => this.#shared.get(text) ?? this.#share(text, own, parts);
    const result: Result<Value> = {
      get: () => shared().get(),
      // No version has this id, so its holder gets a new load.
      cursor: () => this.#shared.get(text)?.cursor ?? "none",
      watch: (after, watcher) => shared().watch(after, watcher),
    };
    const handle: QueryResult<Value> = {
      get: async () => (await result.get()).value,
      [Symbol.asyncIterator]: () =>
        stoppable(async function* (left) {
          for await (const { fresh } of readResult(result, undefined, left)) {
            if (fresh) yield fresh.value;
          }
        }),
    };
    results.set(handle, result);
    return handle;
  }

  #partsOf(key: Key): Part[] {
    const { follow = () => [] } = this.#options;
    return [follow(key)].flat().flatMap((source) => {
      const feed = feeds.get(source);
      if (feed) return feed.parts;
      throw new TypeError(
        `Cannot use ${this.#subject}: follow must give signals or presences, but gave ${
          show(source)
        }`,
      );
    });
  }

  #share(text: string, key: Key, parts: Part[]): SharedResult<Value> {
    const shared = new SharedResult<Value>({
      pace: this.#pace,
      parts,
      keyBytes: text.length,
      load: (signal) => this.#options.load(key, { signal }),
      report: (error) => this.#report(error),
      free: () => this.#shared.get(text) === shared && this.#shared.delete(text),
    });
    this.#shared.set(text, shared);
    return shared;
  }

  /** A database that is down fails every key alike, and that is one piece of news. */
  #report(cause: unknown): () => void {
    const [failing, message] = [this.#failing, messageOf(cause)];
    const others = failing.get(message) ?? 0;
    failing.set(message, others + 1);
    if (others === 0) {
      const start = `Cannot ${this.#pace.action}: `;
      reporter(this.#options.onError)(new Error(start + message.replace(start, ""), { cause }));
    }
    return () => {
      const left = failing.get(message)! - 1;
      left > 0 ? failing.set(message, left) : failing.delete(message);
    };
  }
}

/** The same text for equal keys, in whatever order their fields are, and without undefined ones. */
function keyText(key: unknown, action: string): string {
  const isDefined = ([, field]: [string, unknown]) => !isRecord(field) || field.$ !== "undefined";
  const sorted = (_: string, part: unknown) =>
    isRecord(part) && !("$" in part)
      ? Object.fromEntries(
        Object.entries(part).filter(isDefined).sort(([a], [b]) => a < b ? -1 : 1),
      )
      : part;
  return JSON.stringify(JSON.parse(serialize(key, action)), sorted);
}

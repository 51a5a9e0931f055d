/**
 * Typed channels between long-running tasks.
 *
 * A signal numbers its messages and keeps the latest ones. A listener therefore gets every message
 * once and in order, can resume after an id, and is told when that is no longer possible.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis/signal";
 * import { assertEquals } from "@std/assert";
 *
 * const chat = new Signal<string>();
 * const cursor = await chat.cursor();
 * await chat.send("sent while nobody listened");
 *
 * for await (const { value } of chat.subscribe({ after: cursor })) {
 *   assertEquals(value, "sent while nobody listened");
 *   break;
 * }
 * ```
 *
 * @module
 */

import { show, wholeNumber } from "./internal/base/check.ts";
import { Adapter } from "./internal/broker/adapter.ts";
import { inStore } from "./internal/broker/history.ts";
import { Mirror } from "./internal/broker/mirror.ts";
import { readStoreOptions, type StoreOptions } from "./internal/broker/options.ts";
import { topicName } from "./internal/signal/entry.ts";
import { Feed, feeds } from "./internal/signal/feed.ts";
import { type History, readHistory } from "./internal/signal/history.ts";
import { Log } from "./internal/signal/log.ts";
import { whenSettled } from "./internal/signal/loops.ts";
import { newEpoch } from "./internal/signal/position.ts";
import { recent } from "./internal/signal/recent.ts";
import { sendLocally } from "./internal/signal/send.ts";
import { Subscriber } from "./internal/signal/subscription.ts";
import type { Message } from "./internal/signal/types.ts";

export type {
  Broker,
  LogCall,
  LogLife,
  LogPage,
  LogQuery,
  LogSelection,
  LogState,
} from "./internal/broker/contract.ts";
export type { History } from "./internal/signal/history.ts";
export type { StoreOptions } from "./internal/broker/options.ts";
export { GapError, type GapReason, LagError, type Message } from "./internal/signal/types.ts";

/** Options for a {@linkcode Signal}. */
export interface SignalOptions extends StoreOptions {
  /**
   * What to keep for resuming, over all topics. Default: the newest 1,024 messages and all of the
   * last five minutes, within 32 MiB. A number keeps just the newest so many, and 0 keeps nothing.
   */
  history?: number | History;
}

/** Options for {@linkcode Signal.send}. */
export interface SendOptions {
  /** A second send with this key within five minutes is dropped, so a send can be retried. */
  key?: string | number;
  /**
   * The message is delivered if and only if this commits. It is a transaction of the broker's
   * database: that of `database.transaction`, the `sql` of `sql.begin`, or a client of `npm:pg`.
   */
  transaction?: object;
}

/** Options for {@linkcode Source.subscribe}. */
export interface SubscribeOptions {
  /** Start after this cursor or message id, instead of now. */
  after?: string | null;
  /** Ends the subscription without an error. */
  signal?: AbortSignal;
  /** How many messages may wait unread before a `LagError`. Default 65,536. */
  maxLag?: number;
}

/** Options for {@linkcode Source.recent}. */
export interface RecentOptions {
  /** Give all that was sent after this cursor, or throw a `GapError` if some of it is gone. */
  after?: string | null;
  /** Leave out what was sent after this cursor. */
  until?: string;
  /** Return only the newest so many. */
  limit?: number;
}

/** Messages in order. Leaving a `for await` loop or a `using` block ends it, as does `return()`. */
export interface Subscription<T> extends AsyncIterableIterator<Message<T>, undefined>, Disposable {
  /** Ends the subscription. */
  return(): Promise<IteratorResult<Message<T>, undefined>>;
}

/** A value of {@linkcode Signal.merge}: `from` names the source and narrows `value`. */
export type Merged<Sources> = {
  [From in keyof Sources & string]: {
    from: From;
    value: Sources[From] extends Source<infer T> ? T : never;
  };
}[keyof Sources & string];

/**
 * The listening side of a signal, a topic or a merge.
 *
 * @example
 * ```ts
 * import { Signal, type Source } from "@aldis/aldis/signal";
 * import { assertEquals } from "@std/assert";
 *
 * async function firstAbove(limit: number, prices: Source<number>) {
 *   for await (const price of prices) if (price > limit) return price;
 * }
 *
 * const prices = new Signal<number>();
 * const found = firstAbove(10, prices);
 * for (const price of [5, 20, 30]) await prices.send(price);
 * assertEquals(await found, 20);
 * ```
 */
export abstract class Source<T> implements AsyncIterable<T> {
  /** The next message, never an earlier one. Rejects with the reason of an aborted `signal`. */
  async receive({ signal }: { signal?: AbortSignal } = {}): Promise<T> {
    const subscriber = new Subscriber(feedOf(this), valueOf, { signal });
    try {
      const { done, value } = await subscriber.next();
      if (done) throw signal?.reason;
      return value;
    } finally {
      subscriber.return();
    }
  }

  /**
   * Every message from this call on, or from `after`. The iteration throws a `GapError` if the
   * history does not reach back to `after`, and a `LagError` if it falls too far behind.
   */
  subscribe(options: SubscribeOptions = {}): Subscription<T> {
    return new Subscriber(feedOf(this), (message) => message, options).asLoop();
  }

  /** The id of now. Put it in a rendered page, and the page's stream starts exactly there. */
  async cursor(): Promise<string> {
    const feed = feedOf(this);
    if (!feed.isRemote) return feed.cursor();
    await feed.refresh();
    return new Promise((resolve, reject) =>
      whenSettled(feed.logs, () => resolve(feed.cursor()), reject)
    );
  }

  /** The messages that the history still holds, oldest first. */
  async recent({ after, until, limit }: RecentOptions = {}): Promise<Message<T>[]> {
    if (limit !== undefined) wholeNumber("read recent messages", "limit", limit);
    const range = {
      after: after ?? undefined,
      until: until ?? undefined,
      limit: limit ?? Infinity,
    };
    return await recent(feedOf(this), range);
  }

  /** The value of every message from now on, in order. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T, undefined> {
    return new Subscriber(feedOf(this), valueOf, {}).asLoop();
  }
}

/**
 * A typed channel with topics and a bounded history.
 *
 * @example
 * ```ts
 * import { Signal } from "@aldis/aldis/signal";
 * import { assertEquals } from "@std/assert";
 *
 * const chat = new Signal<string>({ history: 100 });
 * const next = chat.topic("room:1").receive();
 * await chat.topic("room:2").send("not for room 1");
 * await chat.topic("room:1", "room:2").send("for both");
 * assertEquals(await next, "for both");
 * ```
 */
export class Signal<T = void> extends Source<T> {
  /** Makes a signal on the default topic. */
  constructor(options: SignalOptions = {}) {
    super();
    if (options === TOPIC_VIEW) return;
    const history = readHistory(options.history ?? {});
    const store = options.broker &&
      new Adapter({
        ...readStoreOptions("create a signal", options.broker, options),
        retain: inStore(history),
      });
    const log = new Log(history, store ? (log) => new Mirror(log, store) : undefined);
    feeds.set(this, new Feed([{ log, topics: [undefined], labels: [] }]));
  }

  /**
   * One source for signals of different types, in the order of sending.
   *
   * @example
   * ```ts
   * import { Signal } from "@aldis/aldis/signal";
   * import { assertEquals } from "@std/assert";
   *
   * const chat = new Signal<string>();
   * const online = new Signal<number>();
   * const next = Signal.merge({ chat, online }).receive();
   * await online.send(3);
   * assertEquals(await next, { from: "online", value: 3 });
   * ```
   */
  static merge<Sources extends Record<string, Source<unknown>>>(
    sources: Sources,
  ): Source<Merged<Sources>> {
    // Sorted, so that a cursor does not depend on the order in which the sources are written.
    const parts = Object.keys(sources).sort().flatMap((from) => {
      const feed = feeds.get(sources[from]);
      if (!feed) {
        throw new TypeError(
          `Cannot merge "${from}": it must be a signal, but is ${show(sources[from])}`,
        );
      }
      return feed.parts.map((part) => ({ ...part, labels: [...part.labels, from] }));
    });
    if (parts.length === 0) throw new TypeError("Cannot merge: no signal was given");
    const merge = new Merge<Merged<Sources>>();
    feeds.set(merge, new Feed(parts));
    return merge;
  }

  /** How many subscriptions and streams in this process listen to these topics. */
  get listeners(): number {
    const [{ log, topics }] = feedOf(this).parts;
    return log.countListeners(topics);
  }

  /**
   * Sends to the listeners of this signal's topics, and resolves once the message is stored.
   * Listeners share the value, so do not change it afterwards.
   */
  send(value: T, options?: SendOptions): Promise<void>;
  /** A second argument that is no options object, such as the index of `forEach`, is ignored. */
  send(value: T): Promise<void>;
  send(value: T, options?: SendOptions): Promise<void> {
    const [{ log, topics }] = feedOf(this).parts;
    if (log.remote) return log.remote.send(topics, value, options);
    if (options !== undefined) return sendLocally(log, topics, value, options);
    log.send(topics, value);
    return Promise.resolve();
  }

  /**
   * Removes the history of every topic, from the store too. Listeners get a gap, and the signal can
   * be used again.
   */
  async delete(): Promise<void> {
    const [{ log, topics }] = feedOf(this).parts;
    if (topics.length !== 1 || topics[0] !== undefined) {
      throw new TypeError(
        "Cannot delete a topic: all topics share one history, so delete the signal",
      );
    }
    if (log.remote) return await log.remote.delete();
    log.enter(newEpoch());
    log.lose("unknown", { sequence: 0, stamp: undefined });
  }

  /** The same signal on other topics. It shares the history, and costs nothing until it is used. */
  topic(...names: (string | number | bigint)[]): Signal<T> {
    const [{ log }] = feedOf(this).parts;
    const view = new Signal<T>(TOPIC_VIEW);
    feeds.set(view, new Feed([{ log, topics: [...new Set(names.map(topicName))], labels: [] }]));
    return view;
  }
}

class Merge<T> extends Source<T> {}

/** Tells the constructor that `topic()` supplies the feed. */
const TOPIC_VIEW: SignalOptions = {};

function feedOf<T>(source: Source<T>): Feed<T> {
  return feeds.get(source) as Feed<T>;
}

function valueOf<T>(message: Message<T>): T {
  return message.value;
}

/**
 * Who is here, by topic and across instances.
 *
 * Each tab takes a seat under its user's key. The key is here while any of its seats is, and for five
 * seconds more, so neither a second tab nor a reload shows as a change.
 *
 * @example
 * ```ts
 * import { Presence } from "@aldis/aldis/presence";
 * import { assertEquals } from "@std/assert";
 *
 * const room = new Presence<{ name: string }>().topic("room:1");
 * await using firstTab = await room.join("7", { name: "Ann" });
 * await using secondTab = await room.join("7", { name: "Ann" });
 * assertEquals(await room.list(), [{ key: "7", meta: { name: "Ann" } }]);
 * ```
 *
 * @module
 */

import { checkKey, show } from "./internal/base/check.ts";
import { byteLength } from "./internal/base/text.ts";
import { Adapter } from "./internal/broker/adapter.ts";
import { readConditionalOptions } from "./internal/broker/conditional.ts";
import { Mirror } from "./internal/broker/mirror.ts";
import type { StoreOptions } from "./internal/broker/options.ts";
import { deserialize, serialize } from "./internal/broker/serial.ts";
import { Keeper } from "./internal/presence/keeper.ts";
import { type Topic, topicName } from "./internal/signal/entry.ts";
import { Feed, feeds } from "./internal/signal/feed.ts";
import { readHistory } from "./internal/signal/history.ts";
import { Log } from "./internal/signal/log.ts";
import { Source } from "./signal.ts";

/** Options for a {@linkcode Presence}. Its name has up to 150 characters. */
export interface PresenceOptions extends StoreOptions {}

/** Somebody who is here. */
export interface Member<Meta> {
  /** Who it is. */
  readonly key: string;
  /** What the last `join` or `update` said of them. */
  readonly meta: Meta;
}

/** A change to the list. */
export interface PresenceEvent<Meta> extends Member<Meta> {
  /** What happened. */
  readonly type: "join" | "update" | "leave";
}

/** One reason for a key to be here, such as a tab. Leaving an `await using` block gives it up. */
export interface Seat extends AsyncDisposable {
  /** Gives it up. It never rejects: a failure goes to `onError`, and is tried again. */
  leave(): Promise<void>;
}

const MAX_META_BYTES = 4096;
const MAX_TOPIC_LENGTH = 1000;
const CREATE = "create a presence";

/** Tells the constructor that `topic()` supplies the rest. */
const TOPIC_VIEW: PresenceOptions = {};

/**
 * The members of one topic, and a source of their changes for `sse` and live views.
 *
 * @example
 * ```ts
 * import { Router, sse } from "@aldis/aldis";
 * import { Presence } from "@aldis/aldis/presence";
 *
 * const online = new Presence<{ name: string }>();
 * const app = new Router().get("/rooms/:id/online", async (request, { params }) => {
 *   const room = online.topic(params.id);
 *   const seat = await room.join("7", { name: "Ann" });
 *   const snapshot = () => room.list();
 *   return sse(request, room, { snapshot, snapshotEvent: "list", onClose: () => seat.leave() });
 * });
 * ```
 */
export class Presence<Meta = void> extends Source<PresenceEvent<Meta>> {
  #keeper!: Keeper;
  #log!: Log;
  #topic: Topic;

  /** Makes a presence on the default topic. It does not touch the store until it is used. */
  constructor(options: PresenceOptions = {}) {
    super();
    if (options === TOPIC_VIEW) return;
    const named = options.broker ? options : { name: "here", ...options };
    const given = readConditionalOptions(CREATE, named, 150);
    const store = new Adapter({
      ...given,
      name: `aldis:presence:${given.name}`,
      subject: `the presence "${given.name}"`,
    });
    const keeper = this.#keeper = new Keeper(store, options.broker !== undefined);
    this.#log = new Log(readHistory({}), (log) => new Mirror(log, store, keeper));
    this.#select(undefined);
  }

  /** The same presence on another topic. It costs nothing until it is used. */
  topic(name: string | number | bigint): Presence<Meta> {
    const topic = topicName(name);
    if (topic.length > MAX_TOPIC_LENGTH) {
      throw new TypeError(
        `Cannot use a topic: its name must be a string of up to ${MAX_TOPIC_LENGTH} characters, but is ${
          show(name)
        }`,
      );
    }
    const view = new Presence<Meta>(TOPIC_VIEW);
    [view.#keeper, view.#log] = [this.#keeper, this.#log];
    view.#select(topic);
    return view;
  }

  /** Takes a seat for `key`, and resolves once every instance can see it. `meta` may have 4 KiB. */
  async join(key: string | number, meta: Meta): Promise<Seat> {
    const leave = await this.#keeper.join(
      this.#topic,
      checkKey("join", "a key", key),
      pack("join", meta),
    );
    return { leave, [Symbol.asyncDispose]: leave };
  }

  /** Replaces the meta of a key, from any instance. It does nothing if the key is not here. */
  async update(key: string | number, meta: Meta): Promise<void> {
    const action = "update a member";
    await this.#keeper.update(this.#topic, checkKey(action, "a key", key), pack(action, meta));
  }

  /** Who is here now, in the order of joining. */
  async list(): Promise<Member<Meta>[]> {
    const members = await this.#keeper.list(this.#topic);
    return members.map(({ key, meta }) => ({ key, meta: deserialize(meta) as Meta }));
  }

  /** Leaves this instance's seats, on all topics. Call it before you close the broker's client. */
  close(): Promise<void> {
    return this.#keeper.close();
  }

  #select(topic: Topic): void {
    this.#topic = topic;
    feeds.set(this, new Feed([{ log: this.#log, topics: [topic], labels: [] }]));
  }
}

function pack(action: string, meta: unknown): string {
  const text = serialize(meta, action);
  // Its event holds it one level deeper. Refused there, it would fail a whole batch of changes.
  serialize({ meta }, action);
  const bytes = byteLength(text);
  if (bytes <= MAX_META_BYTES) return text;
  throw new RangeError(
    `Cannot ${action}: the meta has ${bytes} bytes, and the limit is ${MAX_META_BYTES}`,
  );
}

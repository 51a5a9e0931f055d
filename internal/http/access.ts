/**
 * Ends a connection whose access may have ended. That is always safe: the client reconnects, loses
 * nothing, and meets the route's checks again. So whatever leaves access in doubt ends it too.
 */

import { MAX_DELAY, show, wholeNumber } from "../base/check.ts";
import { iterate } from "../base/iterate.ts";
import { type Feed, feeds } from "../signal/feed.ts";
import { Follower } from "../signal/follower.ts";

const BUSY_CHECK = 250;

export interface AccessOptions {
  readonly maxAge: number | undefined;
  readonly until: AsyncIterable<unknown> | undefined;
  /** When the request came. What ended access while the route was still checking it counts too. */
  readonly since: number | undefined;
}

export interface Access {
  /** Resolves once all that other instances have sent to `until` has had its effect. */
  confirm(): Promise<void> | undefined;
  release(): void;
}

export function checkMaxAge(action: string, maxAge: number | undefined): number | undefined {
  return maxAge === undefined
    ? maxAge
    : wholeNumber(action, "maxAge", maxAge, { min: 1, max: MAX_DELAY });
}

export function checkUntil<T>(action: string, until: T): T {
  if (until === undefined || typeof Object(until)[Symbol.asyncIterator] === "function") {
    return until;
  }
  throw new TypeError(
    `Cannot ${action}: until must be a signal or an async iterable, but is ${show(until)}`,
  );
}

/** `end` may be called more than once, and in the middle of somebody else's send. While the
 * connection `isBusy`, it is put off, though not past `maxAge`. */
export function watchAccess(
  { maxAge, until, since }: AccessOptions,
  end: () => void,
  isBusy: () => boolean = () => false,
): Access {
  // Spread, so that clients do not return together; and early, so that it never outlasts a token.
  let spare = (maxAge ?? 0) * Math.random() / 5;
  let timer = maxAge && setTimeout(endIfQuiet, maxAge - spare);
  function endIfQuiet(): void {
    if (spare <= 0 || !isBusy()) return end();
    timer = setTimeout(endIfQuiet, Math.min(spare, BUSY_CHECK));
    spare -= BUSY_CHECK;
  }
  const feed = until && feeds.get(until);
  const watch = feed ? new SignalWatch(feed, since, end) : until && watchIterable(until, end);
  return {
    confirm: () => watch?.confirm(),
    release() {
      clearTimeout(timer);
      watch?.release();
    },
  };
}

class SignalWatch extends Follower<unknown> implements Access {
  readonly #since: number | undefined;
  readonly #end: () => void;

  constructor(feed: Feed<unknown>, since: number | undefined, end: () => void) {
    super(feed);
    this.#since = since;
    this.#end = end;
    this.follow(undefined);
  }

  confirm(): Promise<void> | undefined {
    return this.feed.isRemote ? this.#catchUp().catch(this.#end) : undefined;
  }

  release(): void {
    this.unfollow();
  }

  override interrupt(): void {
    this.#end();
  }

  protected override onStart(): void {
    const since = this.#since;
    if (since === undefined) return;
    for (const { log, topics } of this.feed.parts) {
      const [last] = log.readBack(topics, 0, log.head, 1).entries;
      // Both clocks must agree, so that one that is ahead cannot end connections over and over.
      if (last && Math.min(last.time, Math.floor(last.stamp / 1000)) > since) return this.#end();
    }
  }

  protected override onGap(): void {
    this.#end();
  }

  protected override room(): number {
    return 1;
  }

  protected override onPage(messages: readonly unknown[]): void {
    if (messages.length > 0) this.#end();
  }

  protected override onMessage(): void {
    this.#end();
  }

  async #catchUp(): Promise<void> {
    await this.feed.refresh();
    while (this.loading) await this.loading;
    if (!this.isLive) this.#end();
  }
}

function watchIterable(until: AsyncIterable<unknown>, end: () => void): Access {
  const iterator = iterate(until);
  let isWatching = true;
  (async () => (await iterator.next()).done)().then(
    (isDone) => isWatching && !isDone && end(),
    (error) => {
      if (!isWatching) return;
      console.error("Cannot read the source of until, so its connection is closed:", error);
      end();
    },
  );
  return {
    confirm: () => undefined,
    release() {
      isWatching = false;
      (async () => await iterator.return?.())().catch(() => {});
    },
  };
}

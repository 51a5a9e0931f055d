/**
 * One key's result, and all who read it on this instance. A reader first asks the stores what has been
 * sent, then waits for a load that began after all of that, and from then on follows every load.
 */

import { fingerprint } from "../base/fingerprint.ts";
import { waits } from "../base/waits.ts";
import { serialize } from "../broker/serial.ts";
import type { Part } from "../signal/feed.ts";
import { newEpoch } from "../signal/position.ts";
import type { Version, Watcher } from "../signal/result.ts";
import { estimateSize } from "../signal/size.ts";
import { Changes } from "./changes.ts";
import { keepIdle, takeBack } from "./idle.ts";
import { Loader, type Outcomes, type Pace } from "./loader.ts";

export interface Setup<T> {
  readonly pace: Pace;
  readonly parts: readonly Part[];
  readonly keyBytes: number;
  load(signal: AbortSignal): T | PromiseLike<T>;
  /** Tells of a failure that has begun, and gives the function that says it is over. */
  report(error: unknown): () => void;
  free(): void;
}

interface Reader<T> {
  readonly hear: Watcher<Version<T>>;
  /** Hears that the load which it waits for has failed. */
  readonly fail: (error: unknown) => void;
  /** The id of the version that it has, from whichever instance. */
  readonly after?: string;
}

/** A connection that ends is often back within this long, for the load that is under way. */
const RECONNECT_TIME = 1000;

export class SharedResult<T> implements Outcomes<T> {
  readonly #name = Number(newEpoch()).toString(36);
  readonly #setup: Setup<T>;
  readonly #loader: Loader<T>;
  readonly #changes: Changes;
  readonly #readers = new Set<Reader<T>>();
  /** For each, the load that it needs, and the last one that began before it came. */
  readonly #waiting = new Map<Reader<T>, { needs: number; missed: number }>();
  readonly #following = new Set<Reader<T>>();
  #watchers = 0;
  #newest: Version<T> | undefined;
  #textBytes = 0;
  #loaded = 0;
  /** When it was last loaded or watched. */
  #trustedAt = Infinity;
  #endFailure: (() => void) | undefined;

  constructor(setup: Setup<T>) {
    this.#setup = setup;
    const loader = this.#loader = new Loader(setup.pace, setup.load, this);
    this.#changes = new Changes(setup.parts, () => loader.mark(), () => this.#tellAll());
  }

  get cursor(): string | undefined {
    return this.#newest?.id;
  }

  get(): Promise<Version<T>> {
    return new Promise((resolve, reject) => {
      const reader: Reader<T> = {
        hear: (version) => (this.#leave(reader, 0), resolve(version!)),
        fail: (error) => (this.#leave(reader, 0), reject(error)),
      };
      this.#join(reader);
    });
  }

  watch(after: string | undefined, hear: Watcher<Version<T>>): (mayReturn?: boolean) => void {
    const reader = { after, hear, fail: () => hear(undefined, true) };
    this.#join(reader, true);
    return (mayReturn) => {
      if (!this.#readers.has(reader)) return;
      if (--this.#watchers === 0) this.#changes.unlisten();
      this.#trustedAt = Date.now();
      this.#leave(reader, mayReturn ? RECONNECT_TIME : 0);
    };
  }

  onLoad(value: T, load: number): void {
    const text = textOf(value);
    if (text === undefined || text !== this.#newest?.text) {
      const print = fingerprint(text ?? `${this.#name} ${load}`);
      const id = `${this.#name}.${print}`;
      const grow = (bytes: number) => this.#newest?.id === id && this.#grow(bytes);
      this.#newest = { id, topic: undefined, value, text, print, grow };
      this.#textBytes = text?.length ?? 0;
    }
    this.#loaded = load;
    this.#trustedAt = Date.now();
    this.#recover();
    this.#tellAll();
    for (const reader of this.#waiting.keys()) this.#serve(reader);
    if (this.#readers.size === 0) this.#keepIdle();
  }

  onFailure(error: unknown, load: number): void {
    if (this.#readers.size === 0) return;
    this.#endFailure ??= this.#setup.report(error);
    this.#tellAll();
    for (const [reader, { needs }] of this.#waiting) if (needs <= load) reader.fail(error);
  }

  get #isStale(): boolean {
    return this.#endFailure !== undefined || this.#changes.isInterrupted;
  }

  async #join(reader: Reader<T>, isWatcher = false): Promise<void> {
    const missed = this.#loader.begun;
    takeBack(this.#free);
    this.#readers.add(reader);
    // Some sources, such as a presence, notice a change only while somebody listens.
    if (this.#watchers === 0 && Date.now() - this.#trustedAt > waits.linger) {
      this.#trustedAt = Infinity;
      this.#loader.mark();
    }
    if (isWatcher && this.#watchers++ === 0) this.#changes.listen();
    await this.#changes.catchUp();
    if (!this.#readers.has(reader)) return;
    this.#waiting.set(reader, { needs: this.#loader.current, missed });
    this.#serve(reader);
  }

  #serve(reader: Reader<T>): void {
    const wait = this.#waiting.get(reader)!;
    // Another instance may have loaded a write whose message is still on its way.
    if (this.#loaded >= wait.needs && this.#mayBeBehind(reader.after)) {
      wait.needs = Math.max(wait.needs, wait.missed + 1);
    }
    this.#loader.want(wait.needs);
    if (this.#loaded < wait.needs) return;
    this.#waiting.delete(reader);
    this.#following.add(reader);
    reader.hear(this.#newest, this.#isStale);
  }

  #mayBeBehind(cursor: string | undefined): boolean {
    if (cursor === undefined) return false;
    const [name, print] = cursor.split(".", 2);
    return name !== this.#name && print !== this.#newest!.print;
  }

  #tellAll(): void {
    const isStale = this.#isStale;
    for (const reader of this.#following) reader.hear(this.#newest, isStale);
  }

  #leave(reader: Reader<T>, grace: number): void {
    for (const readers of [this.#readers, this.#waiting, this.#following]) readers.delete(reader);
    if (this.#readers.size > 0) return;
    this.#loader.release(grace);
    this.#keepIdle();
  }

  #keepIdle(): void {
    keepIdle(
      this.#free,
      this.#setup.keyBytes + this.#textBytes + estimateSize(this.#newest?.value),
    );
  }

  #grow(bytes: number): void {
    this.#textBytes += bytes;
    if (this.#readers.size === 0) this.#keepIdle();
  }

  #recover(): void {
    this.#endFailure?.();
    this.#endFailure = undefined;
  }

  readonly #free = (): void => {
    this.#recover();
    this.#setup.free();
  };
}

/** What the codec refuses, such as an instance of a class, cannot be compared. */
function textOf(value: unknown): string | undefined {
  try {
    return serialize(value, "compare");
  } catch {
    return undefined;
  }
}

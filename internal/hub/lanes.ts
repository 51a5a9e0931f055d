/** Lets several producers share one connection, each as if it had its own. */

import type { Connection, Outlet, Producer, Share } from "../sse/connection.ts";
import { encode, frame } from "../sse/format.ts";

/** Copying this much costs less than another write to the socket. */
const JOINED_BYTES = 16 * 1024;

export class Lane implements Outlet, Share {
  bytes = 0;
  allowance = 0;
  producer: Producer | undefined;
  /** Lets go of what its handler holds. */
  release: (() => void) | undefined;
  isOver = false;

  readonly #lanes: Lanes;
  readonly #connection: Connection;
  readonly #mark: Uint8Array;

  constructor(lanes: Lanes, connection: Connection, index: number) {
    this.#lanes = lanes;
    this.#connection = connection;
    [this.#mark] = encode(frame("", "lane", `${index}`));
  }

  /** Only its own writes count, so a busy lane cannot keep it from its turn. */
  get isDrained(): boolean {
    return this.bytes === 0;
  }

  get isFull(): boolean {
    return this.#connection.isFull;
  }

  get maxBuffer(): number {
    return this.#connection.maxBuffer;
  }

  write(chunks: readonly Uint8Array[], isOpening?: boolean): void {
    if (chunks.length === 0) return;
    if (this.#lanes.current !== this) {
      this.#lanes.current = this;
      chunks = [...joined(this.#mark, chunks[0]), ...chunks.slice(1)];
    }
    this.#connection.write(chunks, isOpening, this);
  }

  onDrain(): void {
    this.producer?.onDrain();
  }

  /** Ends this lane alone. */
  end(): void {
    this.stop();
    this.#lanes.onLaneEnd();
  }

  cutOff(): void {
    this.#connection.cutOff();
  }

  stop(): void {
    if (this.isOver) return;
    this.isOver = true;
    this.producer?.stop();
    // Later, because a client can be cut off in the middle of somebody else's send.
    queueMicrotask(() => this.release?.());
  }
}

export class Lanes implements Producer {
  readonly isPaced = true;
  /** The lane of the last write. */
  current: Lane | undefined;

  readonly #connection: Connection;
  readonly #preamble: string;
  readonly #openers: readonly ((lane: Lane) => unknown)[];
  #lanes: Lane[] = [];

  constructor(connection: Connection, preamble: string, openers: ((lane: Lane) => unknown)[]) {
    this.#connection = connection;
    this.#preamble = preamble;
    this.#openers = openers;
  }

  start(): void {
    this.#connection.write(encode(this.#preamble));
    this.#lanes = this.#openers.map((_, index) => new Lane(this, this.#connection, index));
    this.#openers.forEach((open, index) => open(this.#lanes[index]));
  }

  /** The connection has no cursor of its own, so the lanes' are written here. */
  movedCursor(): undefined {
    for (const lane of this.#lanes) {
      const cursor = lane.producer?.movedCursor();
      if (cursor !== undefined) lane.write(encode(`id: ${cursor}\n\n`));
    }
  }

  stop(): void {
    for (const lane of this.#lanes) lane.stop();
  }

  onDrain(): void {}

  onClose(): void {
    this.stop();
    for (const lane of this.#lanes) lane.producer?.onClose();
  }

  onLaneEnd(): void {
    if (this.#lanes.every(({ isOver }) => isOver)) this.#connection.end();
  }
}

function joined(first: Uint8Array, second: Uint8Array): Uint8Array[] {
  if (second.length > JOINED_BYTES) return [first, second];
  const both = new Uint8Array(first.length + second.length);
  both.set(first);
  both.set(second, first.length);
  return [both];
}

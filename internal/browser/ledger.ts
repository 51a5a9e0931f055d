/**
 * The events of one view that no checkpoint holds yet. Each is `waiting` for a connection, then `sent`,
 * then `answered`. If the connection drops, one that only reports a state is sent again, and any other
 * that may not have counted is lost.
 */

import type { Action } from "./events.ts";

const MAX_WAITING = 100;
const MAX_ENTRIES = 1000;

/** An action, or with `path` a change of the page's URL. */
export interface Entry extends Partial<Action> {
  readonly path?: string;
  readonly serial: number;
  state: "waiting" | "sent" | "answered";
  /** Whether its answer changed the page. */
  didShow?: boolean;
}

export class Ledger {
  readonly #send: (entry: Entry) => boolean;
  readonly #onLost: (entry: Entry) => void;
  #entries: Entry[] = [];

  constructor(send: (entry: Entry) => boolean, onLost: (entry: Entry) => void) {
    this.#send = send;
    this.#onLost = onLost;
  }

  /** The entries whose answers have not come. */
  get pending(): Entry[] {
    return this.#entries.filter(({ state }) => state !== "answered");
  }

  /** One that is `answered` from the start is sent only if no checkpoint comes to hold it. */
  add(given: Omit<Entry, "state">, state: "waiting" | "answered" = "waiting"): void {
    const entry: Entry = { ...given, state };
    const isReplaced = ({ key, state }: Entry) =>
      key !== undefined && key === entry.key && state !== "sent";
    this.#entries = this.#entries.filter((other, i, { length }) =>
      !isReplaced(other) && (other.state !== "answered" || length - i < MAX_ENTRIES)
    );
    const isFull = this.#that("waiting").length >= MAX_WAITING;
    if (isFull && entry.key === undefined) return this.#onLost(entry);
    this.#entries.push(entry);
    this.flush();
  }

  /** Sends what is waiting, for as long as the connection takes it. */
  flush(): void {
    for (const entry of this.#that("waiting")) if (this.#send(entry)) entry.state = "sent";
  }

  answer(serial: number, didShow: boolean): void {
    for (const entry of this.#that("sent")) {
      if (entry.serial <= serial) Object.assign(entry, { state: "answered", didShow });
    }
  }

  /** A checkpoint holds the entries up to `upTo`. After the last one, the others were not run. */
  save(upTo: number, isLast: boolean): void {
    this.#entries = this.#entries.filter(({ state, serial }) =>
      state === "waiting" || serial > upTo
    );
    if (isLast) this.#entries.forEach((entry) => entry.state = "waiting");
  }

  /** With `isFinal`, nothing will be sent again. */
  drop(isFinal: boolean): void {
    const all = this.#entries;
    const isLatest = (entry: Entry) => all.findLast(({ key }) => key === entry.key) === entry;
    const kept = this.#entries = all.filter((entry) =>
      !isFinal && (entry.key === undefined ? entry.state === "waiting" : isLatest(entry))
    );
    const lost = all.filter((entry) =>
      entry.key === undefined && !kept.includes(entry) && entry.didShow !== false
    );
    for (const entry of kept) entry.state = "waiting";
    // The newest first, so that it is the one whose text is put back.
    lost.reverse().forEach(this.#onLost);
  }

  #that(are: Entry["state"]): Entry[] {
    return this.#entries.filter(({ state }) => state === are);
  }
}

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

export interface Ledger {
  /** The entries whose answers have not come. */
  readonly pending: Entry[];
  /** One that is `answered` from the start is sent only if no checkpoint comes to hold it. */
  add(entry: Omit<Entry, "state">, state?: "waiting" | "answered"): void;
  /** Sends what is waiting, for as long as the connection takes it. */
  flush(): void;
  answer(serial: number, didShow: boolean): void;
  /** A checkpoint holds the entries up to `serial`. After the last one, the others were not run. */
  save(serial: number, isLast: boolean): void;
  /** With `isFinal`, nothing will be sent again. */
  drop(isFinal: boolean): void;
}

export function createLedger(
  send: (entry: Entry) => boolean,
  onLost: (entry: Entry) => void,
): Ledger {
  let entries: Entry[] = [];

  function flush(): void {
    for (const entry of entries) if (entry.state === "waiting" && send(entry)) entry.state = "sent";
  }

  return {
    get pending() {
      return entries.filter(({ state }) => state !== "answered");
    },
    add(given, state = "waiting") {
      const entry: Entry = { ...given, state };
      const isReplaced = ({ key, state }: Entry) =>
        key !== undefined && key === entry.key && state !== "sent";
      entries = entries.filter((other, i) =>
        !isReplaced(other) && (other.state !== "answered" || entries.length - i < MAX_ENTRIES)
      );
      const isFull = entries.filter(({ state }) => state === "waiting").length >= MAX_WAITING;
      if (isFull && entry.key === undefined) return onLost(entry);
      entries.push(entry);
      flush();
    },
    flush,
    answer(serial, didShow) {
      for (const entry of entries) {
        if (entry.state === "sent" && entry.serial <= serial) {
          Object.assign(entry, { state: "answered", didShow });
        }
      }
    },
    save(serial, isLast) {
      entries = entries.filter((entry) => entry.state === "waiting" || entry.serial > serial);
      if (isLast) { for (const entry of entries) entry.state = "waiting"; }
    },
    drop(isFinal) {
      const all = entries;
      const isLatest = (entry: Entry) => all.findLast(({ key }) => key === entry.key) === entry;
      entries = all.filter((entry) =>
        !isFinal && (entry.key === undefined ? entry.state === "waiting" : isLatest(entry))
      );
      const lost = all.filter((entry) =>
        entry.key === undefined && !entries.includes(entry) && entry.didShow !== false
      );
      for (const entry of entries) entry.state = "waiting";
      // The newest first, so that it is the one whose text is put back.
      lost.reverse().forEach(onLost);
    },
  };
}

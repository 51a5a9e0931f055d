/**
 * Writes to a presence's log, each time only if the log is still as the roster knows it. So all
 * instances decide as one, and every join and leave is written exactly once, whoever gets there first.
 */

import { pause } from "../base/deadline.ts";
import { byteLength } from "../base/text.ts";
import { inStore } from "../broker/history.ts";
import type { Store, Terms } from "../broker/store.ts";
import { readHistory, UNLIMITED } from "../signal/history.ts";
import { type Roster, writeNote } from "./roster.ts";

const HISTORY = inStore(readHistory({}));
/** After so many writes that came too late, an instance asks the others to wait for it. */
const PATIENCE = 4;
const TURN_TIME = 1000;

export class Writer {
  readonly #store: Store;
  readonly #roster: Roster;
  readonly #instance: string;

  constructor(store: Store, roster: Roster, instance: string) {
    this.#store = store;
    this.#roster = roster;
    this.#instance = instance;
  }

  /** Writes what `plan` gives for each id, and empties `ids`. The roster must be up to date. */
  async write(ids: Set<string>, plan: (id: string, rank: number) => string[]): Promise<void> {
    const roster = this.#roster;
    for (let refusals = 0; ids.size > 0;) {
      const { records, done } = this.#fill(ids, plan);
      if (records.length === 0 || (!this.#mustWait() && await this.#append(records))) {
        for (const id of done) ids.delete(id);
        refusals = 0;
        continue;
      }
      // Without this, an instance far from the store would lose every race.
      if (!this.#mustWait() && ++refusals % PATIENCE === 0) await this.note("turn");
      else await pause(Math.random() * (this.#mustWait() ? 40 : 4 * refusals));
      await roster.catchUp();
    }
  }

  /** Writes a note that decides nothing, and so needs no condition. */
  async note(kind: "beat" | "turn"): Promise<void> {
    await this.#store.write(
      [writeNote([kind, this.#instance, this.#roster.oldest])],
      this.#terms(1),
    );
  }

  #mustWait(): boolean {
    const { turn } = this.#roster;
    return turn !== undefined && turn.instance !== this.#instance &&
      Date.now() - turn.time < TURN_TIME;
  }

  #fill(
    ids: Set<string>,
    plan: (id: string, rank: number) => string[],
  ): { records: string[]; done: string[] } {
    const { batch, batchBytes } = this.#store.limits;
    const [records, done]: string[][] = [[], []];
    let bytes = 0;
    for (const id of ids) {
      // Room for one more member's two records, and for the beat.
      if (records.length > 0 && (records.length + 3 > batch || bytes > batchBytes / 2)) break;
      for (const record of plan(id, this.#roster.head + records.length)) {
        records.push(record);
        bytes += byteLength(record);
      }
      done.push(id);
    }
    return { records, done };
  }

  async #append(records: string[]): Promise<boolean> {
    const roster = this.#roster;
    const ifHead = roster.head;
    records.push(writeNote(["beat", this.#instance, roster.oldest]));
    const { isStored } = await this.#store.write(records, {
      ...this.#terms(records.length),
      ifHead,
    });
    if (!isStored) return false;
    records.forEach((text, i) => roster.take(ifHead + 1 + i, text, 0));
    return true;
  }

  /** The log keeps the usual history for listeners, and always every note that counts. */
  #terms(added: number): Terms {
    const { head, oldest } = this.#roster;
    return {
      retain: { ...HISTORY, messages: HISTORY.messages + head + added - oldest, bytes: UNLIMITED },
    };
  }
}

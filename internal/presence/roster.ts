/**
 * Who is here, as the log says. Beside the events for listeners, the log has notes on no topic. Each
 * note states all about one member, so the roster is the last note of each, and older ones can go.
 */

import { noteIn, noteRecord, readRecord, stampIn } from "../broker/record.ts";
import type { Store } from "../broker/store.ts";
import type { Topic } from "../signal/entry.ts";

export interface Member {
  readonly topic: Topic;
  readonly key: string;
  /** Serialized, so that it can be compared, and each caller gets a copy. */
  readonly meta: string;
  /** The instances that have a seat for it. With none, it is in its grace. */
  readonly holders: readonly string[];
  /** Orders the members of a topic. */
  readonly rank: number;
}

export type Note =
  | [
    kind: "member",
    topic: Topic,
    key: string,
    meta: string,
    holders: readonly string[],
    rank: number,
  ]
  | [kind: "gone", topic: Topic, key: string]
  /** Ends each write. It shows the instance alive, and says where the oldest note that counts is. */
  | [kind: "beat" | "turn", instance: string, oldest: number];

/** Where a note is in the log, and when it was stored, by this instance's clock. */
export interface Noted {
  readonly sequence: number;
  readonly time: number;
}

const VERSION = 1;

export const idOf = (topic: Topic, key: string): string => JSON.stringify([topic, key]);

export const writeNote = (note: Note): string => noteRecord(VERSION, note, "keep a presence");

export class Roster {
  /** In the order of their last notes. */
  readonly members: Map<string, Member & Noted> = new Map();
  readonly beats: Map<string, Noted> = new Map();
  /** An instance that has asked the others to let it write. */
  turn: { readonly instance: string; readonly time: number } | undefined;
  head = 0;

  readonly #store: Store;
  /** Gets the id of a member that changed, or nothing when any may have. */
  readonly #onChange: (id?: string) => void;
  readonly #byTopic = new Map<Topic, Set<string>>();
  #epoch: string | undefined;
  #stamp: number | undefined;
  #readAt = -Infinity;

  constructor(store: Store, onChange: (id?: string) => void) {
    this.#store = store;
    this.#onChange = onChange;
  }

  /** The number of the oldest note that still counts. */
  get oldest(): number {
    const [first] = this.members.values();
    const beats = [...this.beats.values()].map(({ sequence }) => sequence);
    return Math.min(first?.sequence ?? this.head, ...beats);
  }

  on(topic: Topic): Member[] {
    return [...this.#byTopic.get(topic) ?? []].map((id) => this.members.get(id)!)
      .sort((a, b) => a.rank - b.rank);
  }

  /** Reads what is new. If the log does not go on from what it knows, it begins again. */
  async catchUp(): Promise<void> {
    const askedAt = Date.now();
    for (let target = Infinity; this.head < target;) {
      const page = await this.#store.readFrom(this.head);
      const isSame = this.#stamp === undefined || stampIn(page, this.head) === this.#stamp;
      if (page.epoch !== this.#epoch || page.head < this.head || !isSame) {
        await this.#startOver(page.head);
        target = Infinity;
        continue;
      }
      target = page.records.some(([sequence]) => sequence > this.head)
        ? Math.min(target, page.head)
        : 0;
      page.records.forEach(([sequence, text], i) => this.take(sequence, text, page.ages[i]));
      if (target === 0 && page.head > this.head) [this.head, this.#stamp] = [page.head, undefined];
    }
    this.#readAt = askedAt;
  }

  take(sequence: number, text: string, age: number | undefined): void {
    if (sequence <= this.head) return;
    const record = readRecord(text);
    [this.head, this.#stamp] = [sequence, record?.stamp];
    const note = noteIn<Note>(VERSION, record);
    if (!record || !note) return;
    // Where the store has no clock, the writer's counts, but only between the last read and now.
    const time = age === undefined
      ? Math.min(Math.max(record.stamp / 1000, this.#readAt), Date.now())
      : Date.now() - age;
    if (note[0] === "member" || note[0] === "gone") return this.#apply(note, { sequence, time });
    const [kind, instance] = note;
    this.beats.set(instance, { sequence, time });
    if (kind === "turn") this.turn = { instance, time };
    else if (this.turn?.instance === instance) this.turn = undefined;
  }

  #apply(note: Extract<Note, { 0: "member" | "gone" }>, noted: Noted): void {
    const [, topic, key] = note;
    const id = idOf(topic, key);
    const ids = this.#byTopic.get(topic) ?? new Set();
    this.members.delete(id);
    if (note[0] === "member") {
      const [, , , meta, holders, rank] = note;
      this.members.set(id, { topic, key, meta, holders, rank, ...noted });
      this.#byTopic.set(topic, ids.add(id));
    } else if (ids.delete(id) && ids.size === 0) this.#byTopic.delete(topic);
    this.#onChange(id);
  }

  async #startOver(head: number): Promise<void> {
    const { epoch, records: [last] } = await this.#store.read(head - 1, 1);
    const note = noteIn<Note>(VERSION, last && readRecord(last[1]));
    for (const map of [this.members, this.beats, this.#byTopic]) map.clear();
    this.head = note?.[0] === "beat" || note?.[0] === "turn" ? Math.max(0, note[2] - 1) : 0;
    this.#epoch = epoch;
    this.#stamp = this.turn = undefined;
    this.#readAt = -Infinity;
    this.#onChange();
  }
}

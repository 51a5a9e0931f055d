/**
 * Reads the part of a history that is only in the store. After a restart many clients ask at once, so
 * they share calls and answers, and only a few calls are under way, which leaves room for sends.
 */

import { Queue } from "../base/queue.ts";
import { MIB } from "../base/text.ts";
import { type Entry, isOn, type Stretch, type Topic } from "../signal/entry.ts";
import type { Log } from "../signal/log.ts";
import type { LogQuery } from "./contract.ts";
import { DAMAGED, readRecord, topicKey } from "./record.ts";
import type { Page, Store } from "./store.ts";
import { Turns } from "./turns.ts";

const MAX_CALLS = 16;
const SHARED_BYTES = 16 * MIB;
const SHARED_TIME = 10_000;

interface Answer extends Stretch {
  readonly key: string;
  readonly after: number;
  readonly bytes: number;
  readonly time: number;
}

/** One record's page, and a time on `performance.now()` at which it had not been read yet. */
export interface Probe extends Page {
  readonly askedAt: number;
}

export class Archive {
  readonly #log: Log;
  readonly #store: Store;
  readonly #refresh: () => Promise<void>;
  readonly #underWay = new Map<string, Promise<unknown>>();
  readonly #turns = new Turns(MAX_CALLS);
  readonly #answers = new Queue<Answer>();
  readonly #answersByKey = new Map<string, Answer[]>();
  #answerBytes = 0;
  #isFailing = false;

  constructor(log: Log, store: Store, refresh: () => Promise<void>) {
    this.#log = log;
    this.#store = store;
    this.#refresh = refresh;
  }

  probe(sequence: number): Promise<Probe> {
    return this.#share(`at ${sequence}`, async () => {
      const askedAt = performance.now();
      return { ...await this.#store.read(sequence - 1, 1), askedAt };
    });
  }

  async read(topics: readonly Topic[], after: number): Promise<Stretch> {
    const keys = this.#store.widen(keysOf(topics));
    const key = `${this.#log.generation} ${keys}`;
    const known = () =>
      this.#answersByKey.get(key)?.find((answer) =>
        answer.after <= after && after < answer.reached
      );
    const answer = known() ?? await this.#share(`${after} ${key}`, async () => {
      // Another call may have brought it while this one waited for its turn.
      const query = { after, until: this.#log.base.sequence, limit: Infinity, backwards: false };
      return known() ?? this.#keep(key, after, await this.#select({ ...query, topics: keys }));
    });
    return { ...answer, entries: answer.entries.filter((entry) => isOn(entry, topics)) };
  }

  readBack(
    topics: readonly Topic[],
    after: number,
    until: number,
    limit: number,
  ): Promise<Stretch> {
    const query = { topics: keysOf(topics), after, until, limit, backwards: true };
    return this.#share(
      `back ${after} ${until} ${limit} ${query.topics}`,
      () => this.#select(query),
    );
  }

  /** Runs `call` in its turn, unless one with this key is waiting or under way. */
  #share<T>(key: string, call: () => Promise<T>): Promise<T> {
    key = `${this.#log.generation} ${key}`;
    let shared = this.#underWay.get(key) as Promise<T> | undefined;
    if (!shared) {
      shared = this.#inTurn(call).finally(() => this.#underWay.delete(key));
      this.#underWay.set(key, shared);
    }
    return shared;
  }

  /** Lets go of the answers that are older than `age`, or past the size. */
  prune(age: number = SHARED_TIME): void {
    for (let oldest; (oldest = this.#answers.at(0));) {
      if (this.#answerBytes <= SHARED_BYTES && performance.now() - oldest.time < age) return;
      this.#answers.shift();
      this.#answerBytes -= oldest.bytes;
      const others = this.#answersByKey.get(oldest.key)!;
      others.shift();
      if (others.length === 0) this.#answersByKey.delete(oldest.key);
    }
  }

  async #inTurn<T>(call: () => Promise<T>): Promise<T> {
    try {
      const result = await this.#turns.take(1, call);
      this.#isFailing = false;
      return result;
    } catch (error) {
      if (!this.#isFailing) this.#store.report(error);
      this.#isFailing = true;
      throw error;
    }
  }

  async #select(query: LogQuery): Promise<Stretch> {
    const log = this.#log;
    let { records, reached, dropped } = await this.#store.select(query);
    // If the store went back before it answered, this finds out before anybody sees the answer.
    await this.#refresh();
    const entries: Entry[] = [];
    for (const [sequence, text, age, bytes] of records) {
      const message = readRecord(text);
      if (message) entries.push(log.entry(sequence, message, text.length, age, log.bytes - bytes));
      else dropped = Math.max(dropped, sequence);
    }
    return { entries, reached, dropped };
  }

  #keep(key: string, after: number, stretch: Stretch): Answer {
    const bytes = stretch.entries.reduce((sum, { size }) => sum + size + 256, key.length + 256);
    const answer = { ...stretch, key, after, bytes, time: performance.now() };
    this.#answers.push(answer);
    this.#answersByKey.set(key, [...this.#answersByKey.get(key) ?? [], answer]);
    this.#answerBytes += bytes;
    this.prune();
    return answer;
  }
}

function keysOf(topics: readonly Topic[]): string[] {
  return [...topics.map(topicKey), DAMAGED];
}

/**
 * Reads the part of a history that is only in the store. After a restart many clients ask at once, so
 * they share calls and answers, and only a few calls are under way, which leaves room for sends.
 */

import { Queue } from "../base/queue.ts";
import { MIB } from "../base/text.ts";
import { type Entry, isOn, type Stretch, type Topic } from "../signal/entry.ts";
import type { Log } from "../signal/log.ts";
import type { LogPage } from "./contract.ts";
import type { Link } from "./link.ts";
import { DAMAGED, readRecord, topicKey } from "./record.ts";
import { scan } from "./scan.ts";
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
export interface Probe extends LogPage {
  readonly askedAt: number;
}

export class Archive {
  readonly #log: Log;
  readonly #link: Link;
  readonly #refresh: () => Promise<void>;
  readonly #underWay = new Map<string, Promise<unknown>>();
  readonly #turns = new Turns(MAX_CALLS);
  readonly #answers = new Queue<Answer>();
  readonly #answersByKey = new Map<string, Answer[]>();
  #answerBytes = 0;
  #isFailing = false;

  constructor(log: Log, link: Link, refresh: () => Promise<void>) {
    this.#log = log;
    this.#link = link;
    this.#refresh = refresh;
  }

  probe(sequence: number): Promise<Probe> {
    return this.share(`at ${sequence}`, async () => {
      const askedAt = performance.now();
      return { ...await this.#link.read(sequence - 1, 1), askedAt };
    });
  }

  async read(topics: readonly Topic[], after: number): Promise<Stretch> {
    const { generation } = this.#log;
    const key = `${generation} ${this.#link.broker.select ? topics.map(topicKey) : ""}`;
    const known = () =>
      this.#answersByKey.get(key)?.find((answer) =>
        answer.after <= after && after < answer.reached
      );
    const answer = known() ?? await this.share(`${after} ${key}`, async () => {
      // Another call may have brought it while this one waited for its turn.
      return known() ??
        this.#keep(key, after, await this.#select(topics, after, this.#log.base.sequence));
    });
    return this.#only(topics, answer);
  }

  async readBack(
    topics: readonly Topic[],
    after: number,
    until: number,
    limit: number,
  ): Promise<Stretch> {
    const key = `back ${after} ${until} ${limit} ${topics.map(topicKey)}`;
    const stretch = await this.share(key, () => this.#select(topics, after, until, limit));
    return this.#only(topics, stretch);
  }

  /** Runs `call` in its turn, unless one with this key is waiting or under way. */
  share<T>(key: string, call: () => Promise<T>): Promise<T> {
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
      if (!this.#isFailing) this.#link.report(error);
      this.#isFailing = true;
      throw error;
    }
  }

  /** With a `limit`, it reads backwards. */
  async #select(
    topics: readonly Topic[],
    after: number,
    until: number,
    limit?: number,
  ): Promise<Stretch> {
    const [log, link] = [this.#log, this.#link];
    const keys = [...topics.map(topicKey), DAMAGED];
    const query = {
      topics: keys,
      after,
      until,
      limit: limit ?? Infinity,
      backwards: limit !== undefined,
    };
    let { records, reached, dropped } =
      await (link.broker.select ? link.select(query) : scan(link, query));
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

  /** A scan brings all topics, so that the listeners of any can share it. */
  #only(topics: readonly Topic[], stretch: Stretch): Stretch {
    if (this.#link.broker.select) return stretch;
    return { ...stretch, entries: stretch.entries.filter((entry) => isOn(entry, topics)) };
  }
}

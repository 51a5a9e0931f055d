/** One log in memory that keeps the whole broker contract, and that a test can make misbehave. */

import { keeps } from "../../../internal/broker/history.ts";
import { topicKeysOf } from "../../../internal/broker/record.ts";

export class ModelStore {
  /** Every record that was ever stored, in order. Each is `{ text, sequence, isLost }`. */
  everything = [];
  /** How often it was called, and how many records it gave out. */
  cost = { calls: 0, records: 0 };

  #slack;
  #epoch;
  #head = 0;
  #bytes = 0;
  #kept = [];
  #dropped = new Map();
  #lives = [];
  #hasRestarted = false;
  #wakes = new Set();

  /** With `slack`, it keeps only so many beyond the history, in place of 10,000. */
  constructor({ slack = 10_000 } = {}) {
    this.#slack = slack;
  }

  get head() {
    return this.#head;
  }

  /** Restarts without its last `lost` records. */
  restart(lost = 0) {
    for (const record of this.#kept.splice(Math.max(0, this.#kept.length - lost))) {
      record.isLost = true;
      this.#head--;
      this.#bytes -= record.text.length;
    }
    this.#hasRestarted = true;
    this.#wake();
  }

  /**
   * A connection. `through(run, kind)` stands for the network, and may delay, repeat or swallow a
   * call. A broker that `isPlain` has only the members that the contract demands.
   */
  connect(
    { through = (run) => Promise.resolve().then(run), isPlain = false, hears = () => true } = {},
  ) {
    const remote = (kind, method) => (call, ...args) => {
      this.cost.calls++;
      let result;
      // As an adapter must, it applies a write once however often it arrives.
      return through(() => (result ??= [method(this.#open(call), ...args)])[0], kind);
    };
    const plain = {
      limits: () => ({ recordBytes: 2 ** 20, batch: 5000, batchBytes: 2 ** 20 }),
      append: remote("append", (call, records, keep) => {
        const retain = isPlain ? { messages: keep, age: 0, bytes: Infinity } : call.retain;
        this.#append(call, records, {
          ...retain,
          messages: retain.messages - 10_000 + this.#slack,
        });
        if (!isPlain) call.onStored(this.#state());
      }),
      read: remote("read", (call, after, limit) => {
        const start = Math.max(0, after - this.#head + this.#kept.length);
        const found = this.#page(
          this.#kept.slice(start, start + limit),
          isPlain ? Infinity : call.maxBytes,
          2,
        );
        const records = found.map(({ sequence, text }) => [sequence, text]);
        if (isPlain) return { epoch: this.#epoch, head: this.#head, records };
        return { ...this.#state(), records, ages: found.map(ageOf) };
      }),
      watch: (_name, wake) => {
        const watcher = () => hears() && wake();
        this.#wakes.add(watcher);
        return () => this.#wakes.delete(watcher);
      },
    };
    return isPlain ? plain : {
      ...plain,
      select: remote("select", (call, query) => this.#select(call, query)),
      markLoss: remote("markLoss", (_call, name) => {
        if (this.#lives.some((life) => life.name === name)) return;
        this.#lives = [...this.#lives, { name, after: this.#head, lost: true }];
        this.#wake();
      }),
    };
  }

  #open(call) {
    this.#epoch ??= call.epoch;
    return call;
  }

  #state() {
    return { epoch: this.#epoch, head: this.#head, lives: this.#lives };
  }

  #wake() {
    for (const wake of this.#wakes) queueMicrotask(wake);
  }

  #append({ epoch }, texts, retain) {
    if (this.#hasRestarted) {
      this.#lives = [...this.#lives, { name: epoch, after: this.#head, lost: false }];
    }
    this.#hasRestarted = false;
    for (const text of texts) {
      const record = {
        text,
        sequence: ++this.#head,
        keys: topicKeysOf(text),
        offset: this.#bytes,
        time: performance.now(),
      };
      this.#bytes += text.length;
      this.#kept.push(record);
      this.everything.push(record);
    }
    const first = this.#kept.findIndex((record) =>
      keeps(retain, this.#head - record.sequence, ageOf(record), this.#bytes - record.offset)
    );
    for (const { keys, sequence } of this.#kept.splice(0, first < 0 ? Infinity : first)) {
      for (const key of keys) this.#dropped.set(key, sequence);
    }
    this.#wake();
  }

  #select({ maxBytes }, { topics, after, until, limit, backwards }) {
    const all = this.#kept.filter(({ sequence, keys }) =>
      sequence > after && sequence <= until && keys.some((key) => topics.includes(key))
    );
    const found = this.#page((backwards ? all.reverse() : all).slice(0, limit), maxBytes, 1);
    const cut = found.length < all.length && found.at(-1).sequence;
    return {
      ...this.#state(),
      records: found.map((r) => [r.sequence, r.text, ageOf(r), this.#bytes - r.offset]),
      reached: backwards ? (cut ? cut - 1 : after) : cut || until,
      dropped: Math.max(...topics.map((key) => this.#dropped.get(key) ?? 0)),
    };
  }

  #page(records, maxBytes, least) {
    let bytes = 0;
    const page = records.filter(({ text }, i) => (bytes += text.length) <= maxBytes || i < least);
    this.cost.records += page.length;
    return page;
  }
}

const ageOf = ({ time }) => performance.now() - time;

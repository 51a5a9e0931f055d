/** Calls a broker directly, as a signal would. */

import { range } from "../support/property.ts";

export const ALL = Number.MAX_SAFE_INTEGER;
export const HOUR = 3_600_000;

export const record = (topics, value = 0) => JSON.stringify([1, 5, topics, value]);
export const records = (count, ...topics) => range(count).map(() => record(topics));

let epochs = 0;

export function logOn(broker, name = "log") {
  const call = (more) => ({
    name,
    epoch: `${++epochs}`,
    signal: new AbortController().signal,
    ...more,
  });
  return {
    read: (after = 0, limit = 1, more) => broker.read(call(more), after, limit),
    delete: (more) => broker.delete(call(more)),
    markLoss: (life) => broker.markLoss(call(), life),
    async append(texts, keep = ALL) {
      const { batch, batchBytes } = broker.limits(name);
      const longest = texts.reduce((most, { length }) => Math.max(most, length), 1);
      const step = Math.min(batch, Math.floor(batchBytes / longest));
      for (let at = 0; at < texts.length; at += step) {
        await broker.append(call(), texts.slice(at, at + step), keep);
      }
    },
    /** Gives the head and the skipped indexes. */
    async appendIf(texts, terms) {
      let outcome;
      const onStored = ({ head }, skipped) => outcome = [head, skipped];
      await broker.append(call({ onStored, ...terms }), texts, ALL);
      return outcome;
    },
    /** The numbers of all records on the topic, page by page, and the newest that was dropped. */
    async find(topic, { limit = 1000, backwards = false } = {}) {
      const found = { numbers: [], dropped: 0 };
      let [after, until] = [0, (await this.read(0, 0)).head];
      while (after < until) {
        const query = { topics: [JSON.stringify(topic)], after, until, limit, backwards };
        const { records, reached, dropped } = await broker.select(call(), query);
        found.numbers.push(...records.map(([sequence]) => sequence));
        found.dropped = Math.max(found.dropped, dropped);
        [after, until] = backwards ? [after, reached] : [reached, until];
      }
      return found;
    },
  };
}

/** The keys of all that would stay for good. */
export async function lastingKeys({ list }) {
  return (await list("aldis")).map(({ key }) => key)
    .filter(([, kind]) => kind !== "receipt" && kind !== "probe");
}

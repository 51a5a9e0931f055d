/** A broker's members, called directly on one log. */

import { range } from "../support/property.ts";

export const ALL = Number.MAX_SAFE_INTEGER;

let count = 0;

export const record = (...topics) => `[1,${++count},${JSON.stringify(topics)},0]`;
export const records = (length, ...topics) => range(length).map(() => record(...topics));

export function logOn({ broker }, name) {
  const call = () => ({ name, epoch: `${++count}`, signal: new AbortController().signal });
  const select = (topic, query) =>
    broker.select(call(), {
      topics: [JSON.stringify(topic)],
      after: 0,
      until: ALL,
      limit: 1000,
      backwards: false,
      ...query,
    });
  return {
    select,
    read: (after = 0, limit = 1) => broker.read(call(), after, limit),
    markLoss: (life) => broker.markLoss(call(), life),
    delete: () => broker.delete(call()),
    async append(list, keep = ALL) {
      for (let at = 0; at < list.length; at += 5000) {
        await broker.append(call(), list.slice(at, at + 5000), keep);
      }
    },
    /** The numbers of a topic's records in the whole log, and the newest that it has dropped. */
    async find(topic, { backwards = false, limit = 1000 } = {}) {
      const result = { found: [], dropped: 0 };
      for (let after = 0, until = (await this.read()).head; after < until;) {
        const page = await select(topic, { after, until, backwards, limit });
        result.found.push(...page.records.map(([sequence]) => sequence));
        result.dropped = Math.max(result.dropped, page.dropped);
        if (backwards) until = page.reached;
        else after = page.reached;
      }
      return result;
    },
  };
}

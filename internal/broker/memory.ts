/** A conditional broker in this process, so that runs and presence have one way of working. */

import { Queue } from "../base/queue.ts";
import { RecentKeys } from "../signal/keys.ts";
import { type Broker, EMPTY_LOG_TTL, type LogCall, pageBytes, SERVER_LIMITS } from "./contract.ts";
import { keeps, newest } from "./history.ts";
import { Wakes } from "./wakes.ts";

interface MemoryLog {
  readonly epoch: string;
  readonly records: Queue<
    { readonly text: string; readonly time: number; readonly offset: number }
  >;
  keys?: RecentKeys;
  head: number;
  bytes: number;
  expires: number;
}

const SWEEP_INTERVAL = 1000;

/** It has no timer: expired logs count as missing, and later calls clear them out. */
export function memoryBroker(): Broker {
  const logs = new Map<string, MemoryLog>();
  const watchers = new Wakes();
  let sweptAt = 0;

  function find({ name, epoch }: LogCall): MemoryLog {
    const now = Date.now();
    if (Math.abs(now - sweptAt) > SWEEP_INTERVAL) {
      sweptAt = now;
      for (const [name, { expires }] of logs) if (expires <= now) logs.delete(name);
    }
    const log = logs.get(name);
    if (log && log.expires > now) return log;
    return { epoch, records: new Queue(), head: 0, bytes: 0, expires: now + EMPTY_LOG_TTL };
  }

  function append(call: LogCall, records: readonly string[], keep: number): void {
    const { name, keys, ifHead, ttl = Infinity, retain = newest(keep) } = call;
    const log = find(call);
    const time = Date.now();
    const isRefused = ifHead !== undefined && ifHead !== log.head;
    const skipped: number[] = [];
    records.forEach((text, i) => {
      const key = keys?.[i];
      if (isRefused || (key !== undefined && !(log.keys ??= new RecentKeys()).add(key))) {
        return skipped.push(i);
      }
      log.records.push({ text, time, offset: log.bytes });
      log.head++;
      log.bytes += text.length;
    });
    call.onStored?.({ epoch: log.epoch, head: log.head }, skipped);
    if (isRefused) return;
    for (let oldest; (oldest = log.records.at(0)); log.records.shift()) {
      if (keeps(retain, log.records.length - 1, time - oldest.time, log.bytes - oldest.offset)) {
        break;
      }
    }
    log.expires = time + ttl;
    logs.set(name, log);
    watchers.wake(name);
  }

  return {
    conditional: true,
    polls: true,
    limits: () => SERVER_LIMITS,
    append: (call, records, keep) => Promise.resolve(append(call, records, keep)),
    read(call, after, limit) {
      const log = find(call);
      if (!call.peek) logs.set(call.name, log);
      const { epoch, head, records: kept } = log;
      const records: [number, string][] = [];
      const ages: number[] = [];
      const before = head - kept.length;
      let room = pageBytes(call);
      for (let at = Math.max(after, before); at < head && records.length < limit; at++) {
        const { text, time } = kept.at(at - before)!;
        if ((room -= text.length) < 0 && records.length >= 2) break;
        records.push([at + 1, text]);
        ages.push(Date.now() - time);
      }
      return Promise.resolve({ epoch, head, records, ages });
    },
    watch: (name, wake) => watchers.add(name, wake),
  };
}

/** A signal's log as a Redis stream with an index beside it. */

import {
  type Broker,
  type LogCall,
  type LogLife,
  type LogState,
  pageBytes,
  SERVER_LIMITS,
} from "../broker/contract.ts";
import { newest } from "../broker/history.ts";
import { Watchers } from "../broker/watchers.ts";
import type { Connection, Script } from "./connection.ts";
import { keysOfLog, logKey, wakeChannel, warnOfUnprefixed } from "./keys.ts";
import { READ, SELECT } from "./lua/read.ts";
import { APPEND, DELETE, MARK_LOSS, REFUSED } from "./lua/write.ts";
import { RedisWakeSource } from "./wake_source.ts";

const ENTRY_SIZE = 4096;
const KNOWN_LOGS = 10_000;

/** A client may be set to give numbers as text. */
type Integer = number | string;
type Life = [name: string, after: Integer, lost: Integer];
type Reply<Body> = [epoch: string, head: Integer, lives: Life[], isNew: Integer, body: Body];
type Entry = [last: Integer, text: string, age: Integer];
type Found = [sequence: Integer, text: string, age: Integer, bytes: Integer];
type Selection = [records: Found[], reached: Integer, dropped: Integer];

const watchersByConnection = new WeakMap<Connection, Watchers>();

export function createBroker(connection: Connection): Broker {
  const { prefix } = connection.driver;
  const channel = wakeChannel(prefix);
  const keysOf = remembering((name) => keysOfLog(prefix, name));
  const watchers = watchersByConnection.get(connection) ??
    new Watchers(new RedisWakeSource(connection));
  watchersByConnection.set(connection, watchers);

  async function run<Body>(
    script: Script,
    { name, epoch: fresh, signal }: LogCall,
    values: (string | number)[],
  ): Promise<[Required<LogState>, Body]> {
    const [epoch, head, storedLives, isNew, body] = await connection
      .evaluate<Reply<Body>>(script, keysOf(name), [fresh, ...values], signal);
    if (+isNew) {
      const key = logKey("", name);
      const exists = () => connection.send<Integer>({ args: ["EXISTS", key], signal });
      await warnOfUnprefixed(connection, async () => +await exists() > 0 && key);
    }
    const lives = storedLives.map(([name, after, lost]) => ({
      name,
      after: +after,
      lost: +lost > 0,
    }));
    return [{ epoch, head: +head, lives }, body];
  }

  return {
    limits: () => SERVER_LIMITS,
    polls: true,
    conditional: true,
    watch: watchers.watch,

    async append(call, records, keep) {
      const { messages, age, bytes } = call.retain ?? newest(keep);
      const { ifHead = "", ttl = "", keys } = call;
      const lines = keys
        ? records.map((_, i) => `${JSON.stringify(keys[i]) ?? ""}\n`).join("")
        : "";
      const rest = [ifHead, ttl, lines, messages, age, bytes, ...toEntries(records)];
      const [{ epoch, head, lives }, skipped = REFUSED] = await connection.writers.write(
        call.name,
        (writer, number) =>
          run<string | undefined>(APPEND, call, [channel, call.name, writer, number, ...rest]),
      );
      const indexes = skipped === REFUSED ? [...records.keys()] : JSON.parse(`[${skipped}]`);
      // The answer to a repeated write may have lives that began after it.
      const isEarlier = ({ after }: LogLife) => after <= head - records.length + indexes.length;
      call.onStored?.({ epoch, head, lives: lives.filter(isEarlier) }, indexes);
    },

    async read(call, after, limit) {
      const values = [after, limit, pageBytes(call), call.peek ? 1 : 0];
      const [state, entries = []] = await run<Entry[] | undefined>(READ, call, values);
      watchers.saw(call.name, state);
      const records: [number, string][] = [];
      const ages: (number | undefined)[] = [];
      for (const [last, text, age] of entries) {
        const lines = text.split("\n");
        lines.forEach((line, i) => {
          const sequence = +last - lines.length + 1 + i;
          if (sequence <= after || records.length >= limit) return;
          records.push([sequence, line]);
          ages.push(+age < 0 ? undefined : +age);
        });
      }
      return { ...state, records, ages };
    },

    async select(call, { topics, after, until, limit, backwards }) {
      const values = [after, until, limit, pageBytes(call), backwards ? -1 : 1, ...topics];
      while (true) {
        const [state, selection] = await run<Selection | undefined>(SELECT, call, values);
        // Each try brings an index that is behind a step further.
        if (!selection) continue;
        const [found, reached, dropped] = selection;
        const records = found.map(([at, text, age, bytes]) => [+at, text, +age, +bytes] as const);
        return { ...state, records, reached: +reached, dropped: +dropped };
      }
    },

    async markLoss(call, life) {
      await run(MARK_LOSS, call, [channel, call.name, life]);
    },

    async delete({ name, epoch, signal }) {
      await connection.evaluate(DELETE, keysOf(name), [epoch, channel, name], signal);
    },
  };
}

/** Finding the keys beside a log takes six hashes of its name, which would show in every call. */
function remembering(keysOf: (name: string) => string[]): (name: string) => string[] {
  const known = new Map<string, string[]>();
  return (name) => {
    if (known.size > KNOWN_LOGS) known.clear();
    return known.get(name) ?? known.set(name, keysOf(name)).get(name)!;
  };
}

/** Each entry's count and text. They stay small, since a reader fetches the last one again. */
function toEntries(records: readonly string[]): string[] {
  const entries: string[] = [];
  for (let start = 0, end = 0; start < records.length; start = end) {
    for (let size = 0; end < records.length && size < ENTRY_SIZE;) size += records[end++].length;
    entries.push(`${end - start}`, records.slice(start, end).join("\n"));
  }
  return entries;
}

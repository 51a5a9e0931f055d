/** Wake-ups through PUBLISH, and the poll that makes up for lost ones. */

import { untilAborted } from "../base/deadline.ts";
import { EMPTY_LOG_TTL, type LogPage } from "../broker/contract.ts";
import { type Ear, PROBE, type WakeSource, type Watched } from "../broker/watchers.ts";
import { type Connection, script } from "./connection.ts";
import { type Driver, hasCode } from "./driver.ts";
import { logKey, wakeChannel } from "./keys.ts";

const SAME = "=";
const CHANGED = "!";
const ELSEWHERE = "?";

/**
 * Takes the channel, the probe, whether to renew, and for each log its key, the id before its head
 * and that of its head. A log is unchanged if the head is all that follows. Gives a sign for each.
 * Where KEYS does not name all logs, each is tried alone, and fails if another node has it.
 */
const POLL = script(`
  redis.pcall("PUBLISH", ARGV[1], ARGV[2])
  local count, signs = #ARGV / 3 - 1, {}
  local step = #KEYS == count and 500 or 1
  for first = 1, count, step do
    local last, args, found = math.min(first + step - 1, count), {}, {}
    for i = first, last do args[#args + 1] = ARGV[3 * i + 1] end
    for i = first, last do args[#args + 1] = ARGV[3 * i + 2] end
    local streams = redis.pcall("XREAD", "COUNT", 2, "STREAMS", unpack(args)) or {}
    for _, stream in ipairs(streams) do found[stream[1]] = #stream[2] == 1 and stream[2][1][1] end
    for i = first, last do
      local key, head = ARGV[3 * i + 1], ARGV[3 * i + 3]
      if streams.err and i > #KEYS then signs[i] = "${ELSEWHERE}"
      elseif found[key] ~= head then signs[i] = "${CHANGED}"
      else
        signs[i] = "${SAME}"
        if ARGV[3] == "1" and string.sub(head, -2) == "-0" then
          redis.call("PEXPIRE", key, ${EMPTY_LOG_TTL})
        end
      end
    end
  end
  return table.concat(signs)`);

export class RedisWakeSource implements WakeSource {
  readonly #connection: Connection;
  readonly #channel: string;
  /** Whether Redis has refused keys of several slots in one call. */
  #isSharded = false;
  #hasHeard = false;
  /** The logs whose nodes have yet to be asked in this round. */
  #due = new Set<string>();

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#channel = wakeChannel(connection.driver.prefix);
  }

  async listen(ear: Ear, stop: AbortSignal): Promise<void> {
    const close = new AbortController();
    const stopped = untilAborted(stop);
    try {
      await Promise.race([this.#subscribe(ear, close.signal), stopped]);
      return;
    } catch (error) {
      if (!hasCode(error, "NOPERM")) throw error;
    } finally {
      this.#hasHeard = false;
      close.abort();
    }
    // The channel is forbidden, and asking again at once would not change that.
    await stopped;
  }

  /** Ends when the connection drops. A new one then starts afresh, on the primary of that time. */
  async #subscribe(ear: Ear, close: AbortSignal): Promise<void> {
    const node = await anyNode(this.#connection.driver);
    if (!node.duplicate) return untilAborted(close);
    const subscriber = await node.duplicate(close);
    // A sentinel that is already closed would still open a connection to subscribe on.
    close.throwIfAborted();
    await subscriber.subscribe(this.#channel, (text) => {
      this.#hasHeard = true;
      ear.hear(...readWake(text));
    });
    ear.connected();
    await subscriber.dropped;
  }

  /** One call reaches one node. While wake-ups arrive, a cluster's nodes take turns. */
  async poll(logs: readonly Watched[], renew: boolean, signal: AbortSignal): Promise<string[]> {
    const takesTurns = this.#hasHeard && !renew;
    this.#hasHeard = false;
    let due = takesTurns ? logs.filter(({ name }) => this.#due.has(name)) : [];
    if (due.length === 0) due = [...logs];
    const changed: string[] = [];
    do {
      const signs = await this.#ask(due, renew, signal);
      due.forEach((log, i) => {
        // An empty log with lives has an index as well, which only a read renews.
        const needsRead = renew && log.head === 0 && log.lives?.length;
        if (signs[i] === CHANGED || needsRead) changed.push(log.name);
      });
      due = due.filter((_, i) => signs[i] === ELSEWHERE);
    } while (due.length > 0 && !takesTurns);
    this.#due = new Set(due.map(({ name }) => name));
    return changed;
  }

  async #ask(logs: readonly Watched[], renew: boolean, signal: AbortSignal): Promise<string> {
    const keys = logs.map(({ name }) => logKey(this.#connection.driver.prefix, name));
    const heads = logs.flatMap((log, i) => [keys[i], idBefore(log), `${log.epoch}-${log.head}`]);
    const values = [this.#channel, PROBE, Number(renew), ...heads];
    const ask = (declared: string[]) =>
      this.#connection.evaluate<string>(POLL, declared, values, signal);
    if (!this.#isSharded) {
      try {
        return await ask(keys);
      } catch (error) {
        if (!hasCode(error, "CROSSSLOT")) throw error;
        this.#isSharded = true;
      }
    }
    return await ask(keys.slice(0, 1));
  }
}

/** A wake-up is a log's name. Its epoch, its head and its newest records may follow, a line each. */
function readWake(text: string): [name: string, appended?: LogPage] {
  const [name, epoch, last, ...lines] = text.split("\n");
  if (lines.length === 0) return [text];
  const head = Number(last);
  const records = lines.map((line, i) => [head - lines.length + 1 + i, line] as const);
  return [name, { epoch, head, records }];
}

/** A cluster passes each wake-up to all of its nodes, so one connection is enough. */
async function anyNode(driver: Driver): Promise<Driver> {
  if (!driver.primaries) return driver;
  const nodes = [...(await driver.primaries()).values()];
  if (nodes.length === 0) throw new Error("Cannot listen: the cluster is not connected");
  return await nodes[Math.floor(Math.random() * nodes.length)]();
}

function idBefore({ epoch, head }: Watched): string {
  return head > 0 ? `${epoch}-${head - 1}` : `${BigInt(epoch) - 1n}-${2n ** 64n - 1n}`;
}

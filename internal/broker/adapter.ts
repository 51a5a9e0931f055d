/**
 * Lifts one log of any `Broker` to a `Store`. Only this file asks what a broker can do. Each call has
 * a deadline, and an answer that contradicts an earlier one is marked in the store as a loss.
 */

import { messageOf } from "../base/check.ts";
import { withDeadline } from "../base/deadline.ts";
import { byteLength } from "../base/text.ts";
import { type Claim, newEpoch } from "../signal/position.ts";
import { cannotJoin } from "../signal/send.ts";
import type { GapReason } from "../signal/types.ts";
import {
  type Broker,
  type LogCall,
  type LogLife,
  type LogPage,
  type LogQuery,
  type LogSelection,
  type LogState,
  MAX_LIVES,
  QUICK_POLL,
} from "./contract.ts";
import { inStore, type Retention, SLACK } from "./history.ts";
import { hasLife, hasMarkedLoss, lifeAfter, newLives, survives } from "./lives.ts";
import { PageSize } from "./page_size.ts";
import { ANY_TOPIC, scan, search } from "./scan.ts";
import type { Limits, Locate, Page, Place, Store, Terms, Written } from "./store.ts";

export interface LogOptions {
  readonly broker: Broker;
  readonly name: string;
  readonly timeout: number;
  readonly report: (error: unknown) => void;
  /** What errors call the log, if it is no signal's. */
  readonly subject?: string;
  /** Whether reading leaves a missing log missing. */
  readonly peek?: boolean;
  /** What the store keeps, if it is a signal's log. */
  readonly retain?: Retention;
}

const SET_UP_TIMEOUT = 30_000;

interface Outcome extends LogState {
  readonly skipped: readonly number[];
}

export function demandConditional(action: string, broker: Broker): void {
  if (broker.conditional) return;
  throw new TypeError(`Cannot ${action}: its broker is not conditional, as those of Aldis are`);
}

export class Adapter implements Store {
  readonly name: string;
  readonly report: (error: unknown) => void;

  readonly #options: LogOptions;
  readonly #broker: Broker;
  readonly #pageSize = new PageSize();
  #limits: Limits | undefined;
  /** The furthest that the store is known to have got. */
  #seen: Required<LogState> | undefined;
  /** Whether the broker keeps the log's lives. If not, each instance has its own account of them. */
  #sharesLives = false;
  #own: Pick<Page, "epoch" | "lives"> | undefined;
  #usualBytes = 0;

  constructor(options: LogOptions) {
    this.#options = options;
    ({ broker: this.#broker, name: this.name, report: this.report } = options);
  }

  get limits(): Limits {
    return this.#limits ??= this.#broker.limits(this.name);
  }

  get pageRecords(): number {
    return this.#pageSize.records;
  }

  action(verb: string): string {
    return `${verb} ${this.#options.subject ?? `the signal "${this.name}"`}`;
  }

  checkKeys(): void {
    demandConditional(`${this.action("send to")} with a key`, this.#broker);
  }

  async send(
    records: readonly string[],
    keys: readonly string[],
    history: Retention,
  ): Promise<Locate> {
    const retain = inStore(history);
    const terms = { retain, keys: keys.length > 0 ? records.map((_, i) => keys[i]) : undefined };
    const keep = Math.max(retain.messages, this.#countForAge(records, history));
    const outcome = await this.#append(records, terms, keep);
    if (outcome) return (index) => Promise.resolve(placeOf(index, records.length, outcome));
    const searches: (Promise<Place | undefined> | undefined)[] = [];
    return (index) =>
      searches[index] ??= search(this.read, records[index]).catch((error) => {
        searches[index] = undefined;
        throw error;
      });
  }

  /** It has no deadline, since it is one of the statements of the application's transaction. */
  async sendIn(
    transaction: object,
    record: string,
    key: string | undefined,
    history: Retention,
  ): Promise<void> {
    const action = this.action("send to");
    if (!this.#broker.appendIn) throw cannotJoin(action, "its broker cannot");
    const { signal } = new AbortController();
    const call = {
      name: this.name,
      epoch: newEpoch(),
      signal,
      retain: inStore(history),
      keys: [key],
    };
    try {
      await this.#broker.appendIn(call, transaction, record);
    } catch (cause) {
      throw new Error(`Cannot ${action}: ${messageOf(cause)}`, { cause });
    }
  }

  async prepareSql(database: object): Promise<string> {
    if (!this.#broker.prepareSql) {
      throw new TypeError(
        "SQL cannot send to the signal's broker. It can to sqliteBroker and postgresBroker",
      );
    }
    const prepare = (call: LogCall) => this.#broker.prepareSql!(call, database);
    return await this.#call("set up", prepare, SET_UP_TIMEOUT)
      .catch((error) => Promise.reject(error.cause));
  }

  async write(records: readonly string[], terms: Terms): Promise<Written> {
    const { epoch, head, skipped } = (await this.#append(records, terms, terms.retain.messages))!;
    return { epoch, head, isStored: skipped.length === 0 };
  }

  delete(): Promise<void> {
    return this.#call("delete", (call) => {
      if (!this.#broker.delete) throw new TypeError("its broker has no delete method");
      return this.#broker.delete(call);
    });
  }

  readonly read = (after: number, limit = Infinity): Promise<Page> =>
    this.#read(after, Math.min(limit, this.pageRecords));

  readFrom(sequence: number, limit = Infinity): Promise<Page> {
    return this.#read(sequence - 1, Math.min(limit, this.pageRecords) + Math.sign(sequence));
  }

  select(query: LogQuery): Promise<LogSelection> {
    if (!this.#broker.select) return scan(this.read, query, { span: this.pageRecords });
    const limit = Math.min(query.limit, this.pageRecords);
    return this.#page((call) => this.#broker.select!(call, { ...query, limit }));
  }

  widen(topics: readonly string[]): readonly string[] {
    return this.#broker.select ? topics : [ANY_TOPIC];
  }

  watch(wake: (appended?: LogPage) => void): () => void {
    const unwatch = this.#broker.watch(this.name, wake);
    // A wake-up can be lost.
    const timer = this.#broker.polls ? undefined : setInterval(() => wake(), QUICK_POLL);
    return () => {
      clearInterval(timer);
      unwatch();
    };
  }

  async markLoss(life: string | undefined): Promise<void> {
    const name = lifeAfter(life);
    await this.#call("read", (call) => this.#broker.markLoss?.(call, name));
    if (this.#sharesLives) return;
    const { epoch, head, lives } = await this.read(0, 1);
    if (hasLife(lives, name)) return;
    this.#own = { epoch, lives: [...lives, { name, after: head, lost: true }].slice(-MAX_LIVES) };
  }

  judge(
    claim: Omit<Claim, "epoch">,
    stored: number | undefined,
    lives: readonly LogLife[],
  ): GapReason | undefined {
    if (!this.#sharesLives) {
      // Only the record itself could show that the store has not gone back.
      if (claim.stamp && stored === undefined) return "expired";
      // A life that only another instance has counted is no fault.
      if (claim.life && !hasLife(lives, claim.life)) claim = { ...claim, life: lives.at(-1)?.name };
    }
    return survives(claim, stored, lives) ? undefined : "unknown";
  }

  /** A broker without `select` knows no ages, so it keeps as many as the history's bytes would. */
  #countForAge(records: readonly string[], { age, bytes: room }: Retention): number {
    if (age === 0 || this.#broker.select) return 0;
    const bytes = records.reduce((sum, record) => sum + byteLength(record), 0);
    // One large message must not make the store drop many small ones.
    this.#usualBytes += (bytes - this.#usualBytes * records.length) / (records.length + SLACK);
    return Math.floor(room / (this.#usualBytes + 256));
  }

  /** Gives the outcome, if the broker says it. */
  async #append(
    records: readonly string[],
    terms: Partial<LogCall>,
    keep: number,
  ): Promise<Outcome | undefined> {
    const before = this.#seen;
    let outcome: Outcome | undefined;
    const onStored: LogCall["onStored"] = (state, skipped = []) => outcome = { ...state, skipped };
    await this.#call(
      "send to",
      (call) => this.#broker.append({ ...call, ...terms, onStored }, records, keep),
    );
    if (!outcome) return undefined;
    const added = records.length - outcome.skipped.length;
    await this.#witness(before, outcome, added).catch(this.report);
    return outcome;
  }

  async #read(after: number, limit: number): Promise<Page> {
    const before = this.#seen;
    const page = await this.#page((call) => this.#broker.read(call, Math.max(0, after), limit));
    this.#sharesLives = page.lives !== undefined;
    if (await this.#witness(before, page)) return this.#read(after, limit);
    const { epoch, head, records, ages = [], isBehind = false } = page;
    const lives = page.lives ?? (this.#own?.epoch === epoch ? this.#own.lives : []);
    return { epoch, head, records, ages, lives, isBehind };
  }

  #call<T>(
    verb: string,
    run: (call: LogCall) => T | Promise<T>,
    timeout = this.#options.timeout,
  ): Promise<T> {
    const { name, peek, retain } = this.#options;
    const call = { name, epoch: newEpoch(), maxBytes: this.#pageSize.bytes, peek, retain };
    return withDeadline(this.action(verb), timeout, (signal) => run({ ...call, signal }));
  }

  #page<T extends LogPage | LogSelection>(run: (call: LogCall) => Promise<T>): Promise<T> {
    return this.#pageSize.measure(this.#call("read", run), this.#options.timeout);
  }

  /** Compares an answer with what was known before its call, and says whether it marked a loss. */
  async #witness(
    before: Required<LogState> | undefined,
    now: LogState,
    added = 0,
  ): Promise<boolean> {
    const { epoch, head, lives } = now;
    if (!lives) return false;
    const isLoss = before?.epoch === epoch && (head - added < before.head ||
      newLives(before.lives, lives).some(({ after }) => after < before.head));
    const isNews = isLoss && !hasMarkedLoss(before.lives, lives);
    if (isNews) await this.markLoss(before.lives.at(-1)?.name);
    const seen = this.#seen;
    if (isLoss || seen?.epoch !== epoch || head >= seen.head) this.#seen = { epoch, head, lives };
    return isNews;
  }
}

function placeOf(
  index: number,
  count: number,
  { epoch, head, skipped }: Outcome,
): Place | undefined {
  if (skipped.includes(index)) return undefined;
  const later = count - 1 - index - skipped.filter((other) => other > index).length;
  return { epoch, sequence: head - later };
}

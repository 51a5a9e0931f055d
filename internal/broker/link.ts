/**
 * A signal's calls to its broker. Each has a deadline, pages are as large as the link carries in
 * time, and an answer that contradicts an earlier one is marked in the store as a loss.
 */

import { messageOf } from "../base/check.ts";
import { withDeadline } from "../base/deadline.ts";
import { fingerprint } from "../base/fingerprint.ts";
import { newEpoch } from "../signal/position.ts";
import { cannotJoin } from "../signal/send.ts";
import {
  type Broker,
  type LogCall,
  type LogLife,
  type LogPage,
  type LogQuery,
  type LogSelection,
  type LogState,
  PAGE_BYTES,
} from "./contract.ts";
import type { Retention } from "./history.ts";

export interface LinkOptions {
  readonly broker: Broker;
  readonly name: string;
  readonly timeout: number;
  readonly report: (error: unknown) => void;
  /** What errors call the log, if it is no signal's. */
  readonly subject?: string;
  /** Whether reading leaves a missing log missing. */
  readonly peek?: boolean;
}

/** What an append keeps, and on what conditions it stores. */
export type Terms = Pick<LogCall, "keys" | "ifHead" | "ttl"> & { readonly retain: Retention };

/** Where the log stood after an append, and which of its records were not stored. */
export interface Appended extends LogState {
  readonly skipped: readonly number[];
}

const MIN_PAGE_BYTES = 4096;
const MAX_PAGE_RECORDS = 5000;

export class Link {
  readonly broker: Broker;
  readonly name: string;
  readonly report: (error: unknown) => void;

  readonly #timeout: number;
  readonly #subject: string;
  readonly #peek: boolean | undefined;
  #pageBytes = 256 * 1024;
  #recordBytes = 1024;
  /** The furthest that the store is known to have got. */
  #seen: LogState | undefined;

  constructor(
    { broker, name, timeout, report, subject = `the signal "${name}"`, peek }: LinkOptions,
  ) {
    this.#subject = subject;
    this.#peek = peek;
    this.broker = broker;
    this.name = name;
    this.report = report;
    this.#timeout = timeout;
  }

  /** About how many records make a page, for a broker that does not heed `maxBytes`. */
  get pageRecords(): number {
    if (this.#pageBytes === MIN_PAGE_BYTES) return 1;
    return Math.min(Math.ceil(this.#pageBytes / this.#recordBytes), MAX_PAGE_RECORDS);
  }

  /** What an error says could not be done. */
  action(verb: string): string {
    return `${verb} ${this.#subject}`;
  }

  /** Gives the outcome, if the broker says it. */
  async append(
    records: readonly string[],
    terms: Terms,
    keep: number = terms.retain.messages,
  ): Promise<Appended | undefined> {
    const before = this.#seen;
    let outcome: Appended | undefined;
    const onStored: LogCall["onStored"] = (state, skipped = []) => outcome = { ...state, skipped };
    await this.#call(
      "send to",
      (call) => this.broker.append({ ...call, ...terms, onStored }, records, keep),
    );
    if (!outcome) return undefined;
    await this.#witness(before, outcome, records.length - outcome.skipped.length).catch(
      this.report,
    );
    return outcome;
  }

  /** It has no deadline, since it is one of the statements of the application's transaction. */
  async appendIn(transaction: object, record: string, terms: Terms): Promise<void> {
    const action = this.action("send to");
    if (!this.broker.appendIn) throw cannotJoin(action, "its broker cannot");
    const call = {
      name: this.name,
      epoch: newEpoch(),
      signal: new AbortController().signal,
      ...terms,
    };
    try {
      await this.broker.appendIn(call, transaction, record);
    } catch (cause) {
      throw new Error(`Cannot ${action}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Reads a page after `after`, of at most `limit` records. */
  read(after: number, limit = Infinity): Promise<LogPage> {
    return this.#read(after, Math.min(limit, this.pageRecords));
  }

  /** The same, but it begins with the record at `sequence`, to show whether that is still the same. */
  readFrom(sequence: number, limit = Infinity): Promise<LogPage> {
    return this.#read(sequence - 1, Math.min(limit, this.pageRecords) + Math.sign(sequence));
  }

  async #read(after: number, limit: number): Promise<LogPage> {
    const before = this.#seen;
    const page = await this.#page((call) => this.broker.read(call, Math.max(0, after), limit));
    return await this.#witness(before, page) ? this.#read(after, limit) : page;
  }

  select(query: LogQuery): Promise<LogSelection> {
    const limit = Math.min(query.limit, this.pageRecords);
    return this.#page((call) => this.broker.select!(call, { ...query, limit }));
  }

  /** Tells every instance that what was stored in `life` has been lost. */
  async markLoss(life: string | undefined): Promise<void> {
    await this.#call("read", async (call) => await this.broker.markLoss?.(call, lifeAfter(life)));
  }

  delete(): Promise<void> {
    return this.#call("delete", (call) => {
      if (!this.broker.delete) throw new TypeError("its broker has no delete method");
      return this.broker.delete(call);
    });
  }

  #call<T>(verb: string, run: (call: LogCall) => Promise<T>): Promise<T> {
    const call = {
      name: this.name,
      epoch: newEpoch(),
      maxBytes: this.#pageBytes,
      peek: this.#peek,
    };
    return withDeadline(this.action(verb), this.#timeout, (signal) => run({ ...call, signal }));
  }

  /** Aims at pages that take an eighth to a quarter of the timeout, so that sends get through too. */
  async #page<T extends LogPage | LogSelection>(run: (call: LogCall) => Promise<T>): Promise<T> {
    const [asked, start] = [this.#pageBytes, performance.now()];
    const resize = (factor: number) =>
      this.#pageBytes = Math.min(Math.max(Math.floor(asked * factor), MIN_PAGE_BYTES), PAGE_BYTES);
    const page = await this.#call("read", run).catch((error) => {
      if (error.cause?.name === "TimeoutError") resize(1 / 4);
      throw error;
    });
    const share = (performance.now() - start) / this.#timeout;
    let bytes = 0;
    for (const [, text] of page.records) bytes += text.length;
    if (bytes > 0) this.#recordBytes = bytes / page.records.length;
    const isFull = bytes > asked / 4 || asked === MIN_PAGE_BYTES;
    if (isFull && (share < 1 / 8 || share > 1 / 4)) resize(share < 1 / 8 ? 2 : 1 / 2);
    return page;
  }

  /** Compares an answer with what was known before its call, and says whether it marked a loss. */
  async #witness(before: LogState | undefined, now: LogState, appended = 0): Promise<boolean> {
    const { epoch, head, lives } = now;
    if (!lives) return false;
    const isLoss = before?.epoch === epoch && wentBack(before, { ...now, head: head - appended });
    const isNews = isLoss && !hasMarkedLoss(before, now);
    if (isNews) await this.markLoss(before.lives!.at(-1)?.name);
    const seen = this.#seen;
    if (isLoss || seen?.epoch !== epoch || head >= seen.head) this.#seen = { epoch, head, lives };
    return isNews;
  }
}

/** Every instance that sees one loss gives the next life the same name, so it is marked once. */
export function lifeAfter(life: string | undefined): string {
  return fingerprint(`after ${life}`).split("-")[0];
}

type Lives = Pick<LogState, "lives">;

export function newLives(before: Lives, now: Lives): LogLife[] {
  return (now.lives ?? []).filter(({ name }) => !before.lives?.some((life) => life.name === name));
}

export function hasMarkedLoss(before: Lives, now: Lives): boolean {
  return newLives(before, now).some(({ lost }) => lost);
}

function wentBack(before: LogState, now: LogState): boolean {
  return now.head < before.head || newLives(before, now).some(({ after }) => after < before.head);
}

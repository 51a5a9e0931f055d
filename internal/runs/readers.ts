/**
 * Reads runs. While readers wait, one timer looks whether the runs' runners are alive, with one call
 * for each runner, and ends the runs of a dead one as lost.
 */

import { pause } from "../base/deadline.ts";
import type { LogPage } from "../broker/contract.ts";
import { Judge } from "../broker/liveness.ts";
import type { Store } from "../broker/store.ts";
import { END_MARK, type Ending, endingAt, type EndStatus } from "../signal/finite.ts";
import { parseId } from "../signal/position.ts";
import type { Message } from "../signal/types.ts";
import { readLine, type RunLogs, type Standing } from "./logs.ts";
import type { Producer } from "./producer.ts";
import { Tail } from "./tail.ts";

const CHECK_INTERVAL = 4000;
const RETRY_TIME = 250;

class RunTail extends Tail {
  runner: string | undefined;
}

export class Readers {
  readonly #logs: RunLogs;
  readonly #producerOf: (id: string) => Producer | undefined;
  readonly #tails = new Map<string, RunTail>();
  readonly #judge = new Judge();
  #checking: AbortController | undefined;
  #checkedAt = -Infinity;

  constructor(logs: RunLogs, producerOf: (id: string) => Producer | undefined) {
    this.#logs = logs;
    this.#producerOf = producerOf;
  }

  wake(id: string): void {
    this.#tails.get(id)?.wake();
  }

  /** Where a run stands, once it has been ended if its runner is dead. */
  async standingOf(store: Store): Promise<Standing | undefined> {
    const standing = await this.#noting(this.#logs.standingOf(store));
    if (standing?.status !== "running" || !await this.#isDead(standing.runner)) return standing;
    await this.#logs.end(store, standing, "lost");
    return await this.#logs.standingOf(store);
  }

  async *read(
    id: string,
    after: string | undefined,
    stop: AbortSignal,
  ): AsyncGenerator<Message<unknown>[], Ending | undefined> {
    const claim = after === undefined ? undefined : parseId(after);
    let [epoch, position] = [claim?.epoch, claim?.sequence ?? 0];
    const ending = (status: EndStatus) => ({
      id: `${epoch ?? 0}-${position}${END_MARK}${status}`,
      status,
    });
    if (after !== undefined && !claim) return endingAt(after) ?? ending("unknown");

    const tail = this.#open(id);
    try {
      for (let hasSeenIt = false; !stop.aborted;) {
        const { version } = tail;
        const page = tail.appendedAfter(epoch, position) ??
          await this.#page(id, tail, position, stop);
        if (!page) continue;
        if (page.head === 0 || page.epoch !== (epoch ??= page.epoch)) {
          return ending(hasSeenIt ? "lost" : "unknown");
        }
        hasSeenIt = true;
        const messages: Message<unknown>[] = [];
        let status: EndStatus | undefined;
        for (const [sequence, text] of page.records) {
          // A page may begin with the last record that was read, which may since have become the end.
          const line = sequence > position + 1 ? ["end", "lost"] as const : readLine(text);
          if ("value" in line && sequence > position) {
            messages.push({ id: `${epoch}-${sequence}`, topic: undefined, value: line.value });
          }
          position = Math.max(position, sequence);
          if ("value" in line) continue;
          if (line[0] === "start") tail.runner = line[1];
          if (line[0] === "end" && (status = line[1])) break;
        }
        if (messages.length > 0) yield messages;
        if (status) return ending(status);
        if (position < page.head) continue;
        if (!this.#producerOf(id)?.hasStarted) this.#watch(tail);
        await tail.changed(version, stop);
      }
    } finally {
      this.#close(id, tail);
    }
  }

  /** Resolves once the run has ended, or after `time`. */
  async waitForEnd(id: string, { epoch, head }: Standing, time: number): Promise<void> {
    const stop = new AbortController();
    const timer = setTimeout(() => stop.abort(), time);
    for await (const _ of this.read(id, `${epoch}-${head}`, stop.signal));
    clearTimeout(timer);
  }

  /** Gives nothing after a failure. Past the head, as after a loss in the store, it gives the last record. */
  async #page(
    id: string,
    tail: Tail,
    position: number,
    stop: AbortSignal,
  ): Promise<LogPage | undefined> {
    const producer = this.#producerOf(id);
    try {
      const page = producer?.pageFrom(position) ?? await this.#noting(tail.read(position), true);
      return page.head > 0 && page.head < position ? await tail.read(page.head) : page;
    } catch {
      await pause(RETRY_TIME, stop);
    }
  }

  #open(id: string): RunTail {
    const tail = this.#tails.get(id) ?? new RunTail(this.#logs.ofRun(id), this.#logs);
    this.#tails.set(id, tail);
    tail.readers++;
    return tail;
  }

  #close(id: string, tail: RunTail): void {
    if (--tail.readers > 0) return;
    tail.close();
    this.#tails.delete(id);
    if (this.#tails.size > 0) return;
    this.#checking?.abort();
    this.#checking = undefined;
  }

  #watch(tail: RunTail): void {
    tail.watch();
    if (!this.#checking) this.#keepChecking((this.#checking = new AbortController()).signal);
  }

  async #keepChecking(stop: AbortSignal): Promise<void> {
    // Readers that come and go must not put the check off for ever.
    let delay = Math.min(
      Math.max(0, this.#checkedAt + CHECK_INTERVAL - Date.now()),
      CHECK_INTERVAL,
    );
    for (; await pause(delay, stop), !stop.aborted; delay = CHECK_INTERVAL) {
      this.#checkedAt = Date.now();
      const verdicts = new Map<string, Promise<boolean>>();
      const check = async (tail: RunTail) => {
        const runner = tail.runner ??= (await this.#logs.standingOf(tail.store))?.runner ?? "";
        if (!verdicts.has(runner)) verdicts.set(runner, this.#isDead(runner));
        if (!await verdicts.get(runner)) return;
        await this.standingOf(tail.store);
        tail.wake();
      };
      await Promise.allSettled(
        [...this.#tails.values()].filter((tail) => tail.isWatched).map(check),
      );
    }
  }

  async #isDead(runner: string): Promise<boolean> {
    const { head } = await this.#noting(this.#logs.lifeOf(runner).read(0, 1), true);
    return head === 0 && !this.#judge.isAlive();
  }

  /** Notes when the store was last out of reach, and may report the start of that. */
  async #noting<T>(call: Promise<T>, isReported = false): Promise<T> {
    try {
      return await call;
    } catch (error) {
      if (this.#judge.doubt() && isReported) this.#logs.options.report(error);
      throw error;
    }
  }
}

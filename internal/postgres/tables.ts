/** Runs the broker's statements on whichever tables it finds, and sets them up when it can. */

import { withDeadline } from "../base/deadline.ts";
import { type Driver, ignore, type Row } from "./driver.ts";
import { INSPECT, SET_UP } from "./schema.ts";

/** One call's way to the tables. */
export interface Access {
  /** Otherwise they are the first release's, or this role may use no more than those. */
  readonly isComplete: boolean;
  run(text: string, ...values: (string | number | boolean)[]): Promise<Row[]>;
}

/** A table, column or function is missing, or is not for this role. */
const CHANGED_SCHEMA = ["42P01", "42703", "42883", "42501"];
const SERIALIZATION_FAILURE = "40001";
/** A cancel can hit the statement after its own, as it does with `npm:postgres` on a busy Deno 2.5. */
const CANCELLED = "57014";

const UPGRADE_INTERVAL = 60_000;
const SET_UP_TIMEOUT = 10_000;
const PING_TIMEOUT = 1000;

export const isChangedSchema = (error: unknown): boolean =>
  CHANGED_SCHEMA.includes(Object(error).code);

export class Tables {
  /** Set once they have been found complete, and committed. */
  identity: string | undefined;

  readonly #driver: Driver;
  #isComplete: Promise<boolean> | undefined;
  #nextSetUp = Infinity;
  #isPinging = false;

  constructor(driver: Driver) {
    this.#driver = driver;
  }

  /** Runs `work`, and again if it failed for a cause that has passed. */
  async use<T>(signal: AbortSignal, work: (access: Access) => Promise<T>): Promise<T> {
    const run: Access["run"] = (text, ...values) => this.#run(text, values.map(String), signal);
    for (let setUps = 0, cancels = 0;;) {
      const found = this.#isComplete ??= this.#setUp();
      try {
        return await work({ isComplete: await found, run });
      } catch (error) {
        if (Object(error).code === SERIALIZATION_FAILURE) continue;
        if (Object(error).code === CANCELLED && !signal.aborted && ++cancels <= 2) continue;
        if (!isChangedSchema(error) || ++setUps > 2) throw error;
        if (this.#isComplete === found) this.#isComplete = undefined;
      }
    }
  }

  /** Makes the next call look at the tables again. */
  forget(): void {
    this.#isComplete = undefined;
  }

  /** Lets the next call look at the tables again, if what was last found may not last. */
  reconsider(): void {
    if (performance.now() > this.#nextSetUp) this.#isComplete = undefined;
  }

  /** It has a deadline of its own, since every call waits for it. */
  #setUp(): Promise<boolean> {
    this.#nextSetUp = Infinity;
    return withDeadline("set up the broker's tables", SET_UP_TIMEOUT, async (signal) => {
      const inspect = async () => (await this.#run(INSPECT, [], signal))[0];
      let facts = await inspect();
      if (facts[0] !== "true") {
        await this.#run(SET_UP, [], signal);
        facts = await inspect();
      }
      const [isComplete, isUncommitted] = facts.map((fact) => fact === "true");
      this.identity = isComplete && !isUncommitted ? facts[2]! : undefined;
      if (isUncommitted) this.#nextSetUp = 0;
      else if (!isComplete) this.#nextSetUp = performance.now() + UPGRADE_INTERVAL;
      return isComplete;
    }).catch((error) => {
      this.#isComplete = undefined;
      throw error.cause;
    });
  }

  async #run(text: string, values: string[], signal: AbortSignal): Promise<Row[]> {
    signal.throwIfAborted();
    const onTimeout = () => this.#pingIdleConnections();
    signal.addEventListener("abort", onTimeout);
    try {
      return await this.#driver.run(text, values, signal);
    } finally {
      signal.removeEventListener("abort", onTimeout);
    }
  }

  /** Connections go silent together. Found one by one, each would cost a call its timeout. */
  async #pingIdleConnections(): Promise<void> {
    if (this.#isPinging) return;
    this.#isPinging = true;
    const ping = () =>
      withDeadline("ping", PING_TIMEOUT, (signal) => this.#driver.run("SELECT", [], signal));
    await Promise.all(
      Array.from({ length: this.#driver.idleConnections() }, () => ping().catch(ignore)),
    );
    this.#isPinging = false;
  }
}

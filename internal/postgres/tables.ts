/** Runs the broker's statements on whichever tables it finds, and sets them up when it can. */

import { withDeadline, within } from "../base/deadline.ts";
import { type Driver, ignore, type Row } from "./driver.ts";
import { inSchema } from "./fragments.ts";
import { INSPECT, type Level, setUp } from "./schema.ts";

/** One call's way to the tables. */
export interface Access {
  readonly level: Level;
  run(text: string, ...values: (string | number | boolean)[]): Promise<Row[]>;
}

/** Where a broker's tables are. */
export interface Home {
  readonly database: string;
  readonly schema: string;
  readonly identity: string;
}

interface Found {
  readonly level: Level;
  readonly schema: string | undefined;
}

/** A schema, table, column or function is missing, or is not for this role. */
const CHANGED_SCHEMA = ["3F000", "42P01", "42703", "42883", "42501"];
const SERIALIZATION_FAILURE = "40001";
/** A cancel can hit the statement after its own, as it does with `npm:postgres` on a busy Deno 2.5. */
const CANCELLED = "57014";

const UPGRADE_INTERVAL = 60_000;
const SET_UP_TIMEOUT = 10_000;
const BRIEF_LOOK = 250;
const PING_TIMEOUT = 1000;

export const isChangedSchema = (error: unknown): boolean =>
  CHANGED_SCHEMA.includes(Object(error).code);

export class Tables {
  /** Set once they have been found complete, and committed. */
  home: Home | undefined;
  /** The schema that the user has named. */
  readonly schema: string | undefined;

  readonly #driver: Driver;
  #found: Promise<Found> | undefined;
  #briefLook: { at: Promise<Found>; done: Promise<unknown> } | undefined;
  #nextSetUp = Infinity;
  #isPinging = false;

  constructor(driver: Driver, schema: string | undefined) {
    this.#driver = driver;
    this.schema = schema;
  }

  /** Runs `work`, and again if it failed for a cause that has passed. */
  async use<T>(signal: AbortSignal, work: (access: Access) => Promise<T>): Promise<T> {
    for (let setUps = 0, cancels = 0;;) {
      const found = this.#found ??= this.#setUp();
      try {
        const { level, schema } = await found;
        return await work({
          level,
          run: (text, ...values) => this.#run(inSchema(schema, text), values.map(String), signal),
        });
      } catch (error) {
        if (Object(error).code === SERIALIZATION_FAILURE) continue;
        if (Object(error).code === CANCELLED && !signal.aborted && ++cancels <= 2) continue;
        if (!isChangedSchema(error) || ++setUps > 2) throw error;
        if (this.#found === found) this.#found = undefined;
      }
    }
  }

  /**
   * Looks for `home` on behalf of a transaction, which may hold the last connection. So a caller that
   * can do without it waits only briefly, and a client with one connection is not asked.
   */
  async findHome(isNeeded: boolean): Promise<Home | undefined> {
    if (this.#driver.isSingle) return this.home;
    const at = this.#found ??= this.#setUp();
    if (this.#briefLook?.at !== at) this.#briefLook = { at, done: within(BRIEF_LOOK, at) };
    await Promise.all([this.#briefLook.done.catch(ignore), isNeeded && at]);
    return this.home;
  }

  /** Makes the next call look at the tables again. */
  forget(): void {
    this.#found = undefined;
  }

  /** Lets the next call look at the tables again, if what was last found may not last. */
  reconsider(): void {
    if (performance.now() > this.#nextSetUp) this.#found = undefined;
  }

  /** It has a deadline of its own, since every call waits for it. */
  #setUp(): Promise<Found> {
    this.#nextSetUp = Infinity;
    return withDeadline("set up the broker's tables", SET_UP_TIMEOUT, async (signal) => {
      const inspect = async () => (await this.#run(inSchema(this.schema, INSPECT), [], signal))[0];
      let facts = await inspect();
      if (facts[0] !== "current") {
        await this.#run(setUp(this.schema), [], signal);
        facts = await inspect();
      }
      const [found, inTransaction, identity, database, schema] = facts as [Level, ...string[]];
      // Earlier functions go by the caller's path, which may lead to other tables.
      const level = found === "complete" && this.schema !== undefined ? "basic" : found;
      const isLasting = inTransaction !== "true";
      this.home = isLasting && level !== "basic" ? { database, schema, identity } : undefined;
      if (!isLasting) this.#nextSetUp = 0;
      else if (level !== "current") this.#nextSetUp = performance.now() + UPGRADE_INTERVAL;
      return { level, schema: schema ?? this.schema };
    }).catch((error) => {
      this.#found = undefined;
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

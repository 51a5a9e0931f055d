/**
 * Finite output that survives a reload, such as a model's answer or a job's progress.
 *
 * A run is produced once, by the instance that starts it, into a log of its own. Any instance can
 * read it, from the start or from where a client left off, and every reader learns how it ended.
 *
 * @example
 * ```ts
 * import { Runs } from "@aldis/aldis/runs";
 * import { assertEquals } from "@std/assert";
 *
 * const answers = new Runs<string>();
 * await answers.start("question:1", async function* () {
 *   yield "Fog, ";
 *   yield "then sun.";
 * });
 * assertEquals(await Array.fromAsync(answers.get("question:1")), ["Fog, ", "then sun."]);
 * assertEquals(await answers.status("question:1"), "done");
 * ```
 *
 * @module
 */

import { checkKey, isKey, show, wholeNumber } from "./internal/base/check.ts";
import { MIB } from "./internal/base/text.ts";
import { readConditionalOptions } from "./internal/broker/conditional.ts";
import type { StoreOptions } from "./internal/broker/options.ts";
import { iterateRun } from "./internal/runs/iterator.ts";
import { RunLogs } from "./internal/runs/logs.ts";
import type { Produce } from "./internal/runs/producer.ts";
import { Readers } from "./internal/runs/readers.ts";
import { askToStop, Runner } from "./internal/runs/runner.ts";
import { finites, type ReadFinite } from "./internal/signal/finite.ts";
import type { Subscription } from "./signal.ts";

export { RunError } from "./internal/browser/errors.ts";
export type { Produce } from "./internal/runs/producer.ts";

/** Options for {@linkcode Runs}. Its name has up to 100 characters. */
export interface RunsOptions extends StoreOptions {
  /** Milliseconds for which a run can be read after its end. Default: one hour. */
  ttl?: number;
  /** The stored size past which a run fails. Default 16 MiB. */
  maxBytes?: number;
}

/** Where a run stands. It is `lost` if its producer died, and `failed` if that threw. */
export type RunStatus = "running" | "done" | "stopped" | "failed" | "lost";

/** The output of one run. Reading it throws a `RunError` unless it ends as `done` or `stopped`. */
export interface Run<T> extends AsyncIterable<T> {
  /** Its tokens with their ids, from the start or after one of those ids. */
  subscribe(options?: { after?: string | null; signal?: AbortSignal }): Subscription<T>;
}

const CREATE = "create runs";
const MAX_TTL = 10 * 365 * 86_400_000;
/** For how long `stop` waits for a run's own instance, before it ends the run in that one's place. */
const STOP_TIME = 3000;

/**
 * The runs of one kind, by id.
 *
 * @example
 * ```ts
 * import { respond, Router, sse } from "@aldis/aldis";
 * import { Runs } from "@aldis/aldis/runs";
 *
 * const reports = new Runs<number>({ ttl: 600_000 });
 * const app = new Router()
 *   .put("/reports/:id", async (_, { params }) => {
 *     await reports.start(params.id, () => ReadableStream.from([25, 50, 100]));
 *     return respond.empty(202);
 *   })
 *   .get("/reports/:id", (request, { params }) => sse(request, reports.get(params.id)));
 * ```
 */
export class Runs<T = string> {
  readonly #logs: RunLogs;
  readonly #readers: Readers;
  readonly #maxBytes: number;
  #runner: Runner | undefined;

  /** Checks the options. It does not touch the store until it is used. */
  constructor(options: RunsOptions = {}) {
    const { ttl = 3_600_000, maxBytes = 16 * MIB } = options;
    const named = options.broker ? options : { ...options, name: "runs" };
    const given = readConditionalOptions(CREATE, named, 100);
    this.#logs = new RunLogs(given, wholeNumber(CREATE, "ttl", ttl, { min: 1, max: MAX_TTL }));
    this.#maxBytes = wholeNumber(CREATE, "maxBytes", maxBytes, { min: 1 });
    this.#readers = new Readers(this.#logs, (id) => this.#runner?.producerOf(id));
  }

  /**
   * Starts a run, and resolves once it is recorded. If the id was started before, on any instance, it
   * gives false and does not call `produce`. An id has up to 200 characters.
   */
  async start(id: string | number, produce: Produce<T>): Promise<boolean> {
    const key = checkKey("start a run", "its id", id);
    if (typeof produce !== "function") {
      throw new TypeError(
        `Cannot start a run: it needs a function that makes its output, but got ${show(produce)}`,
      );
    }
    this.#runner ??= new Runner(this.#logs, this.#maxBytes, {
      onProgress: (id) => this.#readers.wake(id),
      onIdle: () => this.#runner = undefined,
    });
    return await this.#runner.start(key, produce) ?? await this.start(id, produce);
  }

  /** A run's output, for `sse`, a live view or a loop. That of an unknown id ends at once. */
  get(id: string | number): Run<T> {
    const key = isKey(id) ? `${id}` : "";
    const read = ((after, stop) => this.#readers.read(key, after, stop)) as ReadFinite<T>;
    const run: Run<T> = {
      subscribe: (options = {}) => iterateRun(read, (message) => message, options),
      [Symbol.asyncIterator]: () => iterateRun(read, ({ value }) => value, {}),
    };
    finites.set(run, read);
    return run;
  }

  /** Where a run stands, or `undefined` if the id is unknown or its `ttl` is over. */
  async status(id: string | number): Promise<RunStatus | undefined> {
    if (!isKey(id)) return undefined;
    return (await this.#readers.standingOf(this.#logs.ofRun(`${id}`)))?.status;
  }

  /**
   * Aborts the producer's signal, from any instance, and keeps what it has produced. It resolves once
   * the run has ended, and says whether it was running.
   */
  async stop(id: string | number): Promise<boolean> {
    if (!isKey(id)) return false;
    const [key, logs] = [`${id}`, this.#logs];
    const store = logs.ofRun(key);
    const own = this.#runner?.producerOf(key);
    const wasOwn = own?.hasStarted === true && own.end("stopped");
    let standing = await this.#readers.standingOf(store);
    if (standing?.status !== "running") return wasOwn;
    if (!wasOwn) await askToStop(logs, standing.runner, key);
    await this.#readers.waitForEnd(key, standing, STOP_TIME);
    while ((standing = await logs.standingOf(store)) && standing.status === "running") {
      await logs.end(store, standing, "stopped");
    }
    this.#readers.wake(key);
    return true;
  }
}

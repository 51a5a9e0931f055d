/** What ends a `listen`, besides a gap. */

/**
 * Ends a `listen` or a hub's subscription that the server refuses, or does not answer with a stream.
 *
 * @example
 * ```ts
 * import { listen, RefusedError } from "@aldis/aldis/client";
 *
 * async function follow(url: string, signIn: () => void) {
 *   try {
 *     for await (const { value } of listen(url)) console.log(value);
 *   } catch (error) {
 *     if (error instanceof RefusedError && error.status === 401) signIn();
 *     else throw error;
 *   }
 * }
 * ```
 */
export class RefusedError extends Error {
  /** The status of the answer. */
  readonly status: number;

  /** By default, the message names the status. */
  constructor(status: number, message?: string) {
    super(message ?? `Cannot listen: the server answered ${status}, and not with an event stream`);
    this.name = "RefusedError";
    this.status = status;
  }
}

/**
 * Ends the reading of a run that did not end as `done` or `stopped`, after all that it produced.
 *
 * @example
 * ```ts
 * import { RunError, Runs } from "@aldis/aldis/runs";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * const error = await assertRejects(() => Array.fromAsync(new Runs().get("never")), RunError);
 * assertEquals(error.status, "unknown");
 * ```
 */
export class RunError extends Error {
  /** Its producer threw, its producer died, or there is no such run. */
  readonly status: "failed" | "lost" | "unknown";

  /** Names the status in the message, and never the cause. */
  constructor(status: "failed" | "lost" | "unknown") {
    super(`Cannot read the run to its end: its status is ${status}`);
    this.name = "RunError";
    this.status = status;
  }
}

/** The error that a run's ending is, if it is one. */
export function errorOf(ending: string): RunError | undefined {
  if (ending !== "done" && ending !== "stopped") return new RunError(ending as RunError["status"]);
}

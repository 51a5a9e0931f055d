/** The class is sent to browsers as text, so it uses nothing outside. */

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

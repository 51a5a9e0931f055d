/** The class is sent as text, so it uses nothing outside. */

/**
 * Ends a `listen` whose server refuses it, or answers with something other than an event stream.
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

  /** Names the status in the message. */
  constructor(status: number) {
    super(`Cannot listen: the server answered ${status}, and not with an event stream`);
    this.name = "RefusedError";
    this.status = status;
  }
}

/** The ways in which a page cannot be claimed. */

import type { Issue } from "../../decode.ts";

/**
 * A page that cannot be claimed. Nothing in it has been touched.
 *
 * @example
 * ```ts
 * import { ClaimError, MissingRootError } from "@aldis/aldis/claim";
 * import { assertInstanceOf } from "@std/assert";
 *
 * assertInstanceOf(new MissingRootError("no element matches #app"), ClaimError);
 * ```
 */
export class ClaimError extends Error {
  /** Puts `reason` in the message. */
  constructor(reason: string) {
    super(`Cannot claim the page: ${reason}`);
  }
}

/** No element matches the spec's `root`. */
export class MissingRootError extends ClaimError {
  /** The name of this class. */
  override readonly name = "MissingRootError";
}

/** No element has the spec's `stateId`. */
export class MissingStateError extends ClaimError {
  /** The name of this class. */
  override readonly name = "MissingStateError";
}

/** The root has no fingerprint, so `renderPage` did not make it. */
export class MissingFingerprintError extends ClaimError {
  /** The name of this class. */
  override readonly name = "MissingFingerprintError";
}

/** The state is damaged, or the spec's `model` refuses it. */
export class InvalidStateError extends ClaimError {
  /** The name of this class. */
  override readonly name = "InvalidStateError";
  /** What is wrong with the state. */
  readonly issues: Issue[];

  /** Puts `reason` in the message. */
  constructor(reason: string, issues: Issue[]) {
    super(reason);
    this.issues = issues;
  }
}

/** The browser's render differs from the server's. The message shows the first difference. */
export class MismatchError extends ClaimError {
  /** The name of this class. */
  override readonly name = "MismatchError";
}

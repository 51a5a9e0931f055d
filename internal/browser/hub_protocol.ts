/**
 * What a page and a hub say to each other. The page posts its subscriptions. The answer is an event
 * stream in which each has a lane: a `lane` event gives an index, and the blocks up to the next one
 * are that subscription's own stream, with its own ids. So the same bytes serve every page.
 *
 * Beside a stream's usual messages, `gap` and `end`, a lane has `delta`, which changes the text of a
 * result, and `failed` and `refused`, of which only the second is final.
 */

export interface Wish {
  name: string;
  /** As JSON of its own, so that what is wrong with it cannot spoil the request. */
  args?: string;
  after?: string;
  /** Whether the page wants a result as markup, and whether it still has the text for `after`. */
  isMarkup?: boolean;
  hasText?: boolean;
}

export interface Failure {
  status: number;
  message: string;
}

/** The pieces of a new text: new ones, and stretches of the old text. */
export type Delta = (string | [start: number, end: number])[];

/** The data of a `delta`. `madeAt` is by the server's clock, or 0 for a connection's first. */
export type Change = [madeAt: number, delta: Delta];

export function applyDelta(text: string, delta: Delta): string {
  return delta.map((piece) => typeof piece === "string" ? piece : text.slice(...piece)).join("");
}

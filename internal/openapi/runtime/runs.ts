/** What a run of a decoder is for: a handler's input, or a question about a value. */

import type { Decoder, Schema } from "../../../decode.ts";
import { define, definitionOf, FAILED, type Parse, Run } from "../../decode/core.ts";

const handlerRuns = new WeakSet<Run>();
const sideRuns = new WeakMap<Run, Run>();

/** `decoder`, for a value that a handler is to get under its generated type. */
export function forHandler(decoder: Schema): Decoder<unknown> {
  const { parse, describe } = definitionOf(decoder);
  return define({
    parse(input, run) {
      handlerRuns.add(run);
      return parse(input, run);
    },
    describe,
  });
}

export const isForHandler = (run: Run): boolean => handlerRuns.has(run);

/** Whether a validator would take `input`. It leaves no issue in `run`. */
export function fits(parse: Parse<unknown>, input: unknown, run: Run): boolean {
  let side = sideRuns.get(run);
  if (!side) {
    side = new Run(run.text);
    side.memo = new Map();
    sideRuns.set(run, side).set(side, side);
  }
  const { issues, depth } = side;
  [side.issues, side.depth] = [[], run.depth];
  const value = parse(input, side);
  [side.issues, side.depth] = [issues, depth];
  return value !== FAILED;
}

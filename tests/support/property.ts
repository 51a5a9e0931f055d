/** Property tests with a fixed seed. Set `SEED` to explore, and `RUNS` to multiply the cases. */

import * as fc from "npm:fast-check@5.0.1";

export { fc };

function settings(runs) {
  return {
    seed: Number(Deno.env.get("SEED") ?? 1867),
    numRuns: runs * Number(Deno.env.get("RUNS") ?? 1),
  };
}

export function check(property, runs = 200) {
  return fc.assert(property, settings(runs));
}

/** Text that is likely to break an encoder, mixed with any other well-formed text. */
export const awkwardText = fc.string({
  unit: fc.oneof(
    fc.constantFrom(..."\r\n\t :<>&\"'`/\\%+=?#;,.-é🎉\u2028\ufeff", "data:", "</script>", "-->"),
    fc.string({ unit: "binary", minLength: 1, maxLength: 1 }),
  ),
});

/** Stands in for `Math.random`. The numbers depend only on the seed and on `stream`. */
export function seededRandom(stream) {
  let state = settings(1).seed + Math.imul(stream, 0x9e3779b1);
  return () => (state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

export const range = (length) => Array.from({ length }, (_, i) => i);

/** Cases for a test that sets them all up at once. */
export function sample(arbitrary, runs) {
  return fc.sample(arbitrary, settings(runs));
}

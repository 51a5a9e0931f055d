/** Stands in for a language model, so that the example needs no key. Any async iterable will do. */

import { setTimeout as delay } from "node:timers/promises";

const answerTo = (prompt: string): string =>
  `I am a stand-in, not a language model, so I cannot answer “${prompt}”. What I can do is take \
my time over it, one word after another, as a real model would.

Reload this page while I am writing. I will not start again, and you will not miss a word: each \
goes into a log, and the page reads that from whichever instance it reaches. A second tab shows \
the same words at the same time.

Or press Stop. That reaches me wherever I run, and what I have written so far is kept. If you let \
me finish, this answer stays here for an hour.`;

export async function* model(prompt: string, signal: AbortSignal): AsyncGenerator<string> {
  for (const word of answerTo(prompt).split(/(?<=\s)/)) {
    await delay(40 + 80 * Math.random(), undefined, { signal });
    yield word;
  }
}

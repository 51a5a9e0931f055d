/**
 * What turns one text into another, be it markup or data. Both are cut into pieces at tags, commas
 * and lines. Each run of new pieces is then copied from the old text, if it is found there.
 */

import type { Delta } from "../browser/hub_protocol.ts";

/** A shorter text takes less room than the numbers that point to it. */
const MIN_COPY = 16;
const PIECE_START = /(?=[<,\n])/;

export function deltaOf(before: string, after: string): Delta {
  const delta: Delta = [];
  const add = (text: string) => {
    if (typeof delta.at(-1) === "string") delta[delta.length - 1] += text;
    else if (text) delta.push(text);
  };
  const copy = (start: number, end: number) =>
    end - start < MIN_COPY ? add(before.slice(start, end)) : delta.push([start, end]);

  const [head, tail] = sharedEnds(before, after);
  const [olds, news] = [before, after].map((text) =>
    text.slice(head, text.length - tail).split(PIECE_START)
  );
  const starts = [head];
  /** Where each piece is, or -1 if there are several. A row's id is such a landmark. */
  const places = new Map<string, number>();
  olds.forEach((piece, i) => {
    starts.push(starts[i] + piece.length);
    places.set(piece, places.has(piece) ? -1 : i);
  });

  copy(0, head);
  for (let at = 0, next = 0; at < news.length;) {
    let longest = 0;
    // Where the last run leads, as far from the end as it is, or at its landmark.
    for (const from of [next, olds.length - news.length + at, places.get(news[at]) ?? -1]) {
      let run = 0;
      while (at + run < news.length && olds[from + run] === news[at + run]) run++;
      if (run > longest) [next, longest] = [from, run];
    }
    if (longest > 0) copy(starts[next], starts[next + longest]);
    else add(news[at]);
    at += longest || 1;
    next += longest || 1;
  }
  copy(before.length - tail, before.length);
  return delta;
}

/** How many characters both begin with, and how many others both end with. */
function sharedEnds(a: string, b: string): [head: number, tail: number] {
  const shortest = Math.min(a.length, b.length);
  let [head, tail] = [0, 0];
  while (head < shortest && a.charCodeAt(head) === b.charCodeAt(head)) head++;
  while (
    head + tail < shortest &&
    a.charCodeAt(a.length - 1 - tail) === b.charCodeAt(b.length - 1 - tail)
  ) tail++;
  return [head, tail];
}

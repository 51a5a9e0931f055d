/** What feeds a view, and its first state. */

import { MAX_DELAY, wholeNumber } from "../base/check.ts";
import { feeds } from "../signal/feed.ts";
import { whenSettled } from "../signal/loops.ts";
import { results } from "../signal/result.ts";
import type { Opener } from "./connected.ts";
import { type AnyView, type On, type Outcome, RedirectOutcome, type Surroundings } from "./view.ts";

/** All that a view needs to go on elsewhere. Without `cursors` there is no state, and it mounts. */
export interface Checkpoint {
  props: unknown;
  state?: unknown;
  /** For each followed source, the id of the last message that is in the state. */
  cursors?: (string | undefined)[];
  /** The page's URL that is in the state. */
  url?: string;
  /** A child's key among those of its parent. */
  key?: string;
}

export type Update = (state: unknown, value?: unknown) => Outcome<unknown>;

export interface Followed {
  readonly source: AsyncIterable<unknown>;
  readonly update: Update;
  readonly onGap?: Update;
  readonly onStale?: Update;
  readonly onEnd?: Update;
}

export interface Plan {
  readonly sources: Followed[];
  readonly timers: { interval: number; update: Update }[];
  readonly openers: Opener[];
}

export function planOf(view: AnyView, surroundings: Surroundings<unknown, unknown>): Plan {
  const plan: Plan = { sources: [], timers: [], openers: [] };
  const on: On<unknown> = (source, update, options) =>
    void plan.sources.push({ ...options, source, update } as Followed);
  on.every = (interval, update) => {
    wholeNumber("start a timer", "the interval", interval, { min: 1, max: MAX_DELAY });
    plan.timers.push({ interval, update });
  };
  on.connected = (open) => void plan.openers.push(open);
  view.follow?.(on, surroundings);
  return plan;
}

/** The cursors are taken in the step in which `mount` begins, so that the two meet exactly. */
export async function mountView(
  view: AnyView,
  { props, url, key }: Checkpoint,
  context: unknown,
  plan: Plan = planOf(view, { props, context }),
): Promise<Checkpoint> {
  const followed = plan.sources.map(({ source }) => feeds.get(source));
  await Promise.all(followed.map((feed) => feed?.refresh()));
  const mount = async () => {
    const cursors = followed.map((feed) => feed?.cursor());
    const state = await view.mount(props, context);
    const moved = url === undefined
      ? undefined
      : await view.navigated?.(state, new URL(url), { props, context });
    // There is no page yet that a redirect could send anywhere.
    const isKept = moved === undefined || moved instanceof RedirectOutcome;
    return {
      props,
      // A result's cursor comes last, since `mount` may have loaded it.
      cursors: cursors.map((cursor, i) => cursor ?? results.get(plan.sources[i].source)?.cursor()),
      state: isKept ? state : moved,
      ...url && { url },
      ...key !== undefined && { key },
    };
  };
  const logs = followed.flatMap((feed) => feed?.logs ?? []);
  return new Promise((resolve, reject) => whenSettled(logs, () => resolve(mount()), reject));
}

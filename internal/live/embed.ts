/** The first render of a view and of all views inside it, each with its token. */

import type { Checkpoints } from "./checkpoint.ts";
import { mountView } from "./plan.ts";
import { type Child, fillIn, holderOf, MAX_DEPTH, renderView } from "./render.ts";

export interface Page {
  readonly checkpoints: Checkpoints;
  readonly context: unknown;
  readonly url: URL | undefined;
}

export async function embedView(
  page: Page,
  given: Omit<Child, "key"> & { key?: string },
  depth = 0,
): Promise<string> {
  const { checkpoints, context } = page;
  const { view, props, key } = given;
  if (depth > MAX_DEPTH) {
    throw new RangeError(`Cannot embed the view ${view.name}: it is over ${MAX_DEPTH} views deep`);
  }
  const url = view.navigated && page.url;
  const checkpoint = await mountView(view, { props, key, url: url?.href }, context);
  const rendered = renderView(view, checkpoint.state, { props, context });
  const text = checkpoints.write(view, checkpoint);
  const wholes = await Promise.all(
    [...rendered.children.values()].map((child) => embedView(page, child, depth + 1)),
  );
  const token = await checkpoints.seal(view, text);
  const byKey = new Map([...rendered.children.keys()].map((key, i) => [key, wholes[i]]));
  return holderOf(
    given,
    fillIn(rendered, ({ key }) => byKey.get(key)!),
    token,
    url && url.pathname + url.search,
  );
}

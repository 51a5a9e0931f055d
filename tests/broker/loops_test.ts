// A snapshot meets the state of the application's loop, also when that loop is in trouble.

import { assertEquals, assertRejects } from "@std/assert";
import { GapError, Signal } from "../../mod.ts";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { ModelStore } from "../support/stores/model.ts";
import { eventually } from "../support/wait.ts";

const on = (store, through, options) =>
  new Signal({ name: "a", broker: store.connect({ through }), onError() {}, ...options });

/** Keeps a list as the docs say: after a gap it starts afresh. */
function keepList(signal, after) {
  const abort = new AbortController();
  const kept = { list: [], [Symbol.dispose]: () => abort.abort() };
  (async () => {
    while (!abort.signal.aborted) {
      try {
        for await (const { value } of signal.subscribe({ after, signal: abort.signal })) {
          kept.list.push(value);
        }
      } catch (error) {
        if (!(error instanceof GapError)) throw error;
        [kept.list, after] = [[], error.cursor];
      }
    }
  })();
  return kept;
}

Deno.test("a snapshot waits for a loop whose replay has to try the store again", async () => {
  const store = new ModelStore();
  const after = await on(store).cursor();
  await Promise.all(range(100).map((n) => on(store).send(n)));
  let failures = 2;
  const through = (run, kind) =>
    kind === "select" && failures-- > 0
      ? Promise.reject(new Error("cut"))
      : Promise.resolve().then(run);
  const signal = on(store, through);
  using kept = keepList(signal, after);
  await using client = listen(signal, undefined, { snapshot: () => kept.list.length });
  await assertRejects(() => signal.cursor(), Error, "cut");
  await sees(client, ["100"]);
});

Deno.test("the snapshot after a gap waits until the loop has heard of that gap", async () => {
  const [local, store] = [new Signal(), new ModelStore()];
  for (
    const [signal, lose] of [[local, () => local.delete()], [on(store), () => store.restart(1)]]
  ) {
    const after = await signal.cursor();
    await using client = listen(signal, after, { snapshot: () => kept.list });
    using kept = keepList(signal, after);
    await signal.send("old");
    await sees(client, ["old"]);
    await lose();
    await eventually(() => client.events.length === 2);
    await signal.send("new");
    await sees(client, ["old", "[]", "new"]);
  }
});

Deno.test("reads that wait their turn fail with the first that times out", async () => {
  const store = new ModelStore();
  await Promise.all(range(100).map((n) => on(store).topic(`${n}`).send(n)));
  let selects = 0;
  const through = (run, kind) =>
    kind === "select" ? new Promise(() => selects++) : Promise.resolve().then(run);
  const signal = on(store, through, { timeout: 100 });
  await Promise.all(
    range(100).map((n) =>
      assertRejects(() => signal.topic(`${n}`).recent(), Error, "did not answer")
    ),
  );
  assertEquals(selects, 16);
});

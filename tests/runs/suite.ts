// What runs do in memory and on every broker. `open(options)` gives one more instance.

import { assert, assertEquals, assertRejects } from "@std/assert";
import { spy } from "@std/testing/mock";
import { sse } from "../../mod.ts";
import { RunError, Runs } from "../../runs.ts";
import { listen, take } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { becomes, delay, eventually } from "../support/wait.ts";

export async function* tokens(list) {
  yield* list;
}

/** Yields `list`, and then waits for ever, heeding no signal. */
export function endless(list) {
  const produce = async function* ({ signal }) {
    produce.signal = signal;
    yield* list;
    await new Promise(() => {});
  };
  return produce;
}

/** All that a run gives, and then how reading it ended. */
export async function outcome(run) {
  const seen = [];
  try {
    for await (const token of run) seen.push(token);
  } catch (error) {
    assert(error instanceof RunError, error);
    seen.push(`RunError ${error.status}`);
  }
  return seen;
}

const pairs = ({ events }) => events.map(({ event, data }) => [event, data]);

/** Runs the suite on two instances that share `server`. */
export async function runsOnStore(server, t, load) {
  const instances = [await server.connect(), await server.connect()];
  const open = (options) =>
    instances.map(({ broker }) => new Runs({ name: "answers", broker, ...options }));
  await runsSuite(t, open, load);
}

/** `load` is how many long runs go at once. */
export async function runsSuite(t, open, load = 10) {
  const errors = [];
  const [one, two] = await open({ onError: (error) => errors.push(error.message) });

  await t.step("a run starts once, however many ask, and any instance reads it", async () => {
    const values = ["a\n\0🎉", { at: new Date(5) }, undefined];
    const produce = spy(() => tokens(values));
    const id = 'an "odd"\0\n{id}';
    const started = await Promise.all(range(8).map((n) => (n % 2 ? one : two).start(id, produce)));
    assertEquals(started.filter(Boolean), [true]);
    for (const runs of [one, two]) assertEquals(await outcome(runs.get(id)), values);
    assertEquals([await two.start(id, produce), produce.calls.length, await two.status(id)], [
      false,
      1,
      "done",
    ]);
    const [first] = await take(one.get(id).subscribe(), 1);
    assertEquals(
      (await Array.fromAsync(two.get(id).subscribe({ after: first.id }))).map(({ value }) => value),
      values.slice(1),
    );
  });

  await t.step("a stream ends with its run, and a reconnect after that gets 204", async () => {
    const gate = Promise.withResolvers();
    await one.start("stream", async function* () {
      yield "a";
      await gate.promise;
      yield "b";
    });
    const early = listen(two.get("stream"));
    await becomes(() => pairs(early), [["message", "a"]]);
    assertEquals(await two.status("stream"), "running");
    gate.resolve();
    const resumed = listen(one.get("stream"), early.lastEventId, { closeEvent: false });
    await Promise.all([early.finished, resumed.finished]);
    assertEquals(pairs(early).slice(1), [["message", "b"], ["end", '{"status":"done"}']]);
    assertEquals(pairs(resumed), [["message", "b"]]);
    for (const { lastEventId } of [early, resumed]) {
      const again = new Request("http://a.test/", { headers: { "last-event-id": lastEventId } });
      assertEquals(sse(again, two.get("stream")).status, 204);
    }
  });

  await t.step("an unknown id or cursor ends at once, and says so", async () => {
    for (
      const [id, after] of [["never"], ["x".repeat(9000)], ["stream", "1-1"], [
        "stream",
        "nonsense",
      ]]
    ) {
      const client = listen(two.get(id), after);
      await client.finished;
      assertEquals(pairs(client), [["end", '{"status":"unknown"}']]);
    }
    assertEquals([await two.status("never"), await two.stop("never")], [undefined, false]);
    assertEquals(await outcome(one.get("never")), ["RunError unknown"]);
  });

  await t.step("the cause of a failure goes to onError, and readers get the rest", async () => {
    await one.start("throws", async function* () {
      yield "a";
      throw new Error("a secret");
    });
    await one.start("unstorable", () => tokens(["a", () => {}]));
    await one.start("huge token", () => tokens(["a", "x".repeat(2 ** 20)]));
    for (const id of ["throws", "unstorable", "huge token"]) {
      assertEquals([await outcome(two.get(id)), await two.status(id)], [
        ["a", "RunError failed"],
        "failed",
      ]);
    }
    assertEquals(errors.splice(0).map((text) => /a secret|a function|the limit/.exec(text)?.[0]), [
      "a secret",
      "a function",
      "the limit",
    ]);
  });

  await t.step("stop aborts the producer from any instance, and keeps its tokens", async () => {
    for (const [id, stopper] of [["near", one], ["far", two]]) {
      const produce = endless(range(50));
      await one.start(id, produce);
      const reading = outcome(two.get(id));
      await eventually(() => produce.signal !== undefined);
      assertEquals([await stopper.stop(id), produce.signal.aborted], [true, true]);
      assertEquals([await reading, await two.status(id), await stopper.stop(id)], [
        range(50),
        "stopped",
        false,
      ]);
    }
  });

  await t.step(`${load} runs of 2,000 tokens are exact for readers that reconnect`, async () => {
    const tokensOf = (n) => range(2000).map((i) => `${n}:${i}`);
    // A start that times out rejects, so all are made before the flood.
    const flood = Promise.withResolvers();
    await Promise.all(
      range(load).map((n) =>
        one.start(n, async function* () {
          await flood.promise;
          for (const [i, token] of tokensOf(n).entries()) {
            yield i % 500 === 499 ? delay(30).then(() => token) : token;
          }
        })
      ),
    );
    flood.resolve();
    await Promise.all(
      range(load).map(async (n) => {
        const sent = tokensOf(n);
        const before = await take(two.get(n).subscribe(), 100 + 1800 * n / load);
        const client = listen((n % 2 ? one : two).get(n), before.at(-1).id);
        await client.finished;
        const seen = [
          ...before.map(({ value }) => value),
          ...client.events.map(({ data }) => data),
        ];
        assertEquals(seen.join(), [...sent, '{"status":"done"}'].join());
      }),
    );
    // On a busy machine a write may time out, and is then made again.
    assertEquals(errors.splice(0).filter((error) => !error.includes("did not answer")), []);
  });

  await t.step("a run fails past its size, and is gone after its ttl", async () => {
    const [brief] = await open({
      ttl: 2000,
      maxBytes: 10_000,
      onError: (error) => errors.push(error.message),
    });
    await brief.start("brief", () => tokens(range(20).map(() => "x".repeat(1000))));
    assertEquals((await outcome(brief.get("brief"))).slice(9), ["RunError failed"]);
    assertEquals(errors, [
      'Cannot finish the run "brief": it has produced more than 10000 bytes (maxBytes)',
    ]);
    await becomes(() => brief.status("brief"), undefined);
    await assertRejects(() => brief.start("", tokens), TypeError, "1 to 200 characters");
  });
}

/** 10,000 seats on three instances: joining, writes while idle, and a new instance's first list. */

import { Presence } from "../presence.ts";
import { SERVERS } from "../tests/support/stores.ts";
import { delay } from "../tests/support/wait.ts";
import { expect, median } from "./measure.ts";

const SEATS = 10_000;
const IDLE_TIME = 21_000;
const ROUNDS = Number(Deno.env.get("ROUNDS") ?? 5);

async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

for (const kind of ["redis", "postgres"] as const) {
  await using server = await SERVERS[kind]({ durable: false });
  let writes = 0;
  const brokers = await Promise.all(Array.from({ length: 4 }, async () => {
    const { broker } = await server.connect();
    return { ...broker, append: (...args: unknown[]) => (writes++, broker.append(...args)) };
  }));
  const times: Record<string, number[]> = {};
  const note = (title: string, time: number) => (times[title] ??= []).push(time);

  for (let round = 1; round <= ROUNDS; round++) {
    const [fresh, ...seated] = brokers.map((broker) =>
      new Presence<{ name: string }>({ name: `bench:${round}`, broker }).topic("room")
    );
    const join = (i: number) => seated[i % 3].join(i, { name: `User ${i}` });
    note(
      "All join at once",
      await timed(() => Promise.all(Array.from({ length: SEATS }, (_, i) => join(i)))),
    );
    note(
      "A new instance's first list",
      await timed(async () => expect((await fresh.list()).length === SEATS, "the list")),
    );
    note("One more join", await timed(() => join(SEATS)));

    if (round === ROUNDS) {
      const before = writes;
      await delay(IDLE_TIME);
      console.log(`\n${SEATS} seats on ${kind}`);
      console.log(`  Writes in ${IDLE_TIME / 1000} idle seconds: ${writes - before}`);
      expect((await fresh.list()).length === SEATS + 1, "the list after idling");
    }
    for (const presence of [fresh, ...seated]) await presence.close();
  }
  for (const [title, values] of Object.entries(times)) {
    const [low, middle, high] = [Math.min(...values), median(values), Math.max(...values)].map(
      Math.round,
    );
    console.log(`  ${title}: ${middle} ms (${low} to ${high})`);
  }
}

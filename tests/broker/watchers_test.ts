import { assertEquals } from "@std/assert";
import { Watchers } from "../../internal/broker/watchers.ts";
import { fakeClock } from "../support/clock.ts";

Deno.test("without wake-ups, a change that somebody else has read still wakes the watchers", async () => {
  using clock = fakeClock();
  let [head, wakes] = [0, 0];
  const watchers = new Watchers({
    listen: () => new Promise(() => {}),
    poll: (logs) =>
      Promise.resolve(logs.filter((log) => log.head !== head).map(({ name }) => name)),
  });
  const read = () => watchers.saw("a", { epoch: "1", head });
  const unwatch = watchers.watch("a", () => (wakes++, read()));
  read();
  head++;
  read();
  await clock.pass(10_000);
  assertEquals(wakes, 1);
  head++;
  await clock.pass(10_000);
  assertEquals(wakes, 2);
  unwatch();
});

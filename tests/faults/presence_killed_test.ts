// Instances with seats are killed and paused, on every real store and on the real clock.

import { assertEquals } from "@std/assert";
import { data, instanceOn, members } from "../presence/instances.ts";
import { listen } from "../support/listeners.ts";
import { spawn, started } from "../support/process.ts";
import { findProgram } from "../support/programs.ts";
import { SERVERS } from "../support/stores.ts";
import { eventually } from "../support/wait.ts";

function startSeated(server, key) {
  const args = ["run", "-A", "--unstable-kv", "tests/fixtures/seated.ts", key];
  const env = { REDIS_URL: "", DATABASE_URL: "", KV_PATH: "", SQLITE_PATH: "", ...server.env };
  const process = spawn(Deno.execPath(), args, { env });
  return started(process, () => process.output.includes("Seated"));
}

Deno.test("killed and paused processes leave, and the paused come back", {
  ignore: !["redis", "postgres"].every((kind) => findProgram(kind)),
}, async () => {
  async function runOn(kind) {
    await using server = await SERVERS[kind]();
    await using room = await instanceOn(server);
    await room.join("steady", "here");
    await using client = listen(room, await room.cursor(), { data });
    const heard = () => client.events.map(({ data }) => data);
    await using killed = await startSeated(server, "killed");
    await using paused = await startSeated(server, "paused");
    // Just after its join, so that it is not stopped while it holds a file's lock.
    Deno.kill(paused.pid, "SIGSTOP");
    await killed.stop("SIGKILL");
    await eventually(() => heard().length >= 4, 60_000);
    assertEquals(await members(room), ["steady here"], kind);
    Deno.kill(paused.pid, "SIGCONT");
    await eventually(() => heard().length >= 5);
    assertEquals([heard().slice(0, 2), heard().slice(2, 4).sort(), heard().slice(4)], [
      ["join killed here", "join paused here"],
      ["leave killed here", "leave paused here"],
      ["join paused here"],
    ], kind);
    assertEquals(await members(room), ["steady here", "paused here"], kind);
  }
  // Side by side, since each mostly waits. All of them end before a failure is thrown.
  const kinds = Object.keys(SERVERS);
  for (const [i, { status, reason }] of (await Promise.allSettled(kinds.map(runOn))).entries()) {
    if (status === "rejected") throw new Error(`It failed on ${kinds[i]}`, { cause: reason });
  }
});

// Presence on every real store, on the real clock.

import { assertEquals } from "@std/assert";
import { Presence } from "../../presence.ts";
import { listen, sees } from "../support/listeners.ts";
import { spawn, started } from "../support/process.ts";
import { findProgram } from "../support/programs.ts";
import { range } from "../support/property.ts";
import { SERVERS, storeTest } from "../support/stores.ts";
import { becomes, eventually, shorten } from "../support/wait.ts";

const data = ({ type, key, meta }) => `${type} ${key} ${meta}`;
const members = async (room) => (await room.list()).map(({ key, meta }) => `${key} ${meta}`);

/** The topic "room" on a connection of its own, which is `store`. */
async function instanceOn(server) {
  const store = await server.connect();
  const online = new Presence({ name: "online", broker: store.broker, onError() {} });
  return Object.assign(online.topic("room"), {
    store,
    [Symbol.asyncDispose]: () => online.close(),
  });
}

function startSeated(server, key) {
  const args = ["run", "-A", "--unstable-kv", "tests/fixtures/seated.ts", key];
  const env = { REDIS_URL: "", DATABASE_URL: "", KV_PATH: "", SQLITE_PATH: "", ...server.env };
  const process = spawn(Deno.execPath(), args, { env });
  return started(process, () => process.output.includes("Seated"));
}

for (const kind of Object.keys(SERVERS)) {
  storeTest(kind, "presence across instances", async (server, t) => {
    using _ = shorten({ beat: 1000, grace: 500 });
    await using a = await instanceOn(server);
    await using b = await instanceOn(server);

    await t.step("tabs count once, and any instance can update", async () => {
      await using client = listen(b, await b.cursor(), { data });
      const [tab] = await Promise.all([a.join("ann", "idle"), b.join("ann", "idle")]);
      await tab.leave();
      const bob = await a.join("bob", "idle");
      await b.update("bob", "typing");
      await b.update("nobody", "typing");
      assertEquals(await members(a), ["ann idle", "bob typing"]);
      await bob.leave();
      // Ann's tab was left first, so her leave would come before his.
      await sees(client, [
        "join ann idle",
        "join bob idle",
        "update bob typing",
        "leave bob typing",
      ]);
    });

    await t.step("a new instance has the list at once", async () => {
      await Promise.all(range(300).map((i) => [a, b][i % 2].join(i, "idle")));
      await using fresh = await instanceOn(server);
      const list = await members(fresh);
      assertEquals(list.toSorted(), ["ann", ...range(300)].map((key) => `${key} idle`).sort());
      assertEquals(list, await members(a));
    });

    await t.step("seats come back after a loss of data, and a listener gets the list", async () => {
      await a.update("ann", "away");
      const before = (await members(b)).sort();
      await using client = listen(b, await b.cursor(), {
        snapshot: () => b.list(),
        snapshotEvent: "list",
      });
      await a.store.empty();
      await using fresh = await instanceOn(server);
      await becomes(async () => (await members(fresh)).sort(), before);
      await eventually(() => {
        const at = client.events.findLastIndex(({ event }) => event === "list");
        const [list, ...changes] = client.events.slice(at).map(({ data }) => JSON.parse(data));
        const seen = new Map([...list, ...changes].map(({ key, meta }) => [key, `${key} ${meta}`]));
        assertEquals([...seen.values()].sort(), before);
      }, 45_000);
    });
  });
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

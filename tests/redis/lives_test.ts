// A real restart from an older save.

import { assertEquals, assertGreater } from "@std/assert";
import { Signal } from "../../mod.ts";
import { listen, sees } from "../support/listeners.ts";
import { range } from "../support/property.ts";
import { recovered } from "../support/stores.ts";
import { eventually } from "../support/wait.ts";
import { logOf, record, redisTest } from "./support.ts";

const open = ({ broker }, options) =>
  new Signal({ name: "chat", broker, timeout: 20_000, onError() {}, ...options });

async function restart(server, { send }) {
  await server.crash();
  await server.start();
  await recovered(() => send("PING"));
}

redisTest(
  "the first append after a restart begins a life, and reads begin none",
  async (server) => {
    const connection = await server.connect();
    const [log, empty, mixed] = ["log", "empty", "mixed"].map((name) =>
      logOf(connection.broker, name)
    );
    for (const written of [log, mixed]) await written.append([record("a")]);
    await empty.read();
    await connection.send("SAVE");
    for (const lost of [log, empty, mixed]) await lost.append([record("a")]);
    await restart(server, connection);

    for (const [one, after] of [[log, 1], [empty, 0]]) {
      assertEquals((await one.read()).lives, []);
      for (const epoch of ["71", "72"]) await one.append([record("a")], 100, { epoch });
      assertEquals((await one.read()).lives, [{ name: "71", after, lost: false }]);
    }

    // The first release writes first, and so takes the number of the lost record outside any life.
    const { epoch } = await mixed.read();
    await connection.send("XADD", "aldis:log:mixed", `${epoch}-2`, "m", record("a"));
    await mixed.append(range(500).map(() => record("busy")), 1);
    assertGreater((await mixed.select("a")).dropped, 2);
  },
);

for (const others of [1100, 30_000]) {
  redisTest(
    `a client that saw lost writes gets a gap, ${others} messages later`,
    async (server) => {
      const connection = await server.connect();
      const chat = open(connection, { history: 1024 });
      const room = chat.topic("room");
      await room.send("saved");
      await connection.send("SAVE");
      for (const n of range(10)) await room.send(n);
      const cursor = await room.cursor();
      await restart(server, connection);

      // Nothing that was running before the restart is there to notice the loss.
      const sender = open(await server.connect(), { history: 1024 });
      await sender.topic("room").send("in the outage");
      await Promise.all(range(others).map((n) => sender.topic("other").send(n)));
      const fresh = open(await server.connect(), { history: 1024 });
      await using client = listen(fresh.topic("room"), cursor);
      await eventually(() => client.events.length > 0);
      assertEquals(client.events[0].event, "gap");
    },
  );
}

redisTest("after one lost write, the rest stays and who saw it is told", async (server) => {
  const connection = await server.connect();
  const chat = open(connection);
  await using live = listen(chat, await chat.cursor());
  for (const n of range(20)) await chat.send(n);
  await connection.send("SAVE");
  await chat.send(20);
  const seen = range(21).map(String);
  await sees(live, seen);
  await restart(server, connection);

  await sees(live, [...seen, "gap"]);
  assertEquals((await chat.recent()).map(({ value }) => value), range(20));
  await chat.send("next");
  // One client saw the lost write, and one was away while it came and went.
  for (const { id } of [live.events[20], live.events[19]]) {
    await using client = listen(open(await server.connect()), id);
    await eventually(() => client.events.length > 0);
    assertEquals(client.events[0].event, "gap");
  }
});

redisTest("a restart that loses nothing is no gap", async (server) => {
  const connection = await server.connect();
  const chat = open(connection, { history: 10 });
  await chat.topic("quiet").send("before");
  const cursor = await chat.cursor();
  await connection.send("SAVE");
  await restart(server, connection);
  await Promise.all(range(30_000).map((n) => chat.send(n)));
  await chat.topic("quiet").send("after");
  await using client = listen(open(await server.connect(), { history: 10 }).topic("quiet"), cursor);
  await sees(client, ["after"]);
});

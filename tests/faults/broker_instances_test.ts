import { assert, assertEquals, assertGreater } from "@std/assert";
import { Signal } from "../../mod.ts";
import { EventReader } from "../support/events.ts";
import { EventSource } from "../support/libraries.ts";
import { fetchRaw, relay } from "../support/net.ts";
import { spawn, startApp } from "../support/process.ts";
import { range } from "../support/property.ts";
import { SERVERS, storeTest } from "../support/stores.ts";
import { eventually } from "../support/wait.ts";

const FLAGS = ["-A", "--unstable-kv"];

for (const kind of Object.keys(SERVERS)) {
  storeTest(
    kind,
    "50 clients get 10,000 messages once and in order, through kills and a restart",
    async (server) => {
      await using running = new AsyncDisposableStack();
      const { env, folder } = server;
      const start = async () =>
        running.use(await startApp("tests/fixtures/instance.ts", { env, flags: FLAGS }));
      const instances = [await start(), await start()];
      let turn = 0;
      const balancer = running.use(relay(() => instances[turn++ % 2].port));

      const cursor = await new Signal({ name: "numbers", broker: (await server.connect()).broker })
        .cursor();
      let opens = 0;
      const clients = range(50).map(() => {
        const source = new EventSource(`${balancer.origin}/?lastEventId=${cursor}`);
        running.defer(() => source.close());
        const seen = [];
        source.onopen = () => opens++;
        source.onmessage = ({ data }) => seen.push(data);
        source.addEventListener("gap", () => seen.push("gap"));
        return seen;
      });
      await eventually(() => opens === 50);

      const senders = ["a", "b"].map((name) =>
        running.use(
          spawn(Deno.execPath(), ["run", ...FLAGS, "tests/fixtures/sender.ts", name, folder], {
            env,
          }),
        )
      );
      const acknowledged = (sender) => sender.output.match(/^[ab]\d+$/gm) ?? [];
      const replace = async (i) => {
        await instances[i].stop("SIGKILL");
        instances[i] = await start();
      };
      const restartStore = async () => {
        await server.crash();
        await server.start();
      };
      const faults = [
        () => replace(0),
        restartStore,
        () => replace(1),
        () => Promise.all([replace(0), replace(1)]),
        restartStore,
      ];
      for (const [round, fault] of faults.entries()) {
        await Deno.writeTextFile(`${folder}/go-${round}`, "");
        await eventually(() => acknowledged(senders[0]).length > round * 1000 + 100, 120_000);
        await fault();
      }
      await Promise.all(senders.map(({ exited }) => exited));

      const sent = senders.map(acknowledged);
      assertEquals(sent.map(({ length }) => length), [5000, 5000]);
      await eventually(
        () => clients.every((seen) => sent.every((texts) => seen.includes(texts.at(-1)))),
        120_000,
      );
      for (const [i, name] of ["a", "b"].entries()) {
        // A send that was rejected may have been stored all the same, but never twice.
        const wanted = new Set(sent[i]);
        assertEquals(clients[0].filter((text) => text[0] === name && wanted.has(text)), sent[i]);
      }
      assert(!clients[0].includes("gap"));
      assertEquals(new Set(clients[0]).size, clients[0].length);
      for (const seen of clients) assertEquals(seen.join(), clients[0].join());
      assertGreater(opens, 100);
    },
  );
}

for (const kind of ["redis", "postgres"]) {
  storeTest(kind, "two instances share the board, which outlives them", async ({ env }) => {
    await using first = await startApp("examples/board.ts", { env });
    await using second = await startApp("examples/board.ts", { env });
    await using client = new EventReader(await fetch(`${second.origin}/listen`));
    await fetchRaw(first.port, "GET /say/across");
    await eventually(() => client.events[0]?.data === "across");
    for (const board of [first, second]) assertEquals((await board.stop("SIGINT")).code, 0);
    await using third = await startApp("examples/board.ts", { env });
    assert((await fetchRaw(third.port, "GET /")).body.includes("<li>across</li>"));
  });
}

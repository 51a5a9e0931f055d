// Pages behind nginx, while their servers restart and their links fail.

import { assertEquals } from "@std/assert";
import { Signal } from "../../mod.ts";
import { CARED_FOR, isIn, shows } from "../client/pages.ts";
import { pagesOn } from "../fixtures/pages.ts";
import { browserTest } from "../support/browser.ts";
import { listen, relay } from "../support/net.ts";
import { startNginx } from "../support/nginx.ts";
import { startApp } from "../support/process.ts";
import { range } from "../support/property.ts";
import { startRedis } from "../support/stores.ts";
import { delay } from "../support/wait.ts";

browserTest(
  "behind the example's nginx, pages without a script live through a restart",
  async (open) => {
    const numbers = new Signal();
    const start = (port) => listen(pagesOn(numbers, { retry: 100 }), { port });
    await using first = start(0);
    await using proxy = await startNginx(first.addr.port);
    const pages = [];
    for (const path of ["native", "htmx2?plain", "htmx4?plain"]) {
      pages.push(
        await open(`${proxy.origin}/${path}`),
      );
    }
    await numbers.send("before");
    for (const page of pages) await shows(page, ["before"]);
    await first.shutdown();
    await numbers.send("while down");
    await delay(1000);
    const asked = async (init) => {
      const response = await fetch(`${proxy.origin}/events`, init);
      await response.body.cancel();
      return response.status;
    };
    const headers = { accept: "text/event-stream" };
    assertEquals([
      await asked({ headers }),
      await asked(),
      await asked({ headers, method: "POST" }),
    ], [200, 502, 502]);
    await using _ = start(first.addr.port);
    for (const page of pages) await shows(page, ["before", "while down"]);
  },
  { needs: ["nginx"] },
);

browserTest(
  "pages see 5,000 messages once and in order, through all that can go wrong",
  async (open) => {
    await using redis = await startRedis({ durable: false });
    await using running = new AsyncDisposableStack();
    const start = async (port) =>
      running.use(await startApp("tests/fixtures/page_instance.ts", { env: redis.env, port }));
    const instances = await Promise.all([start(), start()]);
    const proxy = running.use(await startNginx(...instances.map(({ port }) => port)));
    const network = running.use(relay(proxy.port));
    const pages = [];
    for (const kind of CARED_FOR) pages.push(await open(`${network.origin}/${kind}`));
    const allAre = (status) => Promise.all(pages.map((page) => isIn(page, status)));
    const restart = async (i, signal, meanwhile) => {
      await instances[i].stop(signal);
      await meanwhile?.();
      instances[i] = await start(instances[i].port);
    };

    const faults = {
      "a rolling restart": () => restart(0, "SIGTERM").then(() => restart(1, "SIGTERM")),
      "kills": () => restart(0, "SIGKILL").then(() => restart(1, "SIGKILL")),
      "nothing behind the proxy": () =>
        Promise.all(
          [0, 1].map((i) =>
            restart(i, "SIGKILL", () => allAre("disconnected").then(() => delay(1000)))
          ),
        ),
      "a silent link": () => network.silence(),
      "going offline": async () => {
        await pages[0].context().setOffline(true);
        await allAre("disconnected");
        await pages[0].context().setOffline(false);
      },
    };
    const numbers = new Signal({ name: "numbers", broker: (await redis.connect()).broker });
    let sent = 0;
    for (const fault of Object.values(faults)) {
      await allAre("connected");
      const sending = (async () => {
        for (const _ of range(100)) {
          await Promise.all([
            delay(15),
            ...range(10).map(() => numbers.send(sent++)),
          ]);
        }
      })();
      await Promise.all([sending, delay(100).then(fault)]);
      for (const page of pages) await shows(page, range(sent).map(String));
    }
    assertEquals(sent, 5000);
  },
  { needs: ["nginx", "redis"] },
);

import { assertEquals, assertStringIncludes } from "@std/assert";
import { Signal } from "../../mod.ts";
import { pagesOn } from "../fixtures/pages.ts";
import { browserTest } from "../support/browser.ts";
import { listen, relay } from "../support/net.ts";
import { startNginx } from "../support/nginx.ts";
import { startApp } from "../support/process.ts";
import { range } from "../support/property.ts";
import { startRedis } from "../support/stores.ts";
import { becomes, delay, eventually } from "../support/wait.ts";

const CARED_FOR = ["listen", "htmx2", "htmx4"];
const items = (page) =>
  page.evaluate(() => [...document.querySelectorAll("li")].map((li) => li.textContent));
const shows = (page, texts) =>
  eventually(async () => assertEquals(await items(page), texts), 60_000);
const isIn = (page, status) =>
  becomes(() => page.evaluate(() => document.documentElement.getAttribute("sse-status")), status);

/** A headless tab always counts as visible. */
const setHidden = (page, hidden) =>
  page.evaluate((hidden) => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
  }, hidden);

browserTest("eight tabs on HTTP/1.1 all load, post and have every message", async (open, t) => {
  for (const kind of CARED_FOR) {
    await t.step(kind, async () => {
      const numbers = new Signal();
      await using server = listen(pagesOn(numbers));
      const tabs = [];
      for (const _ of range(8)) {
        if (tabs.length > 0) await setHidden(tabs.at(-1), true);
        tabs.push(await open(`${server.origin}/${kind}`));
      }
      for (const [n, tab] of tabs.entries()) {
        await tab.evaluate((n) => fetch(`/say/${n}`, { method: "POST" }), n);
      }
      for (const tab of tabs) {
        await setHidden(tab, false);
        await shows(tab, range(8).map(String));
        assertEquals(tab.errors, []);
        await tab.close();
      }
    });
  }
  await t.step("background keeps a hidden tab connected", async () => {
    const numbers = new Signal();
    await using server = listen(pagesOn(numbers));
    const tab = await open(`${server.origin}/background`);
    await setHidden(tab, true);
    await numbers.send("unseen");
    await shows(tab, ["unseen"]);
  });
});

browserTest("a page that is left lets go, and comes back from the cache", async (open, t) => {
  for (const kind of CARED_FOR) {
    await t.step(kind, async () => {
      const numbers = new Signal();
      await using server = listen(pagesOn(numbers));
      const page = await open(`${server.origin}/${kind}`);
      for (const _ of range(8)) {
        await isIn(page, "connected");
        await Promise.all([page.waitForEvent("load"), page.click("a")]);
      }
      await isIn(page, "connected");
      await becomes(() => numbers.listeners, 1);
      await numbers.send("while away");
      // Playwright loses track of a page that is restored, so the browser is asked directly.
      const browser = await page.context().newCDPSession(page);
      const ask = async (expression) =>
        (await browser.send("Runtime.evaluate", { expression })).result.value;
      await ask("history.back()");
      await becomes(
        () => ask("`${isRestored} ${document.querySelector('ol').textContent}`"),
        "true while away",
      );
      await page.close();
    });
  }
}, { launch: { ignoreDefaultArgs: ["--disable-back-forward-cache"] } });

browserTest("the htmx script shows how a stream has ended", async (open) => {
  await using server = listen(pagesOn(new Signal()));
  for (const kind of ["htmx2", "htmx4"]) {
    const finished = await open(`${server.origin}/${kind}?from=/once`);
    await shows(finished, ["1"]);
    await isIn(finished, "closed");
    const refused = await open(`${server.origin}/${kind}?from=/refused`);
    await isIn(refused, "failed");
    assertStringIncludes(refused.errors.join(), "the server answered 403");
    const gapped = await open(`${server.origin}/${kind}?from=/items%3FlastEventId=nonsense`);
    await gapped.waitForSelector("[sse-gap]", { state: "attached" });
    await gapped.close();
  }
});

browserTest("htmx 2 shows each message once when Back restores a boosted page", async (open) => {
  const numbers = new Signal();
  await using server = listen(pagesOn(numbers));
  const page = await open(`${server.origin}/htmx2?boost`);
  await numbers.send("before");
  await shows(page, ["before"]);
  await page.click("a");
  await shows(page, []);
  await numbers.send("while away");
  await page.evaluate(() => history.back());
  await shows(page, ["before", "while away"]);
});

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

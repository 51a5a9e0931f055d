import { assertEquals, assertStringIncludes } from "@std/assert";
import { Signal } from "../../mod.ts";
import { pagesOn } from "../fixtures/pages.ts";
import { browserTest } from "../support/browser.ts";
import { listen } from "../support/net.ts";
import { range } from "../support/property.ts";
import { becomes } from "../support/wait.ts";
import { CARED_FOR, isIn, shows } from "./pages.ts";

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

browserTest("with the htmx script, an appended row replaces the one of its id", async (open) => {
  for (const kind of ["htmx2", "htmx4"]) {
    const rows = new Signal();
    await using server = listen(pagesOn(rows));
    const page = await open(`${server.origin}/${kind}?from=/rows`);
    await isIn(page, "connected");
    await page.evaluate(() =>
      document.querySelector("ol").innerHTML = '<li id="1 &amp; a">old</li><li id="2">two</li>'
    );
    for (const [id, text] of [["1 & a", "one"], [3, "old"], [3, "three"], [4, "four"]]) {
      await rows.send({ id, text });
    }
    await shows(page, ["one", "two", "three", "four"]);
    await page.close();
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

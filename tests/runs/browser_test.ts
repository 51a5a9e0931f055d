// Every way of listening shows a run once, and then asks no more.

import { assertEquals } from "@std/assert";
import { Runs } from "../../runs.ts";
import { pagesOnRun } from "../fixtures/run_pages.ts";
import { browserTest } from "../support/browser.ts";
import { listen, relay } from "../support/net.ts";
import { startNginx } from "../support/nginx.ts";
import { becomes, delay } from "../support/wait.ts";

const PATHS = ["listen", "native", "view", "htmx2", "htmx2?plain", "htmx4", "htmx4?plain"];
/** Longer than any of these clients waits before it reconnects. */
const QUIET_TIME = 2500;

const items = (page) => page.locator("li").allTextContents();
const ending = (page) =>
  page.evaluate(() => document.querySelector("[data-end]")?.dataset.end ?? "");

/** A page on a server of its own, behind nginx and a link that can be cut. */
async function visit(open, stack, run, path) {
  const tab = { path, streams: 0 };
  const count = (next) => (request, args) => {
    if (/^\/(events|items)/.test(new URL(request.url).pathname)) tab.streams++;
    return next(request, args);
  };
  const server = stack.use(listen(pagesOnRun(run, { retry: 100 }).wrap([count])));
  const proxy = stack.use(await startNginx(server.addr.port));
  tab.network = stack.use(relay(proxy.port));
  tab.page = await open(`${tab.network.origin}/${path}`);
  stack.defer(() => tab.page.close());
  return tab;
}

const forEach = (tabs, read) =>
  Promise.all(tabs.map(async (tab) => [tab.path, await read(tab)])).then(Object.fromEntries);
const allShow = (tabs, tokens) =>
  becomes(
    () => forEach(tabs, ({ page }) => items(page)),
    Object.fromEntries(PATHS.map((path) => [path, tokens])),
  );

function drop(tabs) {
  for (const { network } of tabs) network.cut(), network.restore();
}

async function allEnd(tabs, tokens, status) {
  const [byListen, native, view] = tabs;
  await allShow(tabs, tokens);
  await becomes(
    () => Promise.all([byListen, native, view].map(({ page }) => ending(page))),
    [status === "done" ? status : `RunError ${status}`, status, status],
  );
  for (const { page } of tabs.filter(({ path }) => /^htmx\d$/.test(path))) {
    await page.waitForSelector(`[sse-connect][run-status=${status}]`, { state: "attached" });
  }
  await becomes(() => native.page.evaluate(() => source.readyState === source.CLOSED), true);
  const streams = await forEach(tabs, (tab) => tab.streams);
  // The live view keeps its socket, and must not read the run again on a new one.
  drop([view]);
  await delay(QUIET_TIME);
  await view.page.waitForSelector("[live-status=connected]", { state: "attached" });
  assertEquals(await forEach(tabs, (tab) => tab.streams), streams);
  assertEquals(await ending(view.page), status);
  await allShow(tabs, tokens);
}

browserTest("pages show a run once, and then stop", async (open, t) => {
  const runs = new Runs({ onError() {} });
  const visitAll = (stack, id) =>
    Promise.all(PATHS.map((path) => visit(open, stack, runs.get(id), path)));

  for (const status of ["done", "failed"]) {
    await t.step(`a run that ends as ${status}, across dropped connections`, async () => {
      await using stack = new AsyncDisposableStack();
      const gates = [Promise.withResolvers(), Promise.withResolvers()];
      stack.defer(() => runs.stop(status));
      await runs.start(status, async function* () {
        yield* ["a", "b"];
        yield await gates[0].promise;
        yield await gates[1].promise;
        if (status === "failed") throw new Error("a secret");
      });
      const tabs = await visitAll(stack, status);
      await allShow(tabs, ["a", "b"]);
      drop(tabs);
      gates[0].resolve("c");
      await allShow(tabs, ["a", "b", "c"]);
      // The first ends while its pages are away, and the second while they listen.
      if (status === "done") drop(tabs);
      gates[1].resolve("d");
      await allEnd(tabs, ["a", "b", "c", "d"], status);
    });
  }

  await t.step("an unknown run", async () => {
    await using stack = new AsyncDisposableStack();
    const tabs = await visitAll(stack, "never");
    await becomes(() => tabs.filter(({ streams }) => streams === 0).map((t) => t.path), ["view"]);
    await allEnd(tabs, [], "unknown");
  });
}, { needs: ["nginx"] });

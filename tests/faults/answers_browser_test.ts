import { assert, assertEquals, assertMatch, assertNotEquals } from "@std/assert";
import { browserTest } from "../support/browser.ts";
import { relay } from "../support/net.ts";
import { startNginx } from "../support/nginx.ts";
import { startApp } from "../support/process.ts";
import { startRedis } from "../support/stores.ts";
import { becomes, eventually } from "../support/wait.ts";

const EXAMPLE = "examples/answers/main.ts";

const text = (page) => page.textContent("#text");
const says = (page, status) =>
  eventually(async () => assertEquals(await page.textContent("#status"), status), 60_000);

async function ask(page, prompt) {
  await page.fill("[name=prompt]", prompt);
  await Promise.all([page.waitForEvent("load"), page.click("#ask")]);
  await eventually(async () => (await text(page)).includes("I am a stand-in"));
}

browserTest("the answers example needs no set-up", async (open) => {
  await using app = await startApp(EXAMPLE);
  const page = await open(app.origin);
  await ask(page, "<b>Fog?</b>");
  await page.click("#stop");
  await says(page, "Stopped.");
  const kept = await text(page);
  const response = await page.reload();
  await says(page, "Stopped.");
  assertEquals(
    [await text(page), await page.textContent("#prompt"), await page.isVisible("#stop")],
    [kept, "<b>Fog?</b>", false],
  );
  assertMatch(response.headers()["content-security-policy"], /^default-src 'none'/);
  await page.goto(`${app.origin}/answers/${crypto.randomUUID()}`);
  await says(page, "There is no such answer, or it has expired.");
  assertEquals(page.errors, []);
});

browserTest(
  "behind nginx, another instance goes on with an answer, and stops one",
  async (open) => {
    await using redis = await startRedis({ durable: false });
    await using running = new AsyncDisposableStack();
    const start = async () => running.use(await startApp(EXAMPLE, { env: redis.env }));
    const instances = await Promise.all([start(), start()]);
    let serving = 0;
    const network = running.use(relay(() => instances[serving].port));
    const proxy = running.use(await startNginx(network.port));
    const changeInstance = () => {
      serving = 1 - serving;
      network.cut();
      network.restore();
    };

    const page = await open(proxy.origin);
    await ask(page, "Fog?");
    const steady = await open(page.url().replace(proxy.origin, instances[0].origin));
    const writer = await page.textContent("#server");
    changeInstance();
    await page.reload();
    assertNotEquals(await page.textContent("#server"), writer);
    await becomes(() => page.textContent("#writer"), `Answered by ${writer}.`);
    await says(page, "Writing…");
    for (const tab of [page, steady]) await says(tab, "Done.");
    assertMatch(await text(page), /^I am a stand-in[^]*for an hour\.$/);
    assertEquals(await text(page), await text(steady));

    await ask(page, "Fog?");
    changeInstance();
    await page.click("#stop");
    await says(page, "Stopped.");
    const [part, whole] = [await text(page), await text(steady)];
    assert(whole.startsWith(part) && part !== whole, part);
    assertEquals(steady.errors, []);
  },
  { needs: ["nginx", "redis"] },
);

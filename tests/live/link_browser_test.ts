// A live view and its link: silence, outages, refusals, and a server that was bundled.

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { stub } from "@std/testing/mock";
import { defineView, Live } from "../../live.ts";
import { html as h, respond, Router, Signal } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { SECRET } from "../support/live.ts";
import { listen, relay } from "../support/net.ts";
import { spawn, startApp } from "../support/process.ts";
import { range } from "../support/property.ts";
import { becomes, delay, eventually, shorten } from "../support/wait.ts";

const isIn = (page, status) =>
  becomes(() => page.getAttribute("[live-view]", "live-status"), status);

browserTest("a live view notices silence, and tells a refusal from an outage", async (open, t) => {
  using _ = shorten({ socketBeat: 300 });
  const [said, signedOut] = [new Signal(), new Signal()];
  let [verdict, checks] = [() => true, 0];
  const view = defineView({
    name: "last",
    mount: () => "nothing",
    follow: (on) => on(said, (_, text) => text),
    render: (text) => h`${text}`,
  });
  const authorize = () => (checks++, verdict());
  const live = new Live({ views: [view], secret: SECRET, authorize, until: () => signedOut });
  const app = new Router()
    .mount(live.path, live.router)
    .get(
      "/",
      async () => respond.html(h`<!DOCTYPE html>${live.script()}${await live.embed(view)}`),
    );
  await using server = listen(app);
  await using network = relay(server.addr.port);
  let beats = 0;
  const page = await open(network.origin, async (page) => {
    await page.clock.install();
    page.on(
      "websocket",
      (socket) => socket.on("framereceived", ({ payload }) => beats += payload.includes("beat")),
    );
  });

  await t.step("a quiet socket is kept, and a silent one replaced within 30 seconds", async () => {
    await isIn(page, "connected");
    for (const _ of range(2)) {
      const before = beats;
      await eventually(() => beats > before + 1);
      await page.clock.fastForward(20_000);
    }
    await delay(500);
    assertEquals(checks, 1);
    network.silence();
    await said.send("while silent");
    await delay(100);
    await page.clock.fastForward(29_000);
    await becomes(() => page.textContent("[live-view]"), "while silent");
  });

  await t.step("a check that fails is an outage", async () => {
    using _ = stub(console, "error");
    verdict = () => Promise.reject(new Error("the database is down"));
    checks = 0;
    await signedOut.send();
    await eventually(() => checks > 3);
    await isIn(page, "disconnected");
    verdict = () => true;
    await isIn(page, "connected");
  });

  await t.step("a refusal is final, whoever signs in next", async () => {
    verdict = () => false;
    await signedOut.send();
    await isIn(page, "failed");
    const before = checks;
    verdict = () => true;
    await page.evaluate(() => dispatchEvent(new Event("online")));
    await page.clock.fastForward(60_000);
    await delay(300);
    assertEquals(checks, before);
  });
});

const FIXTURE = "tests/fixtures/bundled.ts";

async function bundle(...flags) {
  const path = await Deno.makeTempFile({ suffix: ".js" });
  const bundling = spawn(Deno.execPath(), ["bundle", ...flags, "-o", path, FIXTURE]);
  assert((await bundling.exited).success, bundling.output);
  return { path, [Symbol.asyncDispose]: () => Deno.remove(path) };
}

browserTest("a bundled server serves scripts that work", async (open) => {
  for (const flags of [[], ["--minify", "--keep-names"]]) {
    await using bundled = await bundle("--external=npm:*", ...flags);
    await using app = await startApp(bundled.path);
    const page = await open(app.origin);
    await isIn(page, "connected");
    await page.click("button");
    await becomes(() => page.textContent("button"), "1");
    const first = async () =>
      (await (await import("/aldis.js")).listen("/events").next()).value.value;
    assertEquals([await page.evaluate(first), page.errors], ["streamed", []]);
  }
});

async function scriptsOf(server) {
  await using app = await startApp(server);
  const paths = ["/live/client.js", "/aldis.js", "/aldis-htmx.js"];
  return await Promise.all(paths.map(async (path) => (await fetch(app.origin + path)).text()));
}

Deno.test("the scripts are the same however the server is compiled", async () => {
  const scripts = await scriptsOf(FIXTURE);
  assertEquals(scripts.map(({ length }) => length > 4000 && length < 45_000), [true, true, true]);
  await using bundled = await bundle("--external=npm:*", "--minify", "--keep-names");
  assertEquals(await scriptsOf(bundled.path), scripts);

  const flags = ["--target=es2021", "--allow-overwrite"];
  const args = [bundled.path, `--outfile=${bundled.path}`, ...flags];
  const lowering = spawn(Deno.execPath(), ["run", "-A", "npm:esbuild@0.25.12", ...args]);
  assert((await lowering.exited).success, lowering.output);
  assertEquals(await scriptsOf(bundled.path), scripts);
});

Deno.test("a server that cannot read the script's library says so at start-up", async () => {
  await using whole = await bundle();
  for (const args of [["--allow-net", "--allow-read=.", FIXTURE], ["-A", whole.path]]) {
    const server = spawn(Deno.execPath(), ["run", ...args]);
    assertEquals((await server.exited).code, 1);
    assertStringIncludes(server.output, "Cannot set up live views: their script needs a file");
  }
});

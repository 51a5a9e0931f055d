// The code of the guide, run as a reader would, through restarts and a killed instance.

import { assertEquals } from "@std/assert";
import { browserTest } from "../support/browser.ts";
import { follow, readPage } from "../support/docs.ts";
import { createProject } from "../support/generated.ts";
import { startNginx } from "../support/nginx.ts";
import { startApp } from "../support/process.ts";
import { SERVERS } from "../support/stores.ts";
import { becomes } from "../support/wait.ts";

const SOURCES = ["main.ts", "notes.ts", "page.ts", "db.ts", "tables.ts", "ticks.ts"];

async function post(page, text) {
  await Promise.all([
    page.waitForEvent("load"),
    page.fill("input", text).then(() => page.press("input", "Enter")),
  ]);
}

const shows = (page, texts) => becomes(() => page.locator("li").allTextContents(), texts);

browserTest("the guide's service works after each step", async (open, t) => {
  const sections = (await readPage("guide")).split(/^## /m);
  await using project = await createProject();
  await using postgres = await SERVERS.postgres();
  const start = (options) => startApp("main.ts", { cwd: project.folder, ...options });
  const step = (title, check) =>
    t.step(title, async () => {
      await follow(sections.find((text) => text.startsWith(title)), project, postgres.env);
      await check();
      // Each step's files are kept, for one type check of them all.
      for (const name of SOURCES) {
        const text = await project.read(name).catch(() => undefined);
        if (text) await project.write(`steps/${title}/${name}`, text);
      }
    });

  await step("A page", async () => {
    await using app = await start();
    const page = await open(app.origin);
    await post(page, "<b>é</b>");
    await shows(page, ["<b>é</b>"]);
    await page.close();
  });

  await step("A stream of query results", async () => {
    await using app = await start();
    const [writer, reader] = [await open(app.origin), await open(app.origin)];
    await post(writer, "<b>é</b>");
    await shows(reader, ["<b>é</b>"]);
    await app.stop("SIGTERM");
    await becomes(() => reader.$eval("ol", (list) => getComputedStyle(list).opacity), "0.5");
    await using _again = await start({ port: app.port });
    await shows(reader, []);
    await Promise.all([writer.close(), reader.close()]);
  });

  await step("A table", async () => {
    await using app = await start();
    const [writer, reader] = [await open(app.origin), await open(app.origin)];
    await reader.evaluate("window.isSameLoad = true");
    await post(writer, "one");
    await app.stop("SIGKILL");
    await using _again = await start({ port: app.port });
    await post(writer, "two");
    await shows(reader, ["one", "two"]);
    assertEquals(await reader.evaluate("window.isSameLoad"), true);
    await Promise.all([writer.close(), reader.close()]);
  });

  await step("A transaction", async () => {
    await using first = await start();
    await using second = await start();
    const [writer, reader] = [await open(first.origin), await open(second.origin)];
    await post(writer, "three");
    await shows(reader, ["one", "two", "three"]);
    await Promise.all([writer.close(), reader.close()]);
  });

  await step("A second instance", async () => {
    await using old = await start({ env: postgres.env });
    await using proxy = await startNginx(old.port);
    const reader = await open(`http://127.0.0.1:${proxy.port}`);
    await using other = await start({ env: postgres.env });
    const writer = await open(other.origin);
    await post(writer, "before");
    await old.stop("SIGTERM");
    await post(writer, "between");
    await using _new = await start({ env: postgres.env, port: old.port });
    await post(writer, "after");
    await shows(reader, ["before", "between", "after"]);
  });

  await step("A raw stream", async () => {
    await using app = await startApp("ticks.ts", { cwd: project.folder });
    const page = await open(app.origin);
    await page.locator("li").nth(2).waitFor();
    const ticks = (await page.locator("li").allTextContents()).map(Number);
    assertEquals(ticks, ticks.map((_, i) => ticks[0] + i));
    await page.close();
  });

  assertEquals(await project.deno("check", "steps"), "");
}, { needs: ["postgres", "nginx"] });

import { assertEquals } from "@std/assert";
import "htmx.org/package.json" with { type: "json" };
import { defineView, Live, redirect } from "../../live.ts";
import { html as h, respond, Router, Signal } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { SECRET } from "../support/live.ts";
import { listen, relay } from "../support/net.ts";
import { range } from "../support/property.ts";
import { becomes, delay, eventually } from "../support/wait.ts";

const status = (page, wanted) =>
  eventually(async () =>
    (await page.locator("[live-view]").evaluateAll((all) =>
      all.map((e) => e.getAttribute("live-status"))
    )).every((s) => s === wanted)
  );

browserTest("a live view in the browser", async (open, t) => {
  const changes = new Signal();
  let render, events, loads;
  const holds = [];
  const record = async (state, { name, value, checked, key, fields, values }) => {
    events.push({ name, value, checked, key, fields: `${fields}`, values });
    await holds.shift();
    return { ...state, last: value };
  };
  const view = defineView({
    name: "test",
    mount: () => ({ n: 0 }),
    events: { a: record, b: record, go: () => redirect("/elsewhere") },
    follow: (on) => on(changes, (state, change) => ({ ...state, ...change })),
    render: (state) => h`${render(state)}<output>${state.n}</output>`,
  });
  const live = new Live({ views: [view], secret: SECRET });
  let embedder = live;
  const app = new Router()
    .mount(live.path, live.router)
    .get("/htmx.js", () => respond.file(import.meta.resolve("htmx.org/dist/htmx.js")))
    .get("/more", async () => respond.html(await live.embed(view)))
    .get("/:other", () => respond.text("other"))
    .get("/", async () => {
      loads++;
      const body =
        h`<!DOCTYPE html><script src="/htmx.js"></script>${live.script()}<main>${await embedder
          .embed(view)}</main>
        <a id="more" hx-get="/more" hx-target="main">More</a>`;
      return respond.html(body, {
        headers: { "content-security-policy": "default-src 'self'; style-src 'unsafe-inline'" },
      });
    });
  await using server = listen(app);
  await using network = relay(server.addr.port);
  const page = await open();

  async function load(markup, wanted = "connected") {
    [render, events, loads] = [markup, [], 0];
    await page.goto(network.origin);
    await status(page, wanted);
  }
  let n = 0;
  async function patch(change) {
    await changes.send({ ...change, n: ++n });
    await becomes(() => page.textContent("output"), `${n}`);
  }
  const told = (...keys) => () => events.map((event) => keys.map((key) => event[key]).join(" "));

  await t.step("each attribute sends its event, with what belongs to it", async () => {
    await load(() =>
      h`<a href="/no" live-click="a" live-value-row-id="7"><b>Link</b></a>
        <form live-submit="b" live-reset>
          <input name="text" live-input="a" live-debounce="60000" live-keydown="b" live-key="Escape">
          <input type="checkbox" name="box" live-change="a"><button name="reset" value="go">Go</button>
        </form><button id="go" live-click="go">Leave</button>`
    );
    await page.click("b");
    await page.locator("[name=text]").pressSequentially("é 1");
    await page.press("[name=text]", "Escape");
    await page.check("[name=box]");
    await page.click("form button");
    const event = (name, more) => ({
      name,
      value: "",
      checked: false,
      key: "",
      fields: "",
      values: {},
      ...more,
    });
    await becomes(() => events, [
      event("a", { values: { "row-id": "7" } }),
      event("a", { value: "é 1", fields: "text=%C3%A9+1" }),
      event("b", { value: "é 1", key: "Escape", fields: "text=%C3%A9+1" }),
      event("a", { value: "on", checked: true, fields: "text=%C3%A9+1&box=on" }),
      event("b", { value: "go", fields: "text=%C3%A9+1&box=on&reset=go" }),
    ]);
    assertEquals([await page.inputValue("[name=text]"), page.errors], ["", []]);
    await page.click("#go");
    await page.waitForURL("**/elsewhere");
  });

  await t.step(
    "a patch keeps focus, text, selection, scroll and what the user opened",
    async () => {
      await load(({ n }) =>
        h`${
          n > 0 && h`<p>New above</p>`
        }<input id="a" value="server ${n}"><details><summary>More</summary>${n}</details>
        <div id="box" style="height:20px;overflow:auto"><p style="height:900px">${n}</p></div><p live-ignore>${n}</p>`
      );
      await page.click("summary");
      await page.fill("#a", "typed text");
      await page.evaluate(() => (a.setSelectionRange(2, 5), box.scrollTop = 300));
      await patch();
      assertEquals(
        await page.evaluate(() => [
          document.activeElement.id,
          a.value,
          a.selectionStart,
          a.selectionEnd,
          box.scrollTop,
          document.querySelector("details").open,
          document.querySelector("[live-ignore]").textContent,
        ]),
        ["a", "typed text", 2, 5, 300, true, "0"],
      );
    },
  );

  await t.step(
    "a field that is not being edited follows only what the server changes",
    async () => {
      await load(({ text = "", on = false, options = ["x", "y"], chosen }) =>
        h`<input id="a" value=${text}><textarea id="b">${text}</textarea><input id="c" type="checkbox" checked=${on}>
        <select id="d">${
          options.map((name) => h`<option selected=${name === chosen}>${name}</option>`)
        }</select><input id="e">`
      );
      const fields = () => page.evaluate(() => [a.value, b.value, c.checked, d.value]);
      await page.fill("#a", "mine");
      await page.fill("#b", "mine");
      await page.check("#c");
      await page.selectOption("#d", "y");
      await page.focus("#e");
      await patch({ options: ["w", "x", "y"] });
      assertEquals(await fields(), ["mine", "mine", true, "y"]);
      await patch({ text: "server", on: true, options: ["w", "x", "y", "z"], chosen: "z" });
      assertEquals(await fields(), ["server", "server", true, "z"]);
      await patch({ text: "", on: false, chosen: "x" });
      assertEquals(await fields(), ["", "", false, "x"]);
    },
  );

  await t.step("fields without ids keep their text when something appears above them", async () => {
    await load(({ n }) =>
      h`${n > 0 && h`<div>Problem</div>`}${
        ["a", "b"].map((name) => h`<div><input name=${name}></div>`)
      }<div><input></div>`
    );
    for (const i of [2, 0, 1]) await page.locator("input").nth(i).fill(`text ${i}`);
    await patch();
    const fields = await page.locator("input").evaluateAll((all) =>
      all.map((f) => [f.value, f.id, f === document.activeElement])
    );
    assertEquals(fields, [["text 0", "", false], ["text 1", "", true], ["text 2", "", false]]);
  });

  await t.step(
    "a late echo leaves newer text alone, and a correction shows on leaving",
    async () => {
      await load(({ last = "" }) =>
        h`<input id="a" live-input="a" live-debounce="0" value=${last.toUpperCase()}><input id="b">`
      );
      const gates = [Promise.withResolvers(), Promise.withResolvers()];
      holds.push(...gates.map(({ promise }) => promise));
      await page.fill("#a", "hel");
      await becomes(told("value"), ["hel"]);
      await page.fill("#a", "hello");
      await page.focus("#b");
      gates[0].resolve();
      await becomes(() => page.getAttribute("#a", "value"), "HEL");
      assertEquals(await page.inputValue("#a"), "hello");
      gates[1].resolve();
      await becomes(() => page.inputValue("#a"), "HELLO");

      await page.fill("#a", "bye");
      await becomes(() => page.getAttribute("#a", "value"), "BYE");
      assertEquals(await page.inputValue("#a"), "bye");
      await page.focus("#b");
      await becomes(() => page.inputValue("#a"), "BYE");
    },
  );

  await t.step("a field that is too large is not sent again and again", async () => {
    await load(() =>
      h`<textarea live-input="a" live-debounce="0"></textarea><button live-click="b">Go</button>`
    );
    await page.locator("textarea").evaluate((field) => {
      field.hidden = true;
      field.value = "x".repeat(1_100_000);
      field.dispatchEvent(new Event("input", { bubbles: true }));
    });
    await status(page, "disconnected");
    await page.click("button");
    await becomes(told("name"), ["b"]);
  });

  await t.step("a keyed row keeps its element when the list changes", async () => {
    await load(({ ids = [1, 2, 3] }) => h`${ids.map((id) => h`<p id="r${id}"><input></p>`)}`);
    await page.fill("#r2 input", "stays");
    await patch({ ids: [4, 3, 2] });
    assertEquals(
      await page.evaluate(
        () => [document.activeElement.parentNode.id, document.activeElement.value],
      ),
      ["r2", "stays"],
    );
  });

  await t.step(
    "fields keep their text through a drop, and the server gets them and the clicks",
    async () => {
      await load(() =>
        h`${
          range(3).map((i) => h`<input id="f${i}" live-input="a" live-debounce="0">`)
        }<button live-click="b">Go</button>`
      );
      await page.fill("#f0", "before");
      await becomes(told("value"), ["before"]);
      network.cut();
      await status(page, "disconnected");
      await page.fill("#f1", "during");
      await page.fill("#f2", "too");
      await page.click("button");
      network.restore();
      await status(page, "connected");
      // The first is sent again unless a checkpoint got through before the drop.
      await becomes(() => [...new Set(told("name", "value")())], [
        "a before",
        "a during",
        "a too",
        "b ",
      ]);
      assertEquals([await page.evaluate(() => [f0.value, f1.value, f2.value]), loads], [[
        "before",
        "during",
        "too",
      ], 1]);
      assertEquals(events.filter(({ name }) => name === "b").length, 1);
    },
  );

  await t.step("what was typed before the script came reaches the server", async () => {
    const { promise: typed, resolve } = Promise.withResolvers();
    await page.route("**/client.js*", (route) => typed.then(() => route.continue()));
    [render, events] = [
      () => h`<input live-input="a"><select live-change="b"><option>x<option>y</select>`,
      [],
    ];
    await page.goto(network.origin, { waitUntil: "commit" });
    await page.fill("input", "early");
    await page.selectOption("select", "y");
    resolve();
    await becomes(told("value"), ["early", "y"]);
    await page.unrouteAll();
  });

  await t.step("a view that htmx swaps in joins, and the one that it replaces leaves", async () => {
    await load(() => h`<button live-click="a">Go</button>`);
    await page.evaluate(() => document.querySelector("[live-view]").className = "old");
    await page.click("#more");
    await page.waitForSelector("[live-status=connected]:not(.old)");
    await page.click("button");
    await becomes(() => [events.length, changes.listeners], [1, 1]);
  });

  await t.step("an unusable token reloads the page once", async () => {
    embedder = new Live({ views: [view], secret: `another ${SECRET}` });
    [render, loads] = [() => "", 0];
    await page.goto(network.origin, { waitUntil: "commit" });
    await eventually(() => loads === 2);
    await status(page, "failed");
    await delay(1000);
    assertEquals(loads, 2);
  });
});

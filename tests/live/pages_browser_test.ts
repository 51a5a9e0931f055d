// What real pages need of a view: the URL, waiting, scripts and views inside views.

import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { child, defineView } from "../../live.ts";
import { html as h, Signal } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { livePage } from "../support/live_page.ts";
import { range } from "../support/property.ts";
import { becomes } from "../support/wait.ts";

browserTest("a live page", async (open, t) => {
  await using test = await livePage(open);
  const { page, show, change } = test;

  await t.step("follows links, navigate, Back and Forward, within its origin", async () => {
    const visits = [];
    await show({
      navigated: (
        state,
        url,
      ) => (visits.push(url.search), { ...state, page: url.searchParams.get("page") }),
      events: { go: (_, { value }, { navigate }) => navigate(value) },
      onError: (state) => state,
      render: ({ page }) =>
        h`<p>${page}</p><a live-link href="?page=2">Two</a>
          <button live-click="go" value="?page=3">Three</button><button live-click="go" value="//other.test/">Away</button>`,
    }, { path: "/?page=1" });
    await page.evaluate(() => globalThis.sameDocument = true);
    const isAt = (n) =>
      becomes(async () => [await page.textContent("p"), new URL(page.url()).search], [
        `${n}`,
        `?page=${n}`,
      ]);
    await page.click("a");
    await isAt(2);
    await page.click("text=Three");
    await isAt(3);
    await page.click("text=Away");
    await becomes(test.told, [["live:error", "go"]]);
    await page.goBack();
    await isAt(2);
    test.network.cut();
    await test.isIn("disconnected");
    await page.goForward();
    test.network.restore();
    await isAt(3);
    assertEquals([visits.slice(0, 4), await page.evaluate(() => sameDocument)], [[
      "?page=1",
      "?page=2",
      "?page=3",
      "?page=2",
    ], true]);
    assertStringIncludes(await (await fetch(page.url())).text(), "<p>3</p>");
  });

  await t.step("shows what is waiting, through other patches, until the answer", async () => {
    const gate = Promise.withResolvers();
    await show({
      events: { quick: (state) => ({ ...state, n: 1 }), slow: () => gate.promise },
      render: ({ n }) =>
        h`<button id="a" live-click="quick" class="n${n}">A</button><button id="b" live-click="slow" live-disable class="n${n}">B</button>`,
    });
    await page.click("#a");
    await page.click("#b");
    const marks = () =>
      page.evaluate(() => [
        [...document.querySelectorAll("[live-pending]")].map(({ id }) => id),
        b.disabled,
        b.className,
      ]);
    await becomes(marks, [["", "b"], true, "n1"]);
    gate.resolve();
    await becomes(marks, [[], false, "n1"]);
    assertEquals(await page.evaluate(() => document.activeElement.id), "b");
  });

  await t.step("feeds a custom element by its attributes, and talks with scripts", async () => {
    await show({
      state: { points: "1" },
      events: {
        pick(state, { values }, { emit }) {
          emit("picked", { at: Number(values.at) });
          return { ...state, points: "1,2,3" };
        },
      },
      render: ({ points }) => h`<my-chart live-ignore="children" points="${points}"></my-chart>`,
    });
    await page.evaluate(() => {
      customElements.define(
        "my-chart",
        class extends HTMLElement {
          static observedAttributes = ["points"];
          attributeChangedCallback(_name, _old, points) {
            this.innerHTML = `<b>${points}</b>`;
            this.setAttribute("role", "img");
          }
        },
      );
      const chart = document.querySelector("my-chart");
      addEventListener("picked", ({ detail }) => globalThis.heard = [detail, chart.outerHTML]);
      chart.dispatchEvent(
        new CustomEvent("live:send", {
          bubbles: true,
          detail: { name: "pick", values: { at: 2 } },
        }),
      );
    });
    await becomes(() => page.evaluate(() => globalThis.heard), [
      { at: 2 },
      '<my-chart live-ignore="children" points="1,2,3" role="img"><b>1,2,3</b></my-chart>',
    ]);
  });

  await t.step("has children that keep their state, take new props and end", async () => {
    const ticks = new Signal();
    const row = defineView({
      name: "row",
      mount: () => 0,
      events: { add: (n) => n + 1 },
      follow: (on) => on(ticks, () => {}),
      render: (n, { props }) => h`<button live-click="add">${props.label}${n}</button>`,
    });
    await show({
      state: { ids: ["a", "b"], mark: ":" },
      render: ({ ids, mark }) =>
        h`<ul>${ids.map((id) => child(row, { label: id + mark }, { key: id, tag: "li" }))}</ul>`,
    });
    const shows = (texts) => becomes(() => page.locator("button").allTextContents(), texts);
    assert(/>a:0<.*>b:0</.test(await (await fetch(page.url())).text()));
    await page.click("text=b:0");
    await shows(["a:0", "b:1"]);
    await change({ ids: ["c", "b"], mark: "=" });
    await shows(["c=0", "b=1"]);
    assertEquals(ticks.listeners, 2);
    await test.restart();
    await page.click("text=b=1");
    await shows(["c=0", "b=2"]);
    await change({ ids: ["a", ...range(300)] });
    await shows(["a=0", ...range(300).map((n) => `${n}=0`)]);
    await change({ ids: [] });
    await becomes(() => ticks.listeners, 0);
    assertEquals([test.errors, await test.told()], [[], []]);
  });
});

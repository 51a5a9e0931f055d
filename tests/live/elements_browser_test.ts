// Elements with a state or a parser of their own, as the trackers of similar software report them.

import { assertEquals } from "@std/assert";
import { child, defineView } from "../../live.ts";
import { html as h } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { livePage } from "../support/live_page.ts";
import { becomes } from "../support/wait.ts";

browserTest("the elements of a live page", async (open, t) => {
  await using test = await livePage(open);
  const { page, show, change, quiet } = test;
  const count = (selector) => page.locator(selector).count();

  const STATEFUL = {
    details: h`<details><summary>More</summary></details>`,
    video: h`<video></video>`,
    iframe: h`<iframe src="/other"></iframe>`,
    canvas: h`<canvas></canvas>`,
    "[popover]": h`<p popover>Hint</p>`,
    "x-map": h`<x-map></x-map>`,
    button: h`<button>Next</button>`,
  };
  await t.step("what has a state keeps its element when a notice appears above it", async () => {
    await show({
      render: ({ notice, selector }) =>
        h`${notice && h`<div>${notice}</div>`}<div>${STATEFUL[selector]}</div>`,
    });
    const replaced = [];
    for (const selector of Object.keys(STATEFUL)) {
      await change({ selector, notice: false });
      await page.$eval(selector, (element) => (globalThis.kept = element).focus());
      await change({ notice: "Saved" });
      if (!await page.evaluate(() => kept.isConnected)) replaced.push(selector);
    }
    assertEquals([replaced, await count("button:focus")], [[], 1]);
  });

  await t.step(
    "a custom element that wraps what was there connects with its attributes",
    async () => {
      const field = h`<input name="note">`;
      await show({
        render: ({ tone }) =>
          tone
            ? h`<x-card tone="${tone}">${field}</x-card><x-card tone="${tone}"></x-card>`
            : field,
      });
      await page.evaluate(() =>
        customElements.define(
          "x-card",
          class extends HTMLElement {
            connectedCallback() {
              const icon = document.createElementNS("http://www.w3.org/2000/svg", "svg");
              (globalThis.seen ??= []).push(`${this.getAttribute("tone")} ${icon.localName}`);
            }
          },
        )
      );
      await page.fill("input", "typed");
      await change({ tone: "warm" });
      assertEquals(
        await page.evaluate(() => [seen, Object.hasOwn(document, "createElementNS")]),
        [["warm svg", "warm svg"], false],
      );
      assertEquals(await page.inputValue("x-card input:focus"), "typed");
    },
  );

  await t.step("an ignored element appears with its content, whatever was there", async () => {
    const text = (word) => h`<p id="text">${word}</p>`;
    for (
      const [before, after] of [
        [text("old"), h`<div live-ignore>${text("new")}</div>`],
        [text("old"), h`<x-frame live-ignore="children">${text("new")}</x-frame>`],
        [h`<div><p>old</p></div>`, h`<div live-ignore><p>new</p></div>`],
      ]
    ) {
      await show({ render: ({ isAfter }) => isAfter ? after : before });
      await change({ isAfter: true });
      assertEquals(await page.textContent("[live-ignore]"), "new");
    }
  });

  await t.step("a scrolled list stays where it is when a notice appears above it", async () => {
    await show({
      render: ({ notice }) =>
        h`${
          notice && h`<div>${notice}</div>`
        }<div class="list" style="height: 2em; overflow: auto"><pre>${
          "x\n".repeat(20)
        }</pre></div>`,
    });
    await page.$eval(".list", (list) =>
      new Promise((resolve) => {
        list.onscroll = () => resolve();
        list.scrollTop = 30;
      }));
    await change({ notice: "Saved" });
    assertEquals(await page.$eval(".list", ({ scrollTop }) => scrollTop), 30);
  });

  await t.step("a button that changes its job keeps the focus", async () => {
    await show({ render: ({ job = "start" }) => h`<button live-click="${job}">${job}</button>` });
    await page.focus("button");
    await change({ job: "stop" });
    assertEquals(await count("[live-click=stop]:focus"), 1);
  });

  await t.step("a row that moves keeps its focus, selection, scroll and popover", async () => {
    await show({
      state: { ids: ["a", "b", "c"] },
      render: ({ ids }) =>
        h`${
          ids.map((id) =>
            h`<div id="${id}"><input value="hello"><p popover="manual">Hi</p><pre style="height: 2em; overflow: auto">${
              "x\n".repeat(20)
            }</pre></div>`
          )
        }`,
    });
    await page.evaluate(() => {
      const [input, popover, pre] = c.children;
      input.focus();
      input.setSelectionRange(1, 3, "backward");
      popover.showPopover();
      pre.scrollTop = 30;
    });
    for (const ids of [["c", "a", "b"], ["b", "a", "c"]]) await change({ ids });
    const kept = await page.$eval("#c input:focus", (input) => [
      input.selectionStart,
      input.selectionEnd,
      input.selectionDirection,
      c.children[2].scrollTop,
    ]);
    assertEquals([kept, await count("#c :popover-open")], [[1, 3, "backward", 30], 1]);
  });

  await t.step("a modal dialog stays modal when a notice appears above it", async () => {
    await show({
      render: ({ notice }) =>
        h`${notice && h`<div>${notice}</div>`}<div><dialog live-modal open><input></dialog></div>`,
    });
    await page.fill("input", "typed");
    await change({ notice: "Saved" });
    assertEquals([await count(":modal :focus"), await page.inputValue("input")], [1, "typed"]);
  });

  await t.step("a dialog whose closing is refused opens again", async () => {
    let closes = 0;
    await show({
      events: { closed: () => void closes++ },
      render: () => h`<dialog live-modal live-close="closed" open>Unsaved</dialog>`,
    });
    await page.keyboard.press("Escape");
    await becomes(() => closes, 1);
    await quiet();
    assertEquals(await count(":modal"), 1);
  });

  await t.step(
    "a button with formmethod=dialog closes its dialog, and submits nothing",
    async () => {
      const heard = [];
      await show({
        events: { save: () => void heard.push("save"), closed: () => void heard.push("closed") },
        render: () =>
          h`<dialog live-modal live-close="closed" open><form live-submit="save">
          <button formmethod="dialog">Cancel</button></form></dialog>`,
      });
      await page.click("button");
      await becomes(() => heard, ["closed"]);
      await quiet();
    },
  );

  await t.step("a video that a patch brings is muted, as its markup says", async () => {
    await show({ render: ({ isShown }) => h`${isShown && h`<p><video muted></video></p>`}` });
    await change({ isShown: true });
    assertEquals(await page.$eval("video", ({ muted }) => muted), true);
  });

  await t.step("formulas and drawings keep their namespaces around a kept element", async () => {
    await show({
      render: ({ isWrapped }) =>
        isWrapped
          ? h`<math><msqrt><mi id="x">x</mi></msqrt></math><svg><clipPath clipPathUnits="objectBoundingBox"><use id="u" xlink:href="#b"/></clipPath></svg>`
          : h`<math><mi id="x">x</mi></math><svg><use id="u" xlink:href="#a"/></svg>`,
    });
    await change({ isWrapped: true });
    assertEquals(
      await page.evaluate(() => [
        x.parentNode instanceof MathMLElement,
        u.parentNode.clipPathUnits.baseVal,
        u.href.baseVal,
      ]),
      [true, 2, "#b"],
    );
  });

  await t.step("the content of a template follows the render", async () => {
    await show({
      render: ({ isShown, isOff }) =>
        h`${isShown && h`<template><button disabled=${isOff}>${`${isOff}`}</button></template>`}`,
    });
    await change({ isShown: true, isOff: true });
    await change({ isOff: false });
    assertEquals(await page.innerHTML("template"), "<button>false</button>");
  });

  await t.step("what is meant for pages without scripts stays out of this one", async () => {
    await show({
      render: () => h`<form><noscript><input name="plain" required></noscript></form>`,
    });
    assertEquals(await count("input"), 0);
  });

  await t.step("a dialog whose closing was lost is open, as the server has it", async () => {
    await show({
      state: { isOpen: true },
      events: { closed: (state) => ({ ...state, isOpen: false }) },
      render: ({ isOpen }) => h`<dialog live-modal live-close="closed" open=${isOpen}></dialog>`,
    });
    test.network.silence();
    await page.keyboard.press("Escape");
    await page.waitForSelector("dialog[live-pending]", { state: "attached" });
    test.network.cut();
    await test.isIn("disconnected");
    test.network.restore();
    await quiet();
    assertEquals([await test.told(), await count(":modal")], [[["live:lost", "closed"]], 1]);
  });

  await t.step("children that are table rows move, with their state and text", async () => {
    const row = defineView({
      name: "row",
      mount: () => 0,
      events: { add: (n) => n + 1 },
      render: (n, { props }) => h`<td><button live-click="add">${props}${n}</button><td><input>`,
    });
    await show({
      state: { keys: ["a", "b"] },
      render: ({ keys }) =>
        h`<table><tbody>${keys.map((key) => child(row, key, { key, tag: "tr" }))}</tbody></table>`,
    });
    await page.click("text=b0");
    await page.fill("tr:last-child input", "typed");
    await change({ keys: ["b", "c", "a"] });
    await test.restart();
    assertEquals(await page.locator("tr > td > button").allTextContents(), ["b1", "c0", "a0"]);
    assertEquals(await page.inputValue("tr:first-child input:focus"), "typed");
  });

  const long = {
    navigated: (state, url) => ({ ...state, search: url.search }),
    render: ({ search }) =>
      h`<a id="down" live-link href="#end">Down</a><a id="next" live-link href="?next#new">Next</a>
        <div style="height: 3000px"></div><p id="end">End</p>${search && h`<p id="new">New</p>`}`,
  };
  for (const link of ["#down", "#next"]) {
    await t.step(`a live link scrolls to its fragment: ${link}`, async () => {
      await show(long);
      await page.click(link);
      await quiet();
      assertEquals(await page.evaluate(() => scrollY > 1000), true);
    });
  }
});

// Which element of the page a patch takes for which of the render.

import { assertEquals } from "@std/assert";
import { html as h } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { livePage } from "../support/live_page.ts";
import { becomes } from "../support/wait.ts";

browserTest("a patch knows the page's elements again", async (open, t) => {
  await using test = await livePage(open);
  const { page, show, change } = test;
  /** Shows `before`, runs `use`, and patches to each of the others in turn. */
  async function patch(before, use, ...others) {
    await show({ state: { at: 0 }, render: ({ at }) => [before, ...others][at] });
    await use();
    for (const at of others.keys()) await change({ at: at + 1 });
  }
  const define = (name, onConnect) =>
    page.evaluate(
      `customElements.define("${name}", class extends HTMLElement { connectedCallback() { ${onConnect} } }), 0`,
    );

  await t.step("an id that a script gave stays, and so does its element", async () => {
    const form = h`<form><input name="q"></form><div live-ignore></div>`;
    await patch(
      form,
      async () => {
        await page.$$eval(
          "form, input, [live-ignore]",
          (all) => all.forEach((one, i) => one.id = `lib${i}`),
        );
        await page.fill("input", "typed");
      },
      form,
      h`<p>Saved</p>${form}`,
    );
    assertEquals(await page.inputValue("#lib0 #lib1:focus"), "typed");
    assertEquals(await page.locator("#lib2[live-ignore]").count(), 1);
  });

  await t.step(
    "a new custom element sees no id that the render lacks, and may add children",
    async () => {
      const card = (isOff) => h`<x-card><label></label><input disabled=${isOff}></x-card>`;
      const onConnect = `this.firstChild.htmlFor = this.lastChild.id ||= "own";
      this.prepend(document.createElement("i"))`;
      await patch(h``, () => define("x-card", onConnect), card(true), card(false));
      assertEquals(await page.locator("input#own:enabled").count(), 1);
    },
  );

  await t.step("the focus stays on a pager's link, and on a row's button", async () => {
    const link = (page, text) => h`<a href="?page=${page}">${text}</a>`;
    await patch(link(2, "Next"), () => page.focus("a"), [link(1, "Back"), link(3, "Next")]);
    assertEquals(await page.textContent(":focus"), "Next");
    const rows = (...ids) =>
      ids.map((id) => h`<p><button name="drop" value="${id}">Drop</button></p>`);
    await patch(rows("a", "b"), () => page.focus("[value=b]"), rows("new", "a", "b"));
    assertEquals(await page.getAttribute(":focus", "value"), "b");
  });

  await t.step("a list stays scrolled without a class, or with one more", async () => {
    const list = (name) =>
      h`<div class="${name}" style="height: 2em; overflow: auto"><pre>${
        "x\n".repeat(20)
      }</pre></div>`;
    const scroll = () =>
      page.$eval(
        "[style]",
        (list) => new Promise((resolve) => (list.onscroll = () => resolve(), list.scrollTop = 30)),
      );
    for (const [before, after] of [["", ""], ["log", "log done"]]) {
      await patch(list(before), scroll, [h`<div class="">Saved</div>`, list(after)]);
      assertEquals(await page.$eval("[style]", (list) => list.scrollTop), 30);
    }
  });

  await t.step("editable text keeps its caret when it gets another parent", async () => {
    const editor = h`<div id="editor" contenteditable></div>`;
    await patch(editor, async () => {
      await page.locator("#editor").pressSequentially("ac");
      await page.keyboard.press("ArrowLeft");
    }, h`<div class="invalid">${editor}</div>`);
    await page.keyboard.type("b");
    assertEquals(await page.textContent("#editor"), "abc");
  });

  await t.step("an accordion's new item is open if it is rendered so", async () => {
    const item = (id, isOpen) => h`<details id="${id}" name="faq" open=${isOpen}></details>`;
    await patch(item("a", true), () => {}, [item("b", true), item("a", false)]);
    assertEquals(await page.$$eval("[open]", (all) => all.map(({ id }) => id)), ["b"]);
  });

  await t.step("fields may be named like the methods of their form", async () => {
    const names = ["matches", "contains", "closest", "localName"];
    await show({
      events: { save: (state, { fields }) => ({ ...state, saved: fields.getAll("contains") }) },
      render: ({ saved }) =>
        h`${saved && h`<p>${saved}</p>`}<form id="search" live-input="save">${
          names.map((name) => h`<input name="${name}">`)
        }</form>`,
    });
    await page.fill("[name=contains]", "oak");
    await becomes(() => page.locator("p").allTextContents(), ["oak"]);
    assertEquals([await page.inputValue(":focus"), page.errors], ["oak", []]);
  });
});

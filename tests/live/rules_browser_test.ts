// The three rules of a live page, case by case.

import { assertEquals } from "@std/assert";
import { redirect } from "../../live.ts";
import { html as h } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { livePage } from "../support/live_page.ts";
import { becomes, delay, eventually } from "../support/wait.ts";

const options = (names, chosen) =>
  names.map((name) => h`<option selected=${name === chosen}>${name}</option>`);

browserTest("when nothing is pending, the page and the server agree", async (open, t) => {
  await using test = await livePage(open);
  const { page, show, change, quiet } = test;

  await t.step("an earlier answer does not undo a later choice", async () => {
    const gates = [0, 1, 2].map(() => Promise.withResolvers());
    let [answered, latest] = [0, undefined];
    await show({
      state: { size: "s", note: "" },
      events: {
        set: async (
          state,
          { fields },
        ) => (await gates[answered++].promise,
          latest = { ...state, ...Object.fromEntries(fields) }),
      },
      render: ({ size, note }) =>
        h`<form live-change="set"><select name="size">${
          options(["s", "m", "l"], size)
        }</select><input name="note" value="${note}"></form><p>${size}</p>`,
    });
    await page.selectOption("select", "m");
    await page.selectOption("select", "l");
    gates[0].resolve();
    await becomes(() => page.textContent("p"), "m");
    await page.fill("input", "x");
    await page.locator("input").blur();
    gates.forEach(({ resolve }) => resolve());
    await quiet();
    assertEquals([await page.inputValue("select"), latest.size, latest.note], ["l", "l", "x"]);
  });

  await t.step("an answer shows even when it equals the render before", async () => {
    await show({
      state: { n: 1 },
      events: {
        cap: (state, { value }) => ({ ...state, n: Math.min(10, Number(value)) }),
        refuse() {},
      },
      render: ({ n }) =>
        h`<input id="n" type="number" live-change="cap" value="${n}">
          <input id="box" type="checkbox" live-change="refuse" checked=${false}>
          <input id="click" type="checkbox" live-click="refuse" checked=${false}>
          <input id="free" type="checkbox" live-change="refuse">
          <select live-change="refuse">${options(["a", "b"])}</select>
          <textarea live-input="refuse">${""}</textarea>
          <p live-change="refuse">${
          ["x", "y"].map((id) => h`<input id="${id}" type="radio" name="r" checked=${id === "x"}>`)
        }</p>`,
    });
    for (const typed of ["50", "70"]) {
      await page.fill("#n", typed);
      await page.locator("#n").blur();
      await becomes(() => page.inputValue("#n"), "10");
    }
    await page.fill("textarea", "refused");
    for (const id of ["#box", "#click", "#free", "#y"]) await page.click(id);
    await page.selectOption("select", "b");
    await quiet();
    const shown = () => [
      box.checked,
      click.checked,
      free.checked,
      x.checked,
      ...["select", "textarea"].map((s) => document.querySelector(s).value),
    ];
    assertEquals(await page.evaluate(shown), [false, false, true, true, "a", ""]);
  });

  await t.step("a control outside its form, and a reset, are heard", async () => {
    const heard = [];
    await show({
      events: { set: (_, { fields }) => void heard.push(`${fields}`) },
      render: () =>
        h`<form id="f" live-input="set" live-debounce="0"><button type="reset">Reset</button></form><input id="a" form="f" name="a">`,
    }, { around: (view) => h`${view}<input id="b" form="f" name="b">` });
    await page.fill("#a", "1");
    await becomes(() => heard, ["a=1&b="]);
    await page.fill("#b", "2");
    await becomes(() => heard.at(-1), "a=1&b=2");
    await page.click("button");
    await becomes(() => heard.at(-1), "a=&b=");
  });

  await t.step(
    "a value and its bounds may change together, and a script's change does not last",
    async () => {
      await show({
        state: { max: 10, at: 5 },
        events: { set() {} },
        render: ({ max, at }) =>
          h`<input type="range" value="${at}" max="${max}" live-change="set">`,
      });
      await change({ max: 500, at: 400 });
      assertEquals(await page.inputValue("input"), "400");
      await page.evaluate(() => document.querySelector("input").value = 7);
      await change({});
      assertEquals(await page.inputValue("input"), "400");
    },
  );
});

browserTest(
  "a patch leaves alone what is not the render's, and acts as fresh markup would",
  async (open, t) => {
    await using test = await livePage(open);
    const { page, show, change, quiet } = test;

    await t.step("a modal dialog is opened and closed by its own methods", async () => {
      let [clicks, closes] = [0, 0];
      await show({
        events: {
          click: () => void clicks++,
          closed: (state) => (closes++, { ...state, isOpen: false }),
        },
        render: ({ isOpen }) =>
          h`<dialog live-modal live-close="closed" open=${isOpen}><input></dialog><button live-click="click">Go</button>`,
      });
      const isModal = () => page.evaluate(() => document.querySelector("dialog").matches(":modal"));
      for (const close of [() => change({ isOpen: false }), () => page.keyboard.press("Escape")]) {
        await change({ isOpen: true });
        assertEquals(await isModal(), true);
        await close();
        await page.click("button");
        await quiet();
      }
      assertEquals([clicks, closes, await isModal()], [2, 1, false]);
    });

    await t.step("shapes are drawn in a view that is an svg", async () => {
      await show({
        state: { widths: [5] },
        render: ({ widths }) => h`${widths.map((w) => h`<rect width="${w}" height="5"/>`)}`,
      }, { tag: "svg" });
      await change({ widths: [7, 9] });
      assertEquals(
        await page.locator("rect").evaluateAll((all) => all.map((rect) => rect.getBBox().width)),
        [7, 9],
      );
    });

    await t.step("editable text, a resized field and a script's attributes stay", async () => {
      await show({
        render: ({ turn, text = "" }) =>
          h`<div contenteditable title="${turn}">${text}</div><textarea></textarea>`,
      });
      await page.evaluate(() => document.querySelector("textarea").style.height = "99px");
      await page.click("[contenteditable]");
      for (const letter of "abc") {
        await page.keyboard.type(letter);
        await change({});
      }
      assertEquals([
        await page.textContent("[contenteditable]"),
        await page.getAttribute("textarea", "style"),
      ], ["abc", "height: 99px;"]);
      await page.click("textarea");
      await change({ text: "from the server" });
      assertEquals(await page.textContent("[contenteditable]"), "from the server");
    });

    await t.step("each new autofocus is focused, and only once", async () => {
      await show({
        state: { ids: [] },
        render: ({ ids }) =>
          h`<button>Go</button>${ids.map((id) => h`<p><input id="${id}" autofocus></p>`)}`,
      });
      const focused = () => page.evaluate(() => document.activeElement.id);
      for (const ids of [["a"], ["b"], ["b", "c"]]) {
        await change({ ids });
        assertEquals(await focused(), ids.at(-1));
      }
      await page.focus("button");
      await change({});
      assertEquals(await focused(), "");
    });
  },
);

browserTest("an event runs once, or the page is told", async (open, t) => {
  await using test = await livePage(open);
  const { page, show, quiet, network, told } = test;
  const form = () =>
    h`<form live-submit="save" live-reset><input name="text"><button>Save</button></form>`;

  await t.step("a double click submits once, and nothing runs after a redirect", async () => {
    const ran = [];
    await show({
      events: {
        save: () => delay(200).then(() => (ran.push("save"), redirect("/other"))),
        more: () => void ran.push("more"),
      },
      render: () =>
        h`<form live-submit="save"><button id="save">Save</button></form><button id="more" live-click="more">More</button>`,
    });
    await page.evaluate(() => [save, save, more].forEach((button) => button.click()));
    await page.waitForURL("**/other");
    assertEquals(ran, ["save"]);
  });

  await t.step("a cancelled or unconfirmed event is not sent", async () => {
    const ran = [];
    await show({
      events: { go: (_, { value }) => void ran.push(value) },
      render: () =>
        h`<button live-click="go" value="1" onclick="return confirm('Sure?')">A</button>
        <button live-click="go" value="2" live-confirm="Sure?">B</button>`,
    });
    for (const answer of ["dismiss", "accept"]) {
      for (const name of ["A", "B"]) {
        page.once("dialog", (dialog) => dialog[answer]());
        await page.getByText(name, { exact: true }).click();
      }
    }
    await quiet();
    assertEquals(ran, ["1", "2"]);
  });

  await t.step("what was sent into a dead link is lost aloud, and its text is back", async () => {
    const saved = [];
    await show({
      events: { save: (_, { fields }) => void saved.push(fields.get("text")) },
      render: form,
    });
    const submit = (text) => page.fill("input", text).then(() => page.press("input", "Enter"));
    network.silence();
    await submit("one");
    await submit("two");
    assertEquals(await page.inputValue("input"), "");
    network.cut();
    await test.isIn("disconnected");
    assertEquals([await told(), await page.inputValue("input")], [[["live:lost", "save"], [
      "live:lost",
      "save",
    ]], "two"]);
    await page.press("input", "Enter");
    await submit("three");
    network.restore();
    await quiet();
    assertEquals([saved, (await told()).length, await page.inputValue("input")], [
      ["two", "three"],
      2,
      "",
    ]);
  });

  await t.step(
    "a handler that throws gives the text back, and onError keeps the state",
    async () => {
      await show({
        events: { save: () => JSON.parse("a secret") },
        onError: (state) => ({ ...state, problem: "Try again" }),
        render: ({ problem }) => h`${form()}<p>${problem}</p>`,
      });
      await page.fill("input", "precious");
      await page.click("button");
      await eventually(async () => await page.textContent("p") === "Try again");
      assertEquals([await told(), await page.inputValue("input"), test.errors.length], [
        [["live:error", "save"]],
        "precious",
        1,
      ]);
    },
  );
});

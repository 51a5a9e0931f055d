// Controls and forms at their most awkward, as the trackers of similar software report them.

import { assertEquals } from "@std/assert";
import { html as h } from "../../mod.ts";
import { browserTest } from "../support/browser.ts";
import { livePage } from "../support/live_page.ts";
import { becomes } from "../support/wait.ts";

const options = (names, ...chosen) =>
  names.map((name) => h`<option selected=${chosen.includes(name)}>${name}</option>`);
const setFields = (state, { fields }) => ({ ...state, ...Object.fromEntries(fields) });

browserTest("the controls of a live page", async (open, t) => {
  await using test = await livePage(open);
  const { page, show, change, quiet } = test;
  const values = (selector) =>
    page.locator(selector).evaluateAll((all) => all.map(({ value }) => value));

  await t.step("a composition goes on through the answers to its own input", async () => {
    await show({
      state: { a: "", b: "" },
      events: { set: setFields },
      render: ({ a, b }) =>
        h`<form live-input="set" live-debounce="0"><input name="a" value="${a}"><textarea name="b">${b}</textarea></form><p>${a}${b}</p>`,
    });
    const keyboard = await page.context().newCDPSession(page);
    for (const [field, before] of [["input", ""], ["textarea", "日本"]]) {
      await page.focus(field);
      for (const text of ["に", "にほ"]) {
        await keyboard.send("Input.imeSetComposition", {
          text,
          selectionStart: 1,
          selectionEnd: 1,
        });
        await becomes(() => page.textContent("p"), before + text);
      }
      await keyboard.send("Input.insertText", { text: "日本" });
    }
    await becomes(() => page.textContent("p"), "日本日本");
  });

  await t.step("half a number and half a date outlast a patch", async () => {
    await show({
      state: { n: "", day: "" },
      events: { set: setFields },
      render: ({ n, day }) =>
        h`<form live-input="set" live-debounce="0"><input type="number" name="n" value="${n}"><input type="date" name="day" value="${day}"></form>`,
    });
    for (const [name, ...parts] of [["n", "-", "1.", "5"], ["day", "03", "04", "2030"]]) {
      await page.focus(`[name=${name}]`);
      for (const part of parts) await page.keyboard.type(part).then(() => change({}));
    }
    assertEquals(await values("input"), ["-1.5", "2030-03-04"]);
  });

  await t.step("fields that are filled in at once, with no focus, all arrive", async () => {
    await show({
      state: { a: "", b: "" },
      events: { set: setFields },
      render: ({ a, b }) =>
        h`<form live-change="set" live-submit="set" live-disable><input name="a" value="${a}"><input name="b" value="${b}"></form><p>${a}${b}</p>`,
    });
    await page.locator("input").evaluateAll((all) =>
      all.forEach((input) => {
        input.value = input.name;
        for (const type of ["input", "change"]) {
          input.dispatchEvent(new Event(type, { bubbles: true }));
        }
      })
    );
    await quiet();
    assertEquals([await page.textContent("p"), await values("input")], ["ab", ["a", "b"]]);
  });

  await t.step("a multiple select is corrected, and emptied", async () => {
    await show({
      state: { chosen: [] },
      events: {
        set: (state, { fields }) => ({ ...state, chosen: fields.getAll("s").slice(0, 2) }),
      },
      render: ({ chosen }) =>
        h`<form live-change="set"><select name="s" multiple>${
          options(["a", "b", "c"], ...chosen)
        }</select></form>`,
    });
    await page.selectOption("select", ["a", "b", "c"]);
    await becomes(() => values(":checked"), ["a", "b"]);
    await change({ chosen: [] });
    assertEquals(await values(":checked"), []);
  });

  await t.step("a select takes new options and attributes while it has the focus", async () => {
    await show({
      state: { towns: ["a", "b"] },
      render: ({ towns, turn }) => h`<select name="s" title="${turn}">${options(towns)}</select>`,
    });
    await page.focus("select");
    await page.selectOption("select", "b");
    await change({ towns: ["z", "y", "b"] });
    assertEquals(await values("select:focus"), ["b"]);
    await change({ towns: ["c", "d", "e"] });
    assertEquals(await values("select:focus"), ["c"]);
  });

  await t.step("radios follow the server back and forth", async () => {
    await show({
      state: { r: "a" },
      events: { set: setFields },
      render: ({ r }) =>
        h`<form live-change="set">${
          ["a", "b"].map((v) => h`<input type="radio" name="r" value="${v}" checked=${v === r}>`)
        }</form>`,
    });
    for (const [clicked, r, shown] of [["b", "a", ["a"]], ["b", "none", []], ["a", "b", ["b"]]]) {
      await page.click(`[value=${clicked}]`);
      await quiet();
      await change({ r });
      assertEquals(await values(":checked"), shown);
    }
  });

  await t.step("a chosen file stays when an error appears above it", async () => {
    await show({
      render: ({ error }) => h`${error && h`<div>${error}</div>`}<div><input type="file"></div>`,
    });
    await page.setInputFiles("input", new URL(import.meta.url).pathname);
    await change({ error: "No" });
    assertEquals(await page.$eval("input", ({ files }) => files.length), 1);
  });

  await t.step("a password that is revealed keeps its text", async () => {
    await show({ render: ({ type = "password" }) => h`<input name="secret" type="${type}">` });
    await page.fill("input", "hunter2");
    await change({ type: "text" });
    assertEquals(await values("[type=text]"), ["hunter2"]);
  });

  await t.step("text does not pass to a field of the same name in another form", async () => {
    await show({
      state: { forms: ["signIn", "subscribe"] },
      render: ({ forms }) =>
        h`${forms.map((name) => h`<form live-submit="${name}"><input name="email"></form>`)}`,
    });
    await page.fill("[live-submit=signIn] input", "first");
    await page.fill("[live-submit=subscribe] input", "second");
    await change({ forms: ["subscribe"] });
    assertEquals(await values("input"), ["second"]);
  });

  await t.step("a value that only the browser has tidied is not sent as input", async () => {
    const heard = [];
    await show({
      events: { set: (_, { value }) => void heard.push(value) },
      render: () =>
        h`<form live-change="set"><select><option disabled>Choose</option><option>a</option></select>
          <input type="datetime-local" value="2030-01-02T03:04:00"><input type="email" value=" a@b.c "></form>`,
    });
    assertEquals(heard, []);
  });

  await t.step("fields may be named as the properties of a form are", async () => {
    const names = ["id", "children", "attributes", "action", "name", "value", "form", "elements"];
    const heard = [];
    await show({
      events: { save: (_, { fields, values }) => void heard.push([fields.size, values.turn]) },
      render: ({ isShown, turn }) =>
        h`${
          isShown &&
          h`<form live-submit="save" live-value-turn="${isShown}" title="${turn}">${
            names.map((name) => h`<input name="${name}">`)
          }<button>Save</button></form>`
        }`,
    });
    await change({ isShown: "1" });
    await change({ isShown: "2" });
    await page.click("button");
    await becomes(() => heard, [[names.length, "2"]]);
  });

  for (const guard of ["plain", "live-disable"]) {
    await t.step(`a form is submitted while its last change is pending: ${guard}`, async () => {
      const [gate, heard] = [Promise.withResolvers(), []];
      await show({
        events: {
          check: () => gate.promise,
          save: (_, { fields }) => void heard.push(`${fields}`),
        },
        render: () =>
          guard === "live-disable"
            ? h`<form live-change="check" live-submit="save" live-disable><input name="a"><button>Save</button></form>`
            : h`<form live-input="check" live-submit="save"><input name="a"><button>Save</button></form>`,
      });
      await page.fill("input", "1");
      await page.click("button", { force: true });
      gate.resolve();
      await quiet();
      assertEquals(heard, ["a=1"]);
    });
  }

  await t.step("a form's question is about submitting it", async () => {
    const heard = [];
    const hear = (_, { name }) => void heard.push(name);
    await show({
      events: { check: hear, save: hear },
      render: () =>
        h`<form live-change="check" live-submit="save" live-confirm="Sure?"><input type="checkbox"><button>Save</button></form>`,
    });
    // Playwright dismisses every question.
    await page.click("input");
    await page.click("button");
    await quiet();
    assertEquals(heard, ["check"]);
  });

  await t.step("a click on a label is one event", async () => {
    const heard = [];
    await show({
      events: { pick: (_, { values }) => void heard.push(values.id) },
      render: () =>
        h`<p live-click="pick" live-value-id="1"><label><input type="checkbox"><b>One</b></label></p>
          <label for="far" live-click="pick" live-value-id="2"><i>Two</i></label><input id="far">`,
    });
    await page.click("b");
    await page.click("i");
    await quiet();
    assertEquals(heard, ["1", "2"]);
  });

  const search = {
    navigated: (state, url) => ({ ...state, q: url.searchParams.get("q") ?? "" }),
    events: { find: (_, { value }, { navigate }) => navigate(`?q=${value}`) },
  };

  await t.step("Back changes the field that is being typed in", async () => {
    await show({
      ...search,
      render: ({ q }) => h`<input live-input="find" live-debounce="0" value="${q}"><p>${q}</p>`,
    });
    await page.fill("input", "lamp");
    await becomes(() => page.textContent("p"), "lamp");
    await page.waitForURL("**/?q=lamp");
    await page.goBack();
    await becomes(() => page.textContent("p"), "");
    assertEquals(await values("input"), [""]);
  });

  await t.step(
    "an earlier choice that navigates does not come back after a later one",
    async () => {
      const [gate, seen] = [Promise.withResolvers(), []];
      await show({
        events: { find: (...given) => gate.promise.then(() => search.events.find(...given)) },
        navigated: (state, url) => (seen.push(url.search), search.navigated(state, url)),
        render: ({ q }) => h`<select live-change="find">${options(["a", "b", "c"], q)}</select>`,
      });
      for (const choice of ["b", "c"]) await page.selectOption("select", choice);
      gate.resolve();
      await page.waitForURL("**/?q=c");
      await quiet();
      assertEquals([seen, await values("select")], [["", "?q=b", "?q=c"], ["c"]]);
    },
  );

  await t.step(
    "a view that goes back to a checkpoint from before it navigated catches up",
    async () => {
      await show({
        ...search,
        render: ({ q }) => h`<button live-click="find" value="lamp">Find</button><p>${q}</p>`,
      });
      await page.evaluate(() => {
        const { pushState } = history;
        history.pushState = (...given) => {
          pushState.apply(history, given);
          queueMicrotask(() => dispatchEvent(new Event("offline")));
        };
      });
      await page.click("button");
      await becomes(test.told, [["live:lost", "find"]]);
      await quiet();
      assertEquals(await page.textContent("p"), "lamp");
    },
  );

  await t.step("a suggestion that leaves the focus in its field fills it in", async () => {
    await show({
      state: { town: "" },
      events: { set: (state, { value }) => ({ ...state, town: value }) },
      render: ({ town }) =>
        h`<input live-input="set" value="${town}"><button live-click="set" value="Bergen" onmousedown="return false">Bergen</button>`,
    });
    await page.fill("input", "Be");
    await page.click("button");
    await quiet();
    assertEquals(await values("input:focus"), ["Bergen"]);
  });

  await t.step("a field that is locked in mid-typing shows the render's value", async () => {
    await show({
      state: { code: "" },
      events: { set: (state, { value }) => ({ ...state, code: value.toUpperCase() }) },
      render: ({ code }) =>
        h`<input live-input="set" live-debounce="0" value="${code}" readonly=${code !== ""}>`,
    });
    await page.fill("input", "abc");
    await page.waitForSelector("[readonly]");
    assertEquals(await values("input"), ["ABC"]);
  });

  await t.step(
    "a form inside the element that hears it is submitted once, with its fields",
    async () => {
      const heard = [];
      await show({
        events: { save: (_, { fields }) => void heard.push(`${fields}`) },
        render: () =>
          h`<div live-submit="save"><form><input name="a" value="1"><button>Save</button></form></div>`,
      });
      await page.$eval("button", (button) => [button.click(), button.click()]);
      await quiet();
      assertEquals(heard, ["a=1"]);
    },
  );

  await t.step("a tick stays with its row when another row without an id goes", async () => {
    await show({
      state: { ids: [1, 2, 3] },
      render: ({ ids }) =>
        h`${
          ids.map((id) =>
            h`<p><input type="checkbox" live-change="tick" live-value-id="${id}"></p>`
          )
        }`,
      events: { tick() {} },
    });
    await page.click("[live-value-id='2']");
    await change({ ids: [2, 3] });
    assertEquals(await page.getAttribute(":checked", "live-value-id"), "2");
  });

  await t.step("a custom control and a button outside the form are among its fields", async () => {
    const heard = [];
    await show({
      events: { save: (_, { fields }) => void heard.push(`${fields}`) },
      render: ({ turn }) =>
        h`<form id="f" live-submit="save" live-disable><x-stars name="stars" title="${turn}"></x-stars></form><button form="f" name="as" value="draft">Save</button>`,
    });
    await page.evaluate(() =>
      customElements.define(
        "x-stars",
        class extends HTMLElement {
          static formAssociated = true;
          internals = this.attachInternals();
        },
      )
    );
    await page.$eval("x-stars", ({ internals }) => internals.setFormValue("4"));
    await change({});
    await page.click("button");
    await quiet();
    assertEquals([heard, await values("button:enabled:focus")], [["stars=4&as=draft"], ["draft"]]);
  });

  await t.step("a restart keeps what is typed, and runs no handler again", async () => {
    let runs = 0;
    await show({
      state: { a: "" },
      events: { set: (state, event) => (runs++, setFields(state, event)) },
      render: ({ a }) =>
        h`<form live-change="set"></form><form live-change="set"><input name="a" value="${a}"></form><textarea></textarea>`,
    });
    await page.fill("input", "sent");
    await page.fill("textarea", "unsent");
    await quiet();
    await test.restart();
    assertEquals([await values("input, textarea:focus"), runs], [["sent", "unsent"], 1]);
  });
});

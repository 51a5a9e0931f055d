import { assertEquals, assertStringIncludes, assertThrows } from "@std/assert";
import { renderPage } from "../claim.ts";
import { counter } from "../examples/claim/counter.ts";
import { html as h, raw } from "../html.ts";
import { browserTest } from "./support/browser.ts";
import { ROOT, startApp } from "./support/process.ts";
import { becomes } from "./support/wait.ts";

const MODEL = { count: 3, label: '</script><!-- "é" 🎉 \u2028' };

Deno.test("renderPage gives the whole document, and refuses what the browser would", () => {
  const options = {
    lang: "nb",
    title: "<T>",
    head: h`<link rel="x">`,
    scripts: ["/a.js"],
    nonce: "n",
    body: (root) => h`<p>${root}</p>`,
  };
  const page = String(renderPage({ ...counter, root: "#a.b.c[data-d]" }, MODEL, options));
  for (
    const part of [
      "<!DOCTYPE html>",
      '<html lang="nb">',
      "<title>&lt;T&gt;</title>",
      '<link rel="x">',
      '<script type="module" src="/a.js" nonce="n">',
      '<p><div id="a" class="b c" data-d live-fingerprint="',
    ]
  ) assertStringIncludes(page, part);
  assertThrows(
    () => renderPage(counter, { count: "3" }),
    TypeError,
    "count: Expected a whole number",
  );
  assertThrows(
    () => renderPage({ ...counter, root: "a > b" }, MODEL),
    TypeError,
    "simple selector",
  );
});

browserTest("claiming a page", async (open, t) => {
  const args = ["bundle", "--platform=browser", "--format=iife", "tests/fixtures/claim_client.ts"];
  const script = new TextDecoder().decode(
    (await new Deno.Command(Deno.execPath(), { args, cwd: ROOT }).output()).stdout,
  );
  const page = await open();
  const warnings = [];
  page.on("console", (line) => line.type() === "warning" && warnings.push(line.text()));

  /** Loads the markup, types in it, claims it, and says what came of that. */
  async function claim(markup, options) {
    await page.setContent(String(markup));
    await page.addScriptTag({ content: script });
    await page.fill("input", "typed");
    return page.evaluate(async (options) => {
      let mutations = 0;
      new MutationObserver((records) => mutations += records.length)
        .observe(document, {
          subtree: true,
          childList: true,
          attributes: true,
          characterData: true,
        });
      let outcome;
      try {
        outcome = { model: (globalThis.claimed = claiming.claim(counter, options)).model };
      } catch (error) {
        outcome = {
          error: error instanceof claiming[error.name] && error.name,
          message: error.message,
        };
      }
      await new Promise((resolve) => setTimeout(resolve, 50));
      return { ...outcome, mutations };
    }, options);
  }
  const served = String(renderPage(counter, MODEL));

  await t.step(
    "changes nothing, gets the exact model, keeps typed text and is interactive",
    async () => {
      assertEquals(await claim(served), { model: MODEL, mutations: 0 });
      await page.click("[aria-label='One more']");
      assertEquals([await page.textContent("output"), await page.inputValue("input")], [
        "4",
        "typed",
      ]);
      await page.evaluate(() => (claimed.send("step", { values: { by: "10" } }), claimed.stop()));
      await page.click("[aria-label='One more']");
      assertEquals([await page.textContent("output"), warnings], ["14", []]);
    },
  );

  const stale = renderPage(
    { ...counter, view: (model) => counter.view({ ...model, count: 99 }) },
    MODEL,
  );

  await t.step("a mismatch warns with the first difference, and renders again", async () => {
    await claim(stale);
    assertEquals([
      await page.textContent("output"),
      await page.inputValue("input"),
      warnings.length,
    ], ["3", "typed", 1]);
    assertEquals(warnings[0].match(/>\d+<\/output>/g), [">99</output>", ">3</output>"]);
  });

  await t.step("controls and dialogs follow the rules of a live page", async () => {
    const markup = `<input type="number" live-change="cap" value="10">
      <p live-click="add"><label><input type="checkbox"><b>Add</b></label></p>
      <dialog live-close="refuse" open></dialog>`;
    const spec = { ...counter, view: () => raw(markup) };
    await page.setContent(String(renderPage(spec, MODEL)));
    await page.addScriptTag({ content: script });
    await page.evaluate((markup) => {
      globalThis.heard = [];
      const update = (model, { name }) => (heard.push(name), model);
      claiming.claim({ ...counter, update, view: () => raw(markup) });
    }, markup);
    await page.fill("[type=number]", "50");
    await page.click("b");
    await becomes(() => page.inputValue("[type=number]"), "10");
    await page.$eval("dialog", (dialog) => dialog.close());
    await becomes(() => page.evaluate(() => heard), ["cap", "add", "refuse"]);
    assertEquals(await page.getAttribute("dialog", "open"), "");
  });

  await t.step("each failure has its own type, and touches nothing", async () => {
    for (
      const [expected, markup] of [
        ["MismatchError", stale],
        ["MissingRootError", served.replace('id="counter"', "")],
        ["MissingStateError", served.replace('id="counter-state"', "")],
        ["MissingFingerprintError", served.replace("live-fingerprint", "x")],
        ["InvalidStateError", served.replace('"count":3', '"count":"3"')],
        ["InvalidStateError", served.replace('"count":3', "")],
      ]
    ) {
      const { error, mutations } = await claim(markup, { strict: true });
      assertEquals([error, mutations], [expected, 0]);
    }
  });
});

browserTest(
  "the claimed counter works under its nonce, also with the server gone",
  async (open) => {
    await using app = await startApp("examples/claim/main.ts");
    const page = await open(
      app.origin,
      (page) => page.route("**/lamp.svg", (route) => route.fulfill({ body: "" })),
    );
    await page.fill("input", "Lamps lit");
    await becomes(() => page.textContent("h2"), "Lamps lit");
    assertEquals(page.errors, []);
    await app.stop("SIGINT");
    await page.click("[aria-label='One less']");
    assertEquals(await page.textContent("output"), "2");
  },
);

import { assertEquals } from "@std/assert";
import { Buffer } from "node:buffer";
import { browserTest } from "../support/browser.ts";
import { SECRET } from "../support/live.ts";
import { startApp } from "../support/process.ts";
import { becomes, eventually } from "../support/wait.ts";

const start = (port) => startApp("examples/live/main.ts", { port, env: { SECRET } });
const isIn = (page, status) => page.waitForSelector(`[live-status=${status}]`);
const texts = async (page, selector) =>
  (await page.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
const names = (page) => texts(page, "tbody th");
const LAMPS = ["Signal lamp Low", "Storm lamp", "Lamp oil", "Lamp wick Low"];

browserTest("the example's admin page", async (open, t) => {
  await using first = await start();
  const [page, other] = [await open(first.origin), await open(first.origin)];
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const save = async (fields) => {
    for (const [name, text] of Object.entries(fields)) await page.fill(`[name=${name}]`, text);
    await press("Save");
  };
  await isIn(page, "connected");
  await page.evaluate(() => globalThis.isSameDocument = true);

  await t.step("keeps its filter and page in the URL", async () => {
    await page.click("text=Next");
    await becomes(() => texts(page, "nav span"), ["Page 2 of 3"]);
    await page.fill("[name=filter]", "lamp");
    await becomes(() => names(page), LAMPS);
    await becomes(() => new URL(page.url()).search, "?filter=lamp&page=1");
    await page.goBack();
    await becomes(() => texts(page, "nav span"), ["Page 1 of 3"]);
    assertEquals(await page.inputValue("[name=filter]"), "");
  });

  await t.step("has links and a filter that work without the script", async () => {
    const context = await page.context().browser().newContext({ javaScriptEnabled: false });
    const plain = await context.newPage();
    await plain.goto(`${first.origin}?page=99`);
    await plain.click("text=Previous");
    await becomes(() => texts(plain, "nav span"), ["Page 2 of 3"]);
    await plain.fill("[name=filter]", "lamp");
    await plain.press("[name=filter]", "Enter");
    await becomes(() => names(plain), LAMPS);
    await context.close();
  });

  await t.step("edits in a dialog, with errors beside the fields, for all tabs", async () => {
    await press("Edit Deck brush");
    await save({ name: "<b>Mop</b>", stock: "many" });
    await becomes(() => texts(page, ":modal small"), ["", "Give a whole number from 0 to 999."]);
    await save({ stock: "46" });
    await becomes(() => texts(other, "bar-chart > :first-child"), ["<b>Mop</b> 46"]);
    await page.click("bar-chart >> text=Signal lamp");
    assertEquals(await page.inputValue(":modal :focus"), "Signal lamp");
    await page.keyboard.press("Escape");
  });

  await t.step("deletes only when that is confirmed", async () => {
    for (const [name, answer] of [["Anchor chain", "dismiss"], ["Brass compass", "accept"]]) {
      page.once("dialog", (dialog) => dialog[answer]());
      await press(`Delete ${name}`);
    }
    await becomes(async () => (await names(other)).slice(2, 4), [
      "Anchor chain",
      "Ship's bell Low",
    ]);
  });

  await t.step("shows that a slow action is waiting", async () => {
    const isWaiting = await page.getByText("Restock").evaluate((button) => {
      button.click();
      return button.matches("[live-pending]:disabled");
    });
    assertEquals(isWaiting, true);
    await becomes(() => texts(page, "[role=status]"), ["Products restocked: 3."]);
    await becomes(() => texts(other, "mark"), []);
    assertEquals([page.errors, other.errors], [[], []]);
  });

  await t.step("takes an upload through a plain route", async () => {
    const upload = async (text) => {
      const file = { name: "new.csv", mimeType: "text/csv", buffer: Buffer.from(text) };
      await other.setInputFiles("[type=file]", file);
      await other.click("text=Upload");
    };
    await upload("Oar, 20\nSextant");
    await eventually(async () => (await other.textContent("[role=alert]")).startsWith("Line 2"));
    await upload("Sextant, 12\r\n");
    await becomes(async () => (await names(page)).slice(0, 2), ["Sextant", "<b>Mop</b>"]);
    await other.close();
  });

  await t.step("goes on through a stop and a crash", async () => {
    await press("Edit Anchor chain");
    await page.waitForSelector(":modal");
    assertEquals((await first.stop("SIGINT")).code, 0);
    await isIn(page, "disconnected");
    const token = () => page.getAttribute("[live-view]", "live-token");
    const handedOver = await token();
    await save({ name: "While away", stock: "-1" });

    await using second = await start(first.port);
    await page.waitForSelector("[name=stock][aria-invalid=true]");
    // The new process has its own products, and the page shows those.
    await becomes(async () => (await names(page))[0], "Deck brush");
    await eventually(async () => await token() !== handedOver);
    await page.fill("[name=stock]", "33");
    await second.stop("SIGKILL");
    await isIn(page, "disconnected");

    await using _third = await start(first.port);
    await isIn(page, "connected");
    await save({});
    await becomes(() => texts(page, "#product-12 :is(th, td:first-of-type)"), ["While away", "33"]);
    assertEquals(await page.evaluate(() => isSameDocument), true);
  });
});

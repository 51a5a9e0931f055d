import { assertEquals, assertStringIncludes } from "@std/assert";
import { browserTest } from "./support/browser.ts";
import { EventReader } from "./support/events.ts";
import { fetchRaw, relay } from "./support/net.ts";
import { startApp } from "./support/process.ts";
import { eventually } from "./support/wait.ts";

const BOARD = "examples/board.ts";

Deno.test("any request to /say reaches every client of /listen", async () => {
  await using board = await startApp(BOARD);
  await using a = new EventReader(await fetch(`${board.origin}/listen`));
  await using b = new EventReader(await fetch(`${board.origin}/listen`));
  const said = { GET: "hello", POST: " <b>é</b> 50%/🎉\nsecond line", PURGE: "42" };
  for (const [method, text] of Object.entries(said)) {
    assertEquals(
      (await fetchRaw(board.port, `${method} /say/${encodeURIComponent(text)}`)).status,
      200,
    );
  }
  for (const client of [a, b]) {
    await eventually(() => client.events.length === 3);
    assertEquals(
      client.events.map((e) => [e.event, e.data]),
      Object.values(said).map((text) => ["say", text]),
    );
  }
  assertEquals((await fetchRaw(board.port, "GET /health")).status, 200);
});

browserTest(
  "the board shows each message once in every tab, or says that some are gone",
  async (open) => {
    await using board = await startApp(BOARD);
    await using network = relay(board.port);
    const near = await open(board.origin);
    const post = async (text) => {
      await near.fill("#text", text);
      await near.press("#text", "Enter");
      await eventually(async () => await near.inputValue("#text") === "");
    };
    const shows = (page, texts) =>
      eventually(async () =>
        assertEquals(await page.locator("#messages li").allTextContents(), texts)
      );

    await post("<b>first</b>");
    const far = await open(network.origin);
    await post("second 🎉");
    await shows(far, ["second 🎉", "<b>first</b>"]);
    assertEquals(await near.evaluate(() => document.activeElement.id), "text");

    network.cut();
    await far.waitForSelector("#offline", { state: "visible" });
    await post("while offline");
    await fetchRaw(board.port, "GET /say/from%20outside");
    network.restore();
    const all = ["from outside", "while offline", "second 🎉", "<b>first</b>"];
    await shows(far, all);
    await shows(near, all);
    await far.waitForSelector("#offline", { state: "hidden" });
    assertEquals([await far.textContent("#notice"), near.errors], ["", []]);

    assertEquals((await board.stop("SIGINT")).code, 0);
    await using restarted = await startApp(BOARD, { port: board.port });
    await fetchRaw(restarted.port, "GET /say/again");
    await shows(far, ["again"]);
    assertStringIncludes(await far.textContent("#notice"), "no longer available");
  },
);

import "htmx.org/package.json" with { type: "json" };
import "htmx2/package.json" with { type: "json" };
import { assertEquals } from "@std/assert";
import { Hub } from "../../hub.ts";
import { decode as d, html as h, HttpError, raw, respond, Router, Signal } from "../../mod.ts";
import { Query } from "../../query.ts";
import { browserTest } from "../support/browser.ts";
import { listen, relay } from "../support/net.ts";
import { range } from "../support/property.ts";
import { becomes, eventually } from "../support/wait.ts";

const HTMX = { 2: "htmx2/dist/htmx.js", 4: "htmx.org/dist/htmx.js" };

/** A site whose page is `body(embed)`. Each list is rendered by `render`. */
function site(body, render = (items) => items.map((item) => h`<li id="${item}">${item}</li>`)) {
  const changed = new Signal();
  const world = { changed, table: { a: ["one"], b: ["bee"] }, connects: 0, pages: 0, posts: [] };
  const lists = new Query({
    follow: (key) => changed.topic(key),
    load: (key) => world.table[key] ?? [],
  });
  const hub = new Hub({ authorize: () => (world.connects++, !world.isSignedOut) })
    .add("list", { args: d.string(), render }, (key, isPage) => {
      if (key === world.forbidden && isPage) throw new HttpError(404, "No such list");
      return lists.of(key);
    });
  const embed = (key, tag = "ul") => hub.embed("list", key, { tag, attributes: { id: "list" } });
  const headers = { "content-security-policy": "default-src 'self'; style-src 'unsafe-inline'" };
  const app = new Router()
    .mount(hub.path, hub.router)
    .get("/htmx/:n", (_, { params }) => respond.file(import.meta.resolve(HTMX[params.n])))
    .get("/part/:key", async (_, { params }) => respond.html(await embed(params.key)))
    .get("/swap", (request) => respond.html(raw(new URL(request.url).searchParams.get("with"))))
    .post("/:item", (_, { params }) => (world.posts.push(params.item), respond.empty()))
    .get("/favicon.ico", () => respond.empty())
    .get("/", async () => {
      world.pages++;
      const page = h`<!DOCTYPE html><html><body>${await body(embed)}${hub.script()}</body></html>`;
      await world.afterRender?.();
      return respond.html(page, { headers });
    });
  const server = listen(app);
  const network = relay(server.addr.port);
  return Object.assign(world, {
    network,
    origin: network.origin,
    write: (key, items) => (world.table[key] = items, changed.topic(key).send()),
    async [Symbol.asyncDispose]() {
      await network[Symbol.asyncDispose]();
      await server.shutdown();
    },
  });
}

const shows = (page, ...expected) =>
  becomes(
    () =>
      page.$$eval("[hub-name]", (roots) =>
        roots.map((root) =>
          `${root.getAttribute("hub-status")}: ${
            [...root.querySelectorAll("li, td")].map((item) =>
              item.id
            )
          }`
        )),
    expected,
  );

browserTest(
  "twelve elements stay right on one connection, or say that they are stale",
  async (open) => {
    await using world = site((embed) => Promise.all(range(12).map((n) => embed(n ? "b" : "a"))));
    world.afterRender = () => world.write("a", ["one", "<missed>"]);
    const page = await open(world.origin);
    const all = (status, first) => [
      `${status}: ${first}`,
      ...range(11).map(() => `${status}: bee`),
    ];
    await shows(page, ...all("live", "one,<missed>"));
    assertEquals([world.connects, page.errors], [1, []]);
    assertEquals(await page.evaluate(async () => (await fetch("/part/a")).status), 200);

    world.network.cut();
    await shows(page, ...all("stale", "one,<missed>"));
    await world.write("a", ["two"]);
    world.network.restore();
    await shows(page, ...all("live", "two"));
    assertEquals(world.pages, 1);
  },
);

browserTest("typing, focus, scroll and an open dialog survive a patch", async (open) => {
  const render = (items) =>
    h`${
      items.map((item) =>
        h`<tr id="row-${item}"><td id="${item}"><input name="note">
      <input name="count" value="${items.length}"><details><summary>More</summary></details>
      <div style="height:20px;overflow:auto"><p style="height:900px"></p></div>
      <dialog><input name="reason"></dialog></td></tr>`
      )
    }`;
  await using world = site(async (embed) => h`<table>${await embed("a", "tbody")}</table>`, render);
  const page = await open(world.origin);
  await shows(page, "live: one");
  await page.fill("[name=note]", "draft");
  await page.click("summary");
  await page.evaluate(() => {
    document.querySelector("div").scrollTop = 300;
    document.querySelector("dialog").showModal();
    addEventListener("hub:update", ({ target }) => globalThis.updated = target.id);
  });
  await page.keyboard.type("beca");
  await world.write("a", ["zero", "one", "two"]);
  await shows(page, "live: zero,one,two");
  await page.keyboard.type("use");
  const state = await page.$eval("#one", (cell) => [
    [...cell.querySelectorAll("input")].map(({ value }) => value),
    cell.querySelector("details").open,
    cell.querySelector("div").scrollTop,
    cell.querySelector("dialog").matches(":modal"),
    globalThis.updated,
  ]);
  assertEquals([state, page.errors], [[["draft", "3", "because"], true, 300, true, "list"], []]);
});

for (const [version, swap] of [[2, "innerHTML"], [4, "innerHTML"], [4, "innerMorph"]]) {
  browserTest(`beside htmx ${version}, it picks up what ${swap} swaps in and out`, async (open) => {
    const to = (key) =>
      h`<a id="to-${key}" hx-get="/part/${key}" hx-target="main" hx-swap="${swap}">.</a>`;
    await using world = site(
      async (embed) =>
        h`<script src="/htmx/${version}"></script>${to("a")}${to("b")}<main>${await embed(
          "a",
        )}</main>`,
      (items) => items.map((item) => h`<li id="${item}" hx-post="/${item}" hx-swap="none">.</li>`),
    );
    const page = await open(world.origin);
    await shows(page, "live: one");
    for (const [key, other, item] of [["b", "a", "x"], ["b", "a", "y"], ["a", "b", "z"]]) {
      const { connects } = world;
      await page.click(`#to-${key}`);
      await eventually(() => world.connects > connects);
      await world.write(key, [item]);
      await shows(page, `live: ${item}`);
      await becomes(() => world.changed.topic(other).listeners, 0);
      await page.click(`#${item}`);
      await becomes(() => world.posts.at(-1), item);
    }
    await page.$eval("main", (main) => main.replaceChildren());
    await becomes(() => world.changed.topic("a").listeners, 0);
    assertEquals([world.posts, page.errors], [["x", "y", "z"], []]);
  });
}

for (const version of [2, 4]) {
  browserTest(
    `htmx ${version} can swap an editor in for a row, and an old reply is mended`,
    async (open) => {
      await using world = site(
        async (embed) => h`<script src="/htmx/${version}"></script>${await embed("a")}`,
        (items) => items.map((item) => h`<li id="${item[0]}">${item}</li>`),
      );
      const page = await open(world.origin);
      const swap = (markup) =>
        page.evaluate(
          (url) => htmx.ajax("GET", url, { target: "#o", swap: "outerHTML" }),
          `/swap?with=${encodeURIComponent(markup)}`,
        );
      await shows(page, "live: o");
      await swap('<li id="o" live-ignore><input></li>');
      await page.fill("input", "draft");
      await world.write("a", ["zero", "one, changed"]);
      await shows(page, "live: z,o");
      await page.keyboard.type("!");
      assertEquals(await page.inputValue("input"), "draft!");
      await swap('<li id="o">an old reply</li>');
      await becomes(() => page.textContent("#o"), "one, changed");

      await swap('<li id="o" live-ignore><input></li>');
      await world.write("a", ["zero"]);
      await shows(page, "live: z");
      assertEquals(page.errors, []);
    },
  );
}

browserTest(
  "a value that came during typing shows afterwards, unless there is a draft",
  async (open) => {
    await using world = site(
      (embed) => embed("a"),
      ([item]) => h`<li id="${item}"></li><input value="${item}">`,
    );
    const page = await open(world.origin);
    await shows(page, "live: one");
    for (
      const [keys, item, expected] of [[["x", "Backspace"], "two", "two"], [["x"], "three", "twox"]]
    ) {
      await page.focus("input");
      for (const key of ["End", ...keys]) {
        await page.keyboard.press(key);
      }
      await world.write("a", [item]);
      await shows(page, `live: ${item}`);
      await page.evaluate(
        () => (document.activeElement.blur(), new Promise((go) => setTimeout(go, 10))),
      );
      assertEquals(await page.inputValue("input"), expected);
    }
  },
);

browserTest("a refusal reloads the page once, unless its event is cancelled", async (open) => {
  await using world = site(async (embed) => [await embed("a"), await embed("b")]);
  world.forbidden = "a";
  const page = await open(world.origin);
  await eventually(() => page.errors.some((line) => line.includes("No such list")));
  await shows(page, "refused: one", "live: bee");
  assertEquals(world.pages, 2);

  await page.evaluate(() =>
    addEventListener("hub:refused", (event) => {
      event.preventDefault();
      globalThis.heard = [event.target.getAttribute("hub-args"), event.detail.status];
    })
  );
  world.isSignedOut = true;
  world.network.cut();
  world.network.restore();
  await shows(page, "refused: one", "refused: bee");
  assertEquals([await page.evaluate(() => globalThis.heard), world.pages], [['"b"', 403], 2]);
});

browserTest(
  "a hidden tab lets go and is stale, and is right again when it is shown",
  async (open) => {
    await using world = site((embed) => embed("a"));
    const page = await open(world.origin);
    const setHidden = (hidden) =>
      page.evaluate((hidden) => {
        Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
      }, hidden);
    await shows(page, "live: one");
    await setHidden(true);
    await shows(page, "stale: one");
    await becomes(() => world.changed.topic("a").listeners, 0);
    await world.write("a", ["two"]);
    await setHidden(false);
    await shows(page, "live: two");
  },
);

browserTest(
  "marks that are wrong reach no other origin, and harm no other element",
  async (open) => {
    await using other = site(() => "");
    await using world = site(async (embed) => [
      h`<ul hub-name="list" hub-args='"b"' hub-path="${other.origin}/hub"></ul>`,
      h`<ul hub-name="list" hub-args="{" hub-path="/hub"></ul>`,
      await embed("a"),
    ]);
    const page = await open(
      world.origin,
      (page) =>
        page.addInitScript(() =>
          addEventListener("hub:refused", (event) => event.preventDefault())
        ),
    );
    await shows(page, "refused: ", "refused: ", "live: one");
    assertEquals(other.network.traffic.connections, 0);
  },
);
